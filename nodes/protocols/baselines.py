"""Classic protocols that never listen, to compare Lowball with."""

import math
from collections.abc import Iterable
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
    """Slotted ALOHA (Abramson; Roberts): send with probability p in every slot."""
    if not 0 <= p <= 1:
        raise ValueError(f"p must be from 0 to 1, not {p:g}")
    yield Chunk(math.inf, p)


def decay(rng: Random, bound: int) -> Chunks:
    """Decay (Bar-Yehuda, Goldreich and Itai), for at most `bound` packets: in each phase, send until a coin
    says stop.
    """
    if bound < 2:
        raise ValueError(f"bound must be at least 2, not {bound}")
    phase = 2 * (bound - 1).bit_length()  # 2 ceil(lg bound)
    while True:
        sends = 1
        while sends < phase and rng.random() < 0.5:
            sends += 1
        yield from (Chunk(sends, 1), Chunk(phase - sends, 0))


def backoff(rng: Random, first: int = 2) -> Chunks:
    """Binary exponential backoff (Metcalfe and Boggs): send once in each window; the windows double."""
    if first < 1:
        raise ValueError(f"first must be at least 1, not {first}")
    return _windows(rng, (first << doublings for doublings in count()))


def log_backoff(rng: Random) -> Chunks:
    """Log-backoff (Bender, Farach-Colton, He, Kuszmaul and Leiserson): windows of w = 4, 8, ..., each lg w
    times.
    """
    return _windows(rng, (2**lg_w for lg_w in count(2) for _ in range(lg_w)))


def loglog_backoff(rng: Random) -> Chunks:
    """LogLog-backoff (Bender, Farach-Colton, He, Kuszmaul and Leiserson): windows of w = 4, 8, ..., each
    floor(lg lg w) times.
    """
    return _windows(rng, (2**lg_w for lg_w in count(2) for _ in range(math.floor(math.log2(lg_w)))))


def sawtooth(rng: Random) -> Chunks:
    """Sawtooth backoff (Gereb-Graus and Tsantilas; Greenberg and Leiserson): for k = 1, 2, ..., windows of
    2^k, 2^(k-1), ..., 1.
    """
    return _windows(rng, (2**lg_w for k in count(1) for lg_w in range(k, -1, -1)))


def _windows(rng: Random, sizes: Iterable[int]) -> Chunks:
    """In each window, send in one slot, chosen uniformly."""
    send, left_over = Chunk(1, 1), 0
    for slots in sizes:
        before = rng.randrange(slots)
        yield Chunk(left_over + before, 0)
        yield send
        left_over = slots - before - 1
