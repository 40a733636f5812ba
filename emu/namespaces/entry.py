"""How a process becomes a command on a node. The program `on` does just that."""

import os
import signal
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NoReturn

from emu.namespaces import kernel
from emu.namespaces.plan import MAX_NODES

KINDS = "net", "uts", "mnt"
OWN_FOLDER = "/run/lowball"  # on every node; it holds `on`
_FIRST_DESCRIPTOR = 100
_CANNOT_RUN, _NOT_FOUND = 126, 127  # as a shell has them


def descriptor_of(node: int, kind: str) -> int:
    """Process 1 keeps each namespace open under this number, where every other process can find it."""
    return _FIRST_DESCRIPTOR + len(KINDS) * node + KINDS.index(kind)


def shell(environment: Mapping[str, str]) -> str:
    return environment.get("SHELL") or "/bin/sh"


def become(node: int, words: Sequence[str], environment: Mapping[str, str]) -> NoReturn:
    try:
        _enter(node)
        for each in signal.SIGPIPE, signal.SIGXFSZ:  # which Python ignores
            signal.signal(each, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        os.execvpe(words[0], [*words], environment)
    except OSError as error:
        print(f"error: cannot run {words[0]} on node{node}: {error.strerror}", file=sys.stderr, flush=True)
        os._exit(_NOT_FOUND if isinstance(error, FileNotFoundError) else _CANNOT_RUN)


def on() -> NoReturn:
    name, *words = sys.argv[1:] or [""]
    nodes = {str(node): node for node in range(MAX_NODES) if os.path.lexists(_path(node, "net"))}
    if (node := nodes.get(name.removeprefix("node"))) is None:
        names = [f"node{each}" for each in nodes]
        listed = ", ".join(names if len(names) < 9 else [*names[:3], "...", names[-1]])
        print(f"usage: on NODE [COMMAND], where NODE is one of {listed}", file=sys.stderr)
        sys.exit(2)
    if len(words) == 1 and " " in words[0] and not os.path.exists(words[0]):
        words = ["/bin/sh", "-c", *words]
    become(node, words or [shell(os.environ)], os.environ)


def _enter(node: int) -> None:
    folder, here = "", os.open(".", os.O_PATH)
    with suppress(OSError):  # it may have been removed
        folder = os.getcwd()
    for namespace in [os.open(_path(node, kind), os.O_RDONLY) for kind in KINDS]:
        kernel.join(namespace)
    try:
        os.chdir(folder)
    except OSError:  # it lies under /run, which the node has its own of, or under a closed folder
        os.fchdir(here)


def _path(node: int, kind: str) -> str:
    return f"/proc/1/fd/{descriptor_of(node, kind)}"
