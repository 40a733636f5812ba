"""A packet's exponential draws, from SplitMix64 (Steele, Lea and Flood), which any language can match.

`draw` is the recipe. The rest is a shortcut that gives the same numbers many at a time: it lays the
64-bit words side by side in one long integer, 128 bits apart, so that each operation works on them all.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, repeat
from math import log
from struct import Struct

_STEP, _FIRST_MIX, _SECOND_MIX = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_MASK = 2**64 - 1
_FEW, _MANY = 8, 64  # words that are worth laying side by side, and the most that are
_BLOCK = 20


def draw(seed: int, number: int) -> float:
    bits = (seed + number * _STEP) & _MASK
    bits = ((bits ^ (bits >> 30)) * _FIRST_MIX) & _MASK
    bits = ((bits ^ (bits >> 27)) * _SECOND_MIX) & _MASK
    return -log((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2**52)


def first_draws(seeds: Sequence[int]) -> list[float]:
    if len(seeds) < _FEW:
        return [draw(seed, 1) for seed in seeds]
    draws = []
    for start in range(0, len(seeds), _MANY):
        some = seeds[start : start + _MANY]
        layout, ones, *_ = _lanes(len(some))
        draws += _mix(int.from_bytes(layout.pack(*some), "little") + _STEP * ones, len(some))
    return draws


def draws(seed: int, first: int = 1) -> Iterator[float]:
    """A packet's draws from number `first` on."""
    return chain.from_iterable(_growing_lists(seed, first))


def _growing_lists(seed: int, number: int) -> Iterator[list[float]]:
    """Most packets need few draws, so the first are made one at a time."""
    yield [draw(seed, number)]
    yield [draw(seed, number + 1)]
    number += 2
    for size in chain([_FEW], repeat(_BLOCK)):
        _, ones, ramp, _, _ = _lanes(size)
        yield _mix(((seed + number * _STEP) & _MASK) * ones + ramp, size)
        number += size


@cache
def _lanes(size: int) -> tuple[Struct, int, int, int, int]:
    """The layout of that many words; and each word as 1, as its index times the step, and as two masks."""
    ones = sum(1 << 128 * lane for lane in range(size))
    ramp = sum(lane * _STEP << 128 * lane for lane in range(size))
    return Struct("<" + "Q8x" * size), ones, ramp, _MASK * ones, (_MASK >> 12) * ones


def _mix(words: int, size: int) -> list[float]:
    layout, _, _, mask, short_mask = _lanes(size)
    words &= mask
    words = ((words ^ (words >> 30)) & mask) * _FIRST_MIX & mask
    words = ((words ^ (words >> 27)) & mask) * _SECOND_MIX & mask
    words = (words ^ (words >> 31)) >> 12 & short_mask
    return [-log((word + 0.5) * 2.0**-52) for word in layout.unpack(words.to_bytes(layout.size, "little"))]
