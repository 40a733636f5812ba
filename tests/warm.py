"""Run the `lowball` command in a process of its own, forked from one that has already imported it."""

import multiprocessing
import os
import subprocess
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["emu.cli.app", "emu.cli.story", "emu.api", "emu.exact.verdict", "uvloop", "warm"]
)


def run(arguments, timeout):
    with tempfile.NamedTemporaryFile("w+") as out, tempfile.NamedTemporaryFile("w+") as err:
        process = _CONTEXT.Process(target=_become, args=(arguments, dict(os.environ), out.name, err.name))
        process.start()
        process.join(timeout)
        process.kill()
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), err.read())


def _become(arguments, environment, *outputs):
    from emu.__main__ import main

    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    main()
