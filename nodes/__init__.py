"""What runs on a node. A protocol needs only `Chunk`, and `Listen` or `Countdown` to react to the channel."""

from importlib.util import find_spec

from nodes.chunk import AwaitPacket, Chunk, Countdown, Drop, Heard, Listen, Outcome, station

__all__ = ["AwaitPacket", "Chunk", "Countdown", "Drop", "Heard", "Listen", "Outcome", "station"]

# A package that is hidden cannot say so itself.
if (_emu := find_spec("emu")) and _emu.submodule_search_locations is None:
    raise ImportError(f"{_emu.origin} hides Lowball's own package `emu`, which has the same name; rename it")
