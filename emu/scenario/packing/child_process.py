"""Call a function in a child process, because it runs a user's protocol, which may hang or exit."""

import bdb
import os
import pickle
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

from nodes.loading.libraries import OUR_ROOT, is_library
from nodes.loading.program import Mistake

T = TypeVar("T")
LIMIT_SECONDS = 20.0


def python_command(module: str, *arguments: str) -> list[str]:
    """Run one of our modules with this interpreter, whatever the working folder holds."""
    return [sys.executable, "-P", "-u", "-m", module, *arguments]


def python_environment(hash_seed: int = 0) -> dict[str, str]:
    """For such a command: sets keep one order from run to run, and our packages are this process's."""
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    if not is_library(os.path.join(OUR_ROOT, "")):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [OUR_ROOT, os.environ.get("PYTHONPATH")]))
    return environment


def isolated(
    function: Callable[..., T],
    *arguments: object,
    cancelled: threading.Event | None = None,
    hash_seed: int = 0,
) -> T:
    """Return `function(*arguments)`, or raise `Mistake`. Its output is discarded."""
    pipe, command = subprocess.PIPE, python_command(__name__)
    with subprocess.Popen(
        command,
        stdin=pipe,
        stdout=pipe,
        stderr=subprocess.DEVNULL,
        env=python_environment(hash_seed),
        start_new_session=True,
    ) as child:
        assert child.stdin and child.stdout
        try:
            child.stdin.write(pickle.dumps(sys.path) + pickle.dumps((function, arguments)))
            child.stdin.flush()
            deadline = time.monotonic() + LIMIT_SECONDS
            poller = select.poll()
            poller.register(child.stdout, select.POLLIN)
            while not poller.poll(50):
                if time.monotonic() > deadline or (cancelled and cancelled.is_set()):
                    raise Mistake(f"reading it ahead took more than {LIMIT_SECONDS:g} s")
            answer = pickle.load(child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise Mistake("it ended the process that was reading it ahead") from None
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
    if isinstance(answer, Mistake):
        raise answer
    return cast(T, answer)


def _serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.path += [folder for folder in pickle.load(sys.stdin.buffer) if folder not in sys.path]
    function, arguments = pickle.load(sys.stdin.buffer)

    # A debugger would wait for good on the pipe, and nobody is there to answer it.
    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.breakpointhook = bdb.Bdb.set_trace = lambda *arguments, **options: None  # type: ignore[method-assign]

    def end_with_parent() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        answer = function(*arguments)
    except Exception as error:
        answer = Mistake(str(error))
    pickle.dump(answer, answers)
    answers.flush()


if __name__ == "__main__":
    _serve()
