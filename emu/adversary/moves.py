"""What an adversary yields, and what it is told in return."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple


class Move(NamedTuple):
    """Activate that many packets in the current slot, and be asked again `wait` slots later.

    `wait` may be `math.inf`. With `until_collision`, a collision cuts the wait short.
    """

    activate: int
    wait: float = 1
    until_collision: bool = False


class Collision(NamedTuple):
    slot: int
    senders: list[int]  # packets are numbered from 0 in order of activation


@dataclass(frozen=True)
class History:
    slot: int  # the slot now being decided
    collisions: list[Collision]  # all before it


Moves = Generator[Move, History, None]
Schedule = list[tuple[int, int]]  # (slot, count), ascending, from slot 1
