"""How a slot opens: packets leave, the adversary moves, and waiting packets start, in that order.

A packet or a station that acts without letting a slot pass takes the opening back to its first part.

The queues and the reports are told the run's slots. A packet's age is counted on its node's own clock.
"""

from collections.abc import Collection, Sequence

from channel_server.channel.agenda import ServedPacket, ServedStation
from channel_server.channel.ledger import Ledger
from channel_server.channel.media.medium import Medium
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.held_queues import HeldQueues
from channel_server.moves import Order
from channel_server.wire import FOREVER


class ServedTraffic:
    """The packets of one trial, from their arrival until they leave. A wakeup has no queues."""

    def __init__(self, medium: Medium, seats: Seats, ledger: Ledger, reports: Reports) -> None:
        self.activated = 0
        self._medium, self._queues, self._unwoken = medium, medium.queues, medium.unwoken
        self._held_queues = medium.queues if isinstance(medium.queues, HeldQueues) else None
        self._seats, self._ledger, self._reports = seats, ledger, reports
        self._unbegun = list(seats.stations.values())

    @property
    def present(self) -> int:
        return self._queues.present if self._queues else self.activated

    @property
    def busy_nodes(self) -> int:
        return len(self._queues.busy) if self._queues else self.activated

    def settle(self, now: int) -> bool:
        """Carry out what takes no slot. Return whether a station has been asked for its next action."""
        instant, self._ledger.instant, asked = self._ledger.instant, [], False
        for packet in sorted(instant, key=lambda packet: packet.number):
            assert self._queues
            if not isinstance(packet, ServedStation):
                self.leave(packet, "dropped")
            elif packet.holds_since or (packet.then == "drop" and not self._queues.length(packet.seat)):
                if packet.then == "drop" and packet.holds_since:
                    self.leave(packet, "dropped")
                self._medium.clock(packet.seat).resume(packet, now)
                asked = True
            else:
                packet.asleep = True  # until its next packet starts
        return asked

    def admit(self, now: int) -> None:
        """Outside a room, take in what arrived at nodes whose hold has just ended."""
        if self._held_queues and self._held_queues.doorsteps.ready:
            self._reports.unstarted("overflowed", self._held_queues.admit())
        while self._unwoken and self._unwoken.ready and not self._ledger.final:
            number = self._unwoken.ready.pop()
            self._wake(range(number, number + 1), now)

    def arrive(self, order: Order, time: int, holding: Collection[int], now: int) -> None:
        first = self.activated
        self._report_arrivals(order.packets, time, [each for each in order.nodes if each[1] < FOREVER], now)
        if order.lots:
            self._medium.expect_loads()
        if self._queues:
            overflowed = self._queues.arrive(order, self._medium.closed + 1, time, holding)
            self._reports.unstarted("overflowed", overflowed)
        elif self._unwoken:  # one by one, so that no batch spans two clocks
            for number in range(first, self.activated):
                if self._unwoken.is_held(number, time):
                    self._unwoken.leave_at(number, number)
                else:
                    self._wake(range(number, number + 1), now)
        elif not self._ledger.final:
            self._wake(range(first, self.activated), now)

    def start(self, time: int, now: int) -> None:
        if self._queues is None:
            return
        run_slot = self._medium.closed + 1
        if started := self._queues.start(run_slot, time):
            named = self._queues.refilled(started, self.activated)
            self._report_arrivals(self._queues.arrived - self.activated, time, named, now)
            self._reports.start(run_slot, started, self._queues.loads)
        for number, node, _, _ in started:
            clock = self._medium.clock(node)
            packet = self._seats.seat(number, node, born=clock.closed)
            if not isinstance(packet, ServedStation):
                clock.ask(packet, now)
            elif packet.asleep:
                packet.asleep = False
                self._ledger.instant.append(packet)
        while self._unbegun:
            station = self._unbegun.pop()
            self._medium.clock(station.seat).resume(station, now)

    def leave(self, packet: ServedPacket, fate: str) -> None:
        assert self._queues
        run_slot = self._medium.closed if fate == "unfinished" else self._medium.last_slot_of(packet.seat)
        self._reports.leave(run_slot, packet.number, fate, packet.listens)
        self._queues.leave(packet.seat, run_slot)
        self._seats.vacate(packet)

    def conclude(self) -> None:
        """Once the trial is over, account for the packets and the stations that are still there."""
        for packet in {*self._seats.packets.values(), *self._seats.stations.values()}:
            self._medium.clock(packet.seat).stop_listening(packet)
        if self._queues:
            for packet in list(self._seats.packets.values()):
                self.leave(packet, "unfinished")
            self._reports.unstarted("waiting", self._queues.waiting())
        for station in self._seats.stations.values():
            if station.idle_listens:
                self._reports.idle_listens(station.seat, station.idle_listens)

    def _wake(self, numbers: range, now: int) -> None:
        """In a wakeup, each packet takes the node with its own number."""
        clock = self._medium.clock(numbers.start)
        for batch in self._seats.wake(numbers, born=clock.closed):
            clock.ask(batch, now)

    def _report_arrivals(self, count: int, time: int, nodes: Sequence[tuple[int, int]], now: int) -> None:
        if count:
            self.activated += count
            self._reports.activate(self._medium.closed + 1, count, time, nodes, now)
