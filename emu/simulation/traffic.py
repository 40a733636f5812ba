"""The packets of a simulated trial, from their arrival until they leave."""

from operator import attrgetter

from channel_server.moves import Order
from channel_server.queues import Started, Waiting, new_queues
from channel_server.wire import FOREVER, NOBODY
from emu.results.events import Fate
from emu.results.recorder import Recorder
from emu.scenario.settings import Scenario
from emu.simulation.population import Population
from emu.simulation.steps import Steps
from nodes.chunk import Signal
from nodes.loading.program import Mistake
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, NO_SLOT_PASSES
from nodes.stepping.packet import Packet
from nodes.stepping.station import Station


class Traffic:
    """The packets of a wakeup never queue or leave."""

    def __init__(self, scenario: Scenario, population: Population, steps: Steps, recorder: Recorder) -> None:
        self.wakeup = scenario.until == "first"
        self.queues = new_queues(0 if self.wakeup else scenario.nodes, scenario.queue_size)
        self.activated = self.listens = 0
        self.may_start = not self.wakeup  # something has arrived or left since the last `start`
        self.holders: dict[int, Packet] = {}  # by number, each packet that has started, or its station
        self._population, self._steps, self._record = population, steps, recorder
        self._stations, self._unbegun = population.stations, [*reversed(population.stations.values())]
        self._asleep: set[int] = set()  # the stations that wait for a packet, to go on or to drop it
        self._held_since: dict[int, int] = {}  # by station, the slot in which its packet started
        self._listened = [0] * (0 if self.wakeup else scenario.nodes)  # by node, with its present packet
        self._idle_listens = dict.fromkeys(self._stations, 0)
        self._empty_packets = 0  # in a row, that returned before their first slot

    def settle(self, slot: int) -> None:
        """Carry out what takes no slot, as that slot opens."""
        instant, self._steps.instant = self._steps.instant, []
        for packet in sorted(instant, key=attrgetter("number")):
            if not isinstance(packet, Station):
                self._empty_packets = self._empty_packets + 1 if packet.born == slot - 1 else 0
                if self._empty_packets >= MAX_EMPTY_CHUNKS:
                    raise Mistake(NO_SLOT_PASSES)
                self.leave(packet, slot - 1, "dropped")
            elif packet.number == NOBODY:
                self._asleep.add(packet.node)
            else:
                if packet.step == "drop":
                    self.leave(packet, slot - 1, "dropped")
                self.finish(packet, slot - 1, "quiet", False, False)

    def arrive(self, order: Order, slot: int, time: int, holding: int | None, too_late: bool) -> None:
        first, count = self.activated, order.packets
        if count:
            self.activated += count
            named = [each for each in order.nodes if each[1] < FOREVER] if order.nodes else ()
            self._record.activate(slot, count, 0, time, named)
        if not self.wakeup:
            self.may_start = True
            for overflowed in self.queues.arrive(order, slot, time, holding):
                self._report_unstarted("overflowed", overflowed)
        elif count and not too_late:
            for packet in self._population.wake(range(first, self.activated), slot - 1):
                self._steps.resumes.add(packet, packet.born + packet.age)

    def start(self, slot: int, time: int) -> None:
        """Give each free node its next packet. The stations begin with the first such call."""
        started, self.may_start = self.queues.start(slot, time), False
        if self.queues.arrived > self.activated:
            self._report_refills(started, slot, time)
        if started:
            self._record.start(slot, len(started), started)
        ready = []
        for number, node, _, _ in started:
            if node in self._stations:
                self._give(self._stations[node], number, slot)
                continue
            packet = self.holders[number] = self._population.packet(number, node, slot - 1)
            if packet.age == 1:
                ready.append(packet)
            else:
                self._steps.resumes.add(packet, packet.born + packet.age)
        while self._unbegun:
            station = self._unbegun.pop()
            station.queued = self.queues.length(station.node)
            ready.append(station)
        self._steps.advance(ready, slot)

    def count_listens(self, packet: Packet, through: int, sent: bool) -> None:
        slots = through - packet.born - packet.age + 1 - sent
        self.listens += slots
        if type(packet) is Station:
            since = self._held_since[packet.node] if packet.number != NOBODY else through + 1
            with_packet = min(slots, through - since + 1 - sent)
            self._idle_listens[packet.node] += slots - with_packet
            slots = with_packet
        if not self.wakeup:
            self._listened[packet.node] += slots

    def finish(self, station: Station, slot: int, signal: Signal, sent: bool, delivered: bool) -> None:
        station.finish(slot, signal, sent, delivered, self.queues.length(station.node))
        self._steps.ready.append(station)

    def leave(self, holder: Packet, slot: int, fate: Fate) -> None:
        number, node = holder.number, holder.node
        del self.holders[number]
        self.queues.leave(node, slot)
        self._record.leave(slot, number, fate, self._listened[node])
        self._listened[node] = 0
        holder.number, self.may_start = NOBODY, True
        if fate != "dropped":
            self._empty_packets = 0

    def conclude(self, slots: int) -> None:
        for packet in self._steps.listeners.hearing():
            self.count_listens(packet, slots, False)
        for holder in list(self.holders.values()):
            self.leave(holder, slots, "unfinished")
        for waiting in self.queues.waiting():
            self._report_unstarted("waiting", waiting)
        for node, listens in self._idle_listens.items():
            if listens:
                self._record.idle_listens(node, listens)

    def _give(self, station: Station, number: int, slot: int) -> None:
        station.number, self.holders[number], self._held_since[station.node] = number, station, slot
        if station.node in self._asleep:
            self._asleep.remove(station.node)
            self._steps.instant.append(station)

    def _report_refills(self, started: list[Started], slot: int, time: int) -> None:
        """Packets of an endless queue arrive as they start."""
        named = self.queues.refilled(started, self.activated)
        self._record.activate(slot, self.queues.arrived - self.activated, 0, time, named)
        self.activated = self.queues.arrived

    def _report_unstarted(self, fate: str, lot: Waiting) -> None:
        self._record.unstarted(
            fate, lot.packets.start, len(lot.packets), lot.packets.step, lot.node, lot.arrived
        )
