"""Leave no process behind. For the leader of a process group of its own, and for its children."""

import ctypes
import os
import signal
import sys
import time
from contextlib import suppress
from typing import NoReturn

GRACE_SECONDS = 1.0
_PR_SET_PDEATHSIG, _PR_SET_NAME, _PR_SET_CHILD_SUBREAPER = 1, 15, 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *arguments: 0


def adopt_orphans() -> None:
    """Become the parent of any descendant that loses its own, even one that has left the process group."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def die_with(parent: int, title: str) -> None:
    """Cover the case that the parent is killed outright, and take a name for `ps`."""
    _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    _prctl(_PR_SET_NAME, title.encode(), 0, 0, 0)
    if os.getppid() != parent:  # it died before the request was in place
        os._exit(1)


def end_descendants() -> NoReturn:
    """SIGTERM, a grace period, SIGKILL; reap them all; then exit."""
    for signum in signal.SIGTERM, signal.SIGINT, signal.SIGHUP:
        signal.signal(signum, signal.SIG_IGN)
    os.killpg(os.getpid(), signal.SIGTERM)
    os.killpg(os.getpid(), signal.SIGCONT)  # a stopped process acts on SIGTERM only once it runs
    started = time.monotonic()
    with suppress(ChildProcessError):
        while (waited := time.monotonic() - started) < 3 * GRACE_SECONDS:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                if waited > GRACE_SECONDS:
                    _kill_children()
                time.sleep(0.002)
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _kill_children() -> None:
    """Each round makes orphans of the next generation, which are then ours to kill."""
    with suppress(FileNotFoundError):
        for pid in filter(str.isdigit, os.listdir("/proc")):
            with suppress(OSError), open(f"/proc/{pid}/stat", "rb") as stat:
                if int(stat.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    os.kill(int(pid), signal.SIGKILL)
