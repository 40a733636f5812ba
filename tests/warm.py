"""Run the `lowball` command in a process of its own, forked from one that has already imported it.

That takes a tenth of the time of a new interpreter.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile

_CONTEXT = multiprocessing.get_context("forkserver")
# The command imports most of these only when it needs them. One that does not exist is passed over.
_CONTEXT.set_forkserver_preload(
    [
        *("emu.cli.app", "emu.cli.views.story", "emu.api", "emu.exact.verdict"),
        *("uvloop", "importlib.metadata", "typer._adapters"),
    ]
)


def can_run(env):
    """Whether these variables would take effect. Python reads its own only as it starts."""
    return not any(name.startswith("PYTHON") for name in env)


class Command:
    """It runs in a session of its own, and has the methods of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, environment, out, err):
        self._process = _CONTEXT.Process(target=_become, args=(arguments, environment, out, err))
        self._process.start()
        self.args, self.pid = arguments, self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def kill(self):
        self._process.kill()


def run(arguments, environment, timeout):
    with tempfile.NamedTemporaryFile("w+") as out, tempfile.NamedTemporaryFile("w+") as err:
        command = Command(arguments, environment, out.name, err.name)
        try:
            return subprocess.CompletedProcess(arguments, command.wait(timeout), out.read(), err.read())
        finally:
            command.kill()


def _become(arguments, environment, *outputs):
    from emu.__main__ import main

    os.setsid()
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    main()
