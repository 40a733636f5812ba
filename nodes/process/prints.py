"""Label each line that a protocol prints with the packet that printed it."""

import sys
from collections.abc import Callable
from types import FrameType
from typing import Any, TextIO

from nodes.stepping.packet import Packet

# A node knows a packet by its seed alone. It puts that between two of these, for the controller to look up.
SEED_MARK = "\x1e"
CHANGED = "\0\0"  # starts a line that is no print, but the name of a variable that the protocol has changed


class Labelled:
    """Stands in for `sys.stdout` or `sys.stderr`. `label` turns a packet's seed into the start of a line."""

    def __init__(self, stream: TextIO, label: Callable[[int], str]) -> None:
        self._stream, self._label = stream, label
        self._mid_line = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        seed = _running_seed()
        for line in text.splitlines(keepends=True):
            self._stream.write(line if seed is None or self._mid_line else self._label(seed) + line)
            self._mid_line = not line.endswith("\n")
        return len(text)


def _running_seed() -> int | None:
    """The seed of the packet that is running. It is read off the stack, so only a print pays for it."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__") != "bdb":  # a debugger's words are its own
        if frame.f_code is Packet.advance.__code__:
            return int(frame.f_locals["self"].seed)
        frame = frame.f_back
    return None


def prepare_node_process() -> None:
    """Mark the prints for a controller that reads them, and have `breakpoint()` say where it does work."""
    sys.stdout, sys.stderr = (
        Labelled(stream, lambda seed: f"{SEED_MARK}{seed}{SEED_MARK}") for stream in (sys.stdout, sys.stderr)
    )
    sys.breakpointhook = refuse_breakpoint


class NoDebuggerHere(Exception):
    pass


def refuse_breakpoint(*arguments: object, **options: object) -> None:
    raise NoDebuggerHere(
        "breakpoint() cannot stop a run of real processes; add --simulate (in Python, simulate=True), which "
        "gives the same trials in this process"
    )
