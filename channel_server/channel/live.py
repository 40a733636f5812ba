"""Packets that arrive unannounced, as those of real programs do. Each gets the wall clock's next slot time.

A live trial never opens a slot before its time, so no arrival comes too late for the slot that it belongs to.
It is therefore the same trial as if an adversary had made those moves. It has two reports of its own:
"began", with the server's clock at time 0, and "landed", when a frame may come out at its receivers.
"""

from collections import deque
from heapq import heappop, heappush

from channel_server.channel.reports import Reports
from channel_server.moves import Order, RunClock
from channel_server.radio.frames import EVERYONE, Frame
from channel_server.wire import FOREVER, NEVER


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


class LiveReports(Reports):
    """A frame lands when its own hold ends. Its packet may leave later, if its sender is held for longer."""

    def __init__(self, slot_ns: int, now: int) -> None:
        super().__init__(now)
        self._slot_ns = slot_ns
        self._flying: list[tuple[int, int, tuple[int, ...]]] = []  # a heap: the time, packet and receivers
        self.ready.append(("began", now))

    def frames(self, slot: int, frames: list[Frame], hold: int, now: int) -> None:
        super().frames(slot, frames, hold, now)
        for frame in frames:
            if not frame.cause:
                receivers = frame.reached if frame.to == EVERYONE else (frame.to,)
                heappush(self._flying, (frame.time + frame.length, frame.packet, receivers))

    def land(self, now: int) -> int:
        """Report the frames whose time has come, and return when that of the next will."""
        while self._flying:
            if now < (due := self._started_ns + self._flying[0][0] * self._slot_ns):
                return due
            time, packet, receivers = heappop(self._flying)
            self.ready.append(("landed", packet, time, receivers))
        return NEVER
