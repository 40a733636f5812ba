"""The protocol of docs/tutorial.md. The compose demo can run it: see docs/containers.md."""

from itertools import count

from nodes import Chunk


def sawtooth(cost, patience=1):
    """Climb from a low probability to 1/sqrt(C); start lower each time."""
    top = cost**-0.5
    for depth in count(4):
        for halvings in range(depth, -1, -1):
            yield Chunk(round(patience / top), top * 0.5**halvings)
