"""The actions that a protocol yields, and what it hears in return."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeVar, get_args

Signal = Literal["quiet", "success", "busy", "collision"]
_SIGNALS = get_args(Signal)
_Function = TypeVar("_Function", bound=Callable[..., object])


class Chunk(NamedTuple):
    """In each of the next `slots` slots (a whole number, or `math.inf`), send with `probability`.

    The packet hears nothing meanwhile.
    """

    slots: float
    probability: float


class Listen(NamedTuple):
    """Like a `Chunk`, but it ends after the first slot in which the packet sent or the signal was not quiet.

    The `yield` returns a `Heard`.
    """

    slots: float = 1
    probability: float = 0


class Countdown(NamedTuple):
    """Listen until that many quiet slots have passed, without counting the others, and send in the next.

    The `yield` returns a `Heard` of the slot of the send.
    """

    slots: int


class Heard(NamedTuple):
    """How a `Listen` or a `Countdown` ended."""

    slots: int  # that passed, the last included
    sent: bool  # in the last
    signal: Signal  # of the last


def station(function: _Function) -> _Function:
    """Mark a protocol that runs once for each node and trial, so that its variables are the node's memory.

    Every `yield` of a station returns an `Outcome`, and even its `Chunk` ends with its first send.
    """
    function.is_station = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True, slots=True)
class AwaitPacket:
    """For a station: sleep, deaf, until the node has a packet. It takes no slot if one is there."""


@dataclass(frozen=True, slots=True)
class Drop:
    """For a station: discard the first packet of the node's queue, if any. It takes no slot."""


class Outcome(NamedTuple):
    """How a station's action ended. The first three fields are those of `Heard`."""

    slots: int
    sent: bool  # never with an empty queue
    signal: Signal
    delivered: bool
    queued: float  # the packets at the node after that slot; `math.inf` under an endless queue

    @property
    def observation(self) -> tuple[int, int, int, int]:
        """What a learning agent sees: sent, delivered, has a packet, and the index of the signal."""
        return int(self.sent), int(self.delivered), int(self.queued > 0), _SIGNALS.index(self.signal)


Action = Chunk | Listen | Countdown
Chunks = Iterator[Chunk]
Actions = Generator[Action, Heard, None]
StationActions = Generator[Action | AwaitPacket | Drop, Outcome, None]
