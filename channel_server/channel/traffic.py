"""How a slot opens: packets leave, the adversary moves, and waiting packets start, in that order.

A packet or a station that acts without letting a slot pass takes the opening back to its first part.
"""

from collections.abc import Sequence

from channel_server.channel.agenda import ServedPacket, ServedStation
from channel_server.channel.intents import Intents
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.moves import Order
from channel_server.queues import Queues
from channel_server.wire import FOREVER


class ServedTraffic:
    """The packets of one trial, from their arrival until they leave. A wakeup has no `queues`."""

    def __init__(self, queues: Queues | None, seats: Seats, intents: Intents, reports: Reports) -> None:
        self.activated = 0
        self._queues, self._seats, self._intents, self._reports = queues, seats, intents, reports
        self._unbegun = list(seats.stations.values())

    @property
    def present(self) -> int:
        return self._queues.present if self._queues else self.activated

    @property
    def busy_nodes(self) -> int:
        return len(self._queues.busy) if self._queues else self.activated

    def settle(self, now: int) -> bool:
        """Carry out what takes no slot. Return whether a station has been asked for its next action."""
        asked = False
        for packet in sorted(self._intents.take_instant(), key=lambda packet: packet.number):
            assert self._queues
            if not isinstance(packet, ServedStation):
                self.leave(packet, "dropped")
            elif packet.holds_since or (packet.then == "drop" and not self._queues.length(packet.seat)):
                if packet.then == "drop" and packet.holds_since:
                    self.leave(packet, "dropped")
                self._intents.resume(packet, now)
                asked = True
            else:
                packet.asleep = True  # until its next packet starts
        return asked

    def arrive(self, order: Order, time: int, holding: int | None, now: int) -> None:
        slot, first = self._intents.closed + 1, self.activated
        self._report_arrivals(order.packets, time, [each for each in order.nodes if each[1] < FOREVER], now)
        if self._queues:
            self._reports.unstarted("overflowed", self._queues.arrive(order, slot, time, holding))
        elif not self._intents.final:
            for batch in self._seats.wake(range(first, self.activated), slot - 1):
                self._intents.ask(batch, now)

    def start(self, time: int, now: int) -> None:
        if self._queues is None:
            return
        intents, slot = self._intents, self._intents.closed + 1
        if started := self._queues.start(slot, time):
            named = self._queues.refilled(started, self.activated)
            self._report_arrivals(self._queues.arrived - self.activated, time, named, now)
            self._reports.start(slot, started)
        for number, node, _, _ in started:
            packet = self._seats.seat(number, node, slot - 1)
            if not isinstance(packet, ServedStation):
                intents.ask(packet, now)
            elif packet.asleep:
                packet.asleep = False
                intents.instant.append(packet)
        while self._unbegun:
            intents.resume(self._unbegun.pop(), now)

    def leave(self, packet: ServedPacket, fate: str) -> None:
        assert self._queues
        self._reports.leave(self._intents.closed, packet.number, fate, packet.listens)
        self._queues.leave(packet.seat, self._intents.closed)
        self._seats.vacate(packet)

    def conclude(self) -> None:
        """Once the trial is over, account for the packets and the stations that are still there."""
        for packet in {*self._seats.packets.values(), *self._seats.stations.values()}:
            self._intents.stop_listening(packet)
        if self._queues:
            for packet in list(self._seats.packets.values()):
                self.leave(packet, "unfinished")
            self._reports.unstarted("waiting", self._queues.waiting())
        for station in self._seats.stations.values():
            if station.idle_listens:
                self._reports.idle_listens(station.seat, station.idle_listens)

    def _report_arrivals(self, count: int, time: int, nodes: Sequence[tuple[int, int]], now: int) -> None:
        if count:
            self.activated += count
            self._reports.activate(self._intents.closed + 1, count, time, nodes, now)
