"""Protocols to compare Lowball with."""

import math
from itertools import count
from random import Random

from nodes.chunk import Chunk, Chunks


def decrease_slowly(q: float = 4) -> Chunks:
    """Send with probability q / (2q + age - 1): a reconstruction, as the paper gives only the start, 1/2."""
    if not 0 < q <= 1e12:
        raise ValueError(f"q must be above 0 and at most 1e12, not {q:g}")
    for age in count(1):
        yield Chunk(1, q / (2 * q + (age - 1)))


def aloha(p: float = 0.1) -> Chunks:
    """Send with probability p in every slot."""
    if not 0 <= p <= 1:
        raise ValueError(f"p must be from 0 to 1, not {p:g}")
    yield Chunk(math.inf, p)


def backoff(rng: Random, first: int = 2) -> Chunks:
    """Send in one uniformly chosen slot of each window; the windows double."""
    if first < 1:
        raise ValueError(f"first must be at least 1, not {first}")
    for doublings in count():
        window = first << doublings
        before = rng.randrange(window)
        yield from (Chunk(before, 0), Chunk(1, 1), Chunk(window - before - 1, 0))
