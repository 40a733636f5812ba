"""A bad network, one direction of it: datagrams are lost, doubled, delayed and so reordered."""

from heapq import heappop, heappush
from itertools import count
from random import Random

from channel_server.rules import Rules
from channel_server.wire import NEVER, Address


class Impairment:
    def __init__(self, rules: Rules, rng: Random) -> None:
        self._rules, self._rng = rules, rng
        self._held: list[tuple[int, int, bytes, Address]] = []
        self._order = count()

    @property
    def deadline(self) -> int:
        return self._held[0][0] if self._held else NEVER

    def put(self, datagram: bytes, address: Address, now: int) -> None:
        rules, rng = self._rules, self._rng
        if rng.random() < rules.loss:
            return
        for _ in range(2 if rng.random() < rules.duplicate else 1):
            due = now + rules.delay_ns + rng.randint(0, rules.jitter_ns)
            heappush(self._held, (due, next(self._order), datagram, address))

    def take(self, now: int) -> list[tuple[bytes, Address]]:
        due = []
        while self._held and self._held[0][0] <= now:
            due.append(heappop(self._held)[2:])
        return due
