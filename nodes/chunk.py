"""The actions that a protocol yields, and what it hears in return."""

from collections.abc import Generator, Iterator
from typing import Literal, NamedTuple

Signal = Literal["quiet", "success", "busy", "collision"]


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


Action = Chunk | Listen | Countdown
Chunks = Iterator[Chunk]
Actions = Generator[Action, Heard, None]
