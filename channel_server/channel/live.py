"""Packets that arrive unannounced, as those of real programs do. Each gets the wall clock's next slot time.

A live trial never opens a slot before its time, so no arrival comes too late for the slot that it belongs to.
It is therefore the same trial as if an adversary had made those moves.
"""

from collections import deque

from channel_server.moves import Order, RunClock
from channel_server.wire import FOREVER


class LiveArrivals:
    def __init__(self, slot_ns: int, started_ns: int) -> None:
        self._slot_ns, self._started_ns = slot_ns, started_ns
        self._waiting: deque[tuple[int, Order]] = deque()  # each with its time

    @property
    def time(self) -> int:
        """Of the first that waits."""
        return self._waiting[0][0] if self._waiting else FOREVER

    def next_time(self, now: int) -> int:
        return (now - self._started_ns) // self._slot_ns + 1

    def add(self, order: Order, now: int) -> None:
        time = self.next_time(now)
        if self._waiting and self._waiting[-1][0] == time:  # one slot time has one move
            first = self._waiting.pop()[1]
            joined = first.activate + order.activate, first.nodes + order.nodes, first.lots + order.lots
            order = Order(joined[0], FOREVER, nodes=joined[1], lots=joined[2])
        self._waiting.append((time, order))

    def is_due(self, clock: RunClock, slot: int) -> bool:
        """As that slot opens. At one time the adversary moves first."""
        return self.time <= clock.time_of(slot) and (
            clock.turn != slot or self.time < clock.time_of_move(slot)
        )

    def take(self) -> tuple[int, Order]:
        return self._waiting.popleft()
