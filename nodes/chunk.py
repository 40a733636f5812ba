"""The one thing that a protocol yields."""

from collections.abc import Iterator
from typing import NamedTuple


class Chunk(NamedTuple):
    """In each of the next `slots` slots (a whole number, or `math.inf`), send with `probability`."""

    slots: float
    probability: float


Chunks = Iterator[Chunk]
