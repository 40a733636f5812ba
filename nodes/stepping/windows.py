"""A shortcut for our protocols that send once in each window: all packets have the same windows.

So the protocol is run once to list them, and a packet only draws its slot in each.
"""

from collections.abc import Sequence
from functools import lru_cache
from random import Random

from nodes.loading.program import Program
from nodes.stepping.packet import OLDEST, Packet, PacketTerms


def windowed_packets(terms: PacketTerms, seeds: Sequence[int]) -> list[Packet]:
    windows = _windows(terms.protocol)
    return [_WindowedPacket(windows, seed) for seed in seeds]


class _Windows(dict[int, tuple[int, int]]):
    """Each window's first age and size, by number. It learns them by standing in for the `rng`."""

    def __init__(self, protocol: Program) -> None:
        self._chunks, self._next_age = protocol.start(rng=self), 1

    def __missing__(self, number: int) -> tuple[int, int]:
        while number not in self:
            next(self._chunks)
        return self[number]

    def randrange(self, slots: int) -> int:
        self[len(self)] = self._next_age, slots
        self._next_age += slots
        return 0


_windows = lru_cache(maxsize=8)(_Windows)


class _WindowedPacket(Packet):
    __slots__ = ("_rng", "_windows")

    def __init__(self, windows: _Windows, seed: int) -> None:
        self.seed, self.step, self.age, self.stuck = seed, "resume", 1, False
        self._windows, self._taken = windows, 0

    def advance(self) -> None:
        if self.step == "resume":
            self.step, self._rng = "send", Random(self.seed)
        first, slots = self._windows[self._taken]
        self._taken += 1
        offset = slots
        while offset >= slots:  # as `randrange` draws, without its checks
            offset = self._rng.getrandbits(slots.bit_length())
        self.age = first + offset
        if self.age > OLDEST:
            self.step = "rest"
