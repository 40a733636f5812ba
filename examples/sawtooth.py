"""A protocol and an adversary of one's own, as docs/tutorial.md builds them."""

from itertools import count

from emu import Move
from nodes import Chunk


def sawtooth(cost, patience=1):
    """Climb from a low probability to 1/sqrt(C); start lower each time."""
    top = cost**-0.5
    for depth in count(4):
        for halvings in range(depth, -1, -1):
            yield Chunk(round(patience / top), top * 0.5**halvings)


def ambush(nodes, size=4):
    """Add packets every 100 slots, and at once after a collision."""
    for _ in range(nodes // size):
        yield Move(activate=size, wait=100, until_collision=True)
