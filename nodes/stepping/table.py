"""A shortcut: read a protocol that depends on age alone once, and look each packet's sends up."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, repeat
from math import inf

from nodes.chunk import Chunk
from nodes.stepping.actions import actions
from nodes.stepping.draws import draws, first_draws
from nodes.stepping.packet import ACTIONS_PER_PAUSE, Packet, PacketTerms, stretch

MAX_CHUNKS = 64 * ACTIONS_PER_PAUSE  # beyond them a packet runs its protocol itself


def tabled_packets(terms: PacketTerms, seeds: Sequence[int]) -> list[Packet]:
    return [*map(_TabledPacket, repeat(_table(terms)), seeds, first_draws(seeds))]


class _Table:
    def __init__(self, terms: PacketTerms) -> None:
        self.terms = terms
        # For each chunk: the age before it, its last age, its hazard per slot, and the totals around it.
        self.chunks: list[tuple[int, int, float, float, float]] = []
        self.totals: list[float] = []  # the last of those, to search in
        self.stops: list[int] = []  # the index of the next chunk that sends for certain, or ends in a pause
        self._source = actions(terms.protocol, terms.cost, 0, False)
        self.grow()

    def grow(self) -> bool:
        """Read on to the next pause. Return whether there was more."""
        size = len(self.chunks)
        _, start, _, _, before = self.chunks[-1] if size else (0, 0, 0.0, 0.0, 0.0)
        for action in islice(self._source, ACTIONS_PER_PAUSE if size < MAX_CHUNKS else 0):
            assert isinstance(action, Chunk)
            end, rate, after = stretch(action, start, before)
            self.chunks.append((start, end, rate, before, after))
            self.totals.append(after)
            if rate == inf:
                self._stop_here()
            start, before = end, after
        self._stop_here()
        return len(self.chunks) > size

    def _stop_here(self) -> None:
        self.stops += [len(self.chunks) - 1] * (len(self.chunks) - len(self.stops))


_table = lru_cache(maxsize=8)(_Table)  # one for each group of nodes


class _TabledPacket(Packet):
    """It sleeps until the chunk of its first send, which most packets of a large crowd never reach."""

    __slots__ = ("_table",)

    def __init__(self, table: _Table, seed: int, first_draw: float) -> None:
        """It sets the rest only when it wakes."""
        self._taken = taken = bisect_right(table.totals, first_draw, 0, table.stops[0])
        self.step, self.age, self._end = "resume", table.chunks[taken][0] + 1, 0
        self.seed, self._table, self._target = seed, table, first_draw

    def _take_action(self) -> None:
        table, taken = self._table, self._taken
        if not self._end:
            self.terms, self._draws, self.stuck = table.terms, draws(self.seed, 2), False
        if taken < len(table.chunks) or table.grow():
            self._taken = bisect_right(table.totals, self._target, taken, table.stops[taken]) + 1
            chunk = table.chunks[self._taken - 1]
            self._start, self._end, self._rate, self._total_before, self._total_after = chunk
            self._seek_send(self._start)
            return
        if taken == len(table.chunks):
            self._actions = actions(self.terms.protocol, self.terms.cost, self.seed, False)
            self.diary = self._reply = None
            next(islice(self._actions, taken, taken), None)
        super()._take_action()
