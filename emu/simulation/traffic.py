"""The packets of a simulated trial, from their arrival until they leave.

The queues and the recorder are told the run's slots. A packet's age is counted on its node's own clock.
"""

from collections.abc import Collection, Iterable, Sequence
from operator import attrgetter

from channel_server.moves import Order
from channel_server.queues import Queues, Started, Waiting
from channel_server.wire import FOREVER, NOBODY
from emu.results.events import Fate
from emu.results.recorder import Recorder
from emu.scenario.settings import Scenario
from emu.simulation.clocks import Clocks
from emu.simulation.population import Population
from emu.simulation.steps import Steps
from nodes.chunk import Signal
from nodes.loading.program import Mistake
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, NO_SLOT_PASSES
from nodes.stepping.packet import Packet
from nodes.stepping.station import Station

_NUMBER = attrgetter("number")


class Traffic:
    """The packets of a wakeup never queue or leave."""

    def __init__(
        self, scenario: Scenario, population: Population, queues: Queues, clocks: Clocks, recorder: Recorder
    ) -> None:
        self.wakeup, self.queues = scenario.until == "first", queues
        self.activated = self.listens = 0
        self.may_start = not self.wakeup  # something has arrived or left since the last `start`
        self.holders: dict[int, Packet] = {}  # by number, each packet that has started, or its station
        self._population, self._clocks, self._record = population, clocks, recorder
        self._stations, self._unbegun = population.stations, [*reversed(population.stations.values())]
        self._asleep: set[int] = set()  # the stations that wait for a packet, to go on or to drop it
        self._held_since: dict[int, int] = {}  # by station, its own slot in which its packet started
        self._listened = [0] * (0 if self.wakeup else scenario.nodes)  # by node, with its present packet
        self._idle_listens = dict.fromkeys(self._stations, 0)
        self._empty_packets = 0  # in a row, that returned before their first slot

    def settle(self, instant: list[Packet], run_slot: int) -> None:
        """Carry out what takes no slot, as that slot opens, and empty the list."""
        for packet in sorted(instant, key=_NUMBER):
            steps, own_slot = self._clocks.at(packet.node, run_slot)
            if not isinstance(packet, Station):
                self._empty_packets = self._empty_packets + 1 if packet.born == own_slot - 1 else 0
                if self._empty_packets >= MAX_EMPTY_CHUNKS:
                    raise Mistake(NO_SLOT_PASSES)
                self._leave(packet, self._clocks.last_slot_of(packet.node, run_slot), "dropped")
            elif packet.number == NOBODY:
                self._asleep.add(packet.node)
            else:
                if packet.step == "drop":
                    self._leave(packet, self._clocks.last_slot_of(packet.node, run_slot), "dropped")
                packet.finish(own_slot - 1, "quiet", False, False, self.queues.length(packet.node))
                steps.ready.append(packet)
        instant.clear()

    def arrive(self, order: Order, run_slot: int, time: int, holding: Collection[int]) -> range:
        """Return the numbers of the packets. Those of a wakeup are for the caller to `wake`."""
        first, count = self.activated, order.packets
        if count:
            self.activated += count
            named = [each for each in order.nodes if each[1] < FOREVER] if order.nodes else ()
            self._record.activate(run_slot, count, 0, time, named)
        if not self.wakeup:
            self.overflow(self.queues.arrive(order, run_slot, time, holding))
        return range(first, self.activated)

    def overflow(self, lots: Iterable[Waiting]) -> None:
        """Packets have come to their queues, and these found no room."""
        self.may_start = True
        for lot in lots:
            self._report_unstarted("overflowed", lot)

    def start(self, instant: list[Packet], run_slot: int, time: int) -> None:
        """Give each free node its next packet. The stations begin with the first such call."""
        started, self.may_start = self.queues.start(run_slot, time), False
        if started:
            self._report_start(started, run_slot, time)
        for number, node, _, _ in started:
            steps, own_slot = self._clocks.at(node, run_slot)
            if station := self._stations.get(node):
                station.number, self.holders[number], self._held_since[node] = number, station, own_slot
                if node in self._asleep:
                    self._asleep.remove(node)
                    instant.append(station)
                continue
            packet = self.holders[number] = self._population.packet(number, node, own_slot - 1)
            if packet.age == 1:
                steps.advance([packet], own_slot)
            else:
                steps.resumes.add(packet, packet.born + packet.age)
        while self._unbegun:
            station = self._unbegun.pop()
            station.queued = self.queues.length(station.node)
            steps, own_slot = self._clocks.at(station.node, run_slot)
            steps.advance([station], own_slot)

    def close(self, steps: Steps, own_slot: int) -> tuple[list[Packet], list[Packet]]:
        """Begin to close a clock's slot. Return who sends in it, and whose action ends even if quiet."""
        senders = []
        if steps.sends.first == own_slot:
            senders = steps.sends.take_first()
            steps.ready += senders
        stopping = steps.listeners.take_due(own_slot) if steps.listeners.first == own_slot else []
        for packet in stopping:
            if sent := packet.sends and packet.number != NOBODY:
                senders.append(packet)
            if packet.step != "chunk":
                self.count_listens(packet, own_slot, sent)
        return senders, stopping

    def follow(
        self,
        steps: Steps,
        own_slot: int,
        run_slot: int,
        stopping: list[Packet],
        signal: Signal,
        winners: Sequence[Packet],
    ) -> None:
        """Finish closing that slot, now that its signal is known, and whose frames got through."""
        for winner in winners:
            if winner.step == "send":
                steps.ready.remove(winner)
                steps.stuck.discard(winner.number)
            self._leave(winner, run_slot, "delivered")
        for packet in stopping:
            delivered = packet in winners
            if type(packet) is Station:
                sent = delivered or (packet.sends and packet.number != NOBODY)
                heard = "quiet" if packet.step == "chunk" else signal
                packet.finish(own_slot, heard, sent, delivered, self.queues.length(packet.node))
                steps.ready.append(packet)
            elif not delivered:
                packet.hear(own_slot - packet.born, signal)
                steps.ready.append(packet)
        for packet in steps.listeners.close(signal == "quiet"):
            self.count_listens(packet, own_slot, False)
            if type(packet) is Station:
                packet.finish(own_slot, signal, False, False, self.queues.length(packet.node))
            else:
                packet.hear(own_slot - packet.born, signal)
            steps.ready.append(packet)

    def count_listens(self, packet: Packet, own_slot: int, sent: bool) -> None:
        """Count the slots of its present action, through that one."""
        slots = own_slot - packet.born - packet.age + 1 - sent
        self.listens += slots
        if type(packet) is Station:
            since = self._held_since[packet.node] if packet.number != NOBODY else own_slot + 1
            with_packet = min(slots, own_slot - since + 1 - sent)
            self._idle_listens[packet.node] += slots - with_packet
            slots = with_packet
        if not self.wakeup:
            self._listened[packet.node] += slots

    def conclude(self, run_slots: int) -> None:
        """Once the listens of those that still listen have been counted."""
        for holder in list(self.holders.values()):
            self._leave(holder, run_slots, "unfinished")
        for waiting in self.queues.waiting():
            self._report_unstarted("waiting", waiting)
        for node, listens in self._idle_listens.items():
            if listens:
                self._record.idle_listens(node, listens)

    def _leave(self, holder: Packet, run_slot: int, fate: Fate) -> None:
        number, node = holder.number, holder.node
        del self.holders[number]
        self.queues.leave(node, run_slot)
        self._record.leave(run_slot, number, fate, self._listened[node])
        self._listened[node] = 0
        holder.number, self.may_start = NOBODY, True
        if fate != "dropped":
            self._empty_packets = 0

    def _report_start(self, started: list[Started], run_slot: int, time: int) -> None:
        queues = self.queues
        if queues.arrived > self.activated:  # the packets of an endless queue arrive as they start
            named = queues.refilled(started, self.activated)
            self._record.activate(run_slot, queues.arrived - self.activated, 0, time, named)
            self.activated = queues.arrived
        if loads := queues.loads:
            self._record.loads([(packet, *loads[node]) for packet, node, _, _ in started if node in loads])
        self._record.start(run_slot, len(started), started)

    def _report_unstarted(self, fate: str, lot: Waiting) -> None:
        packets = lot.packets
        self._record.unstarted(
            fate, packets.start, len(packets), packets.step, lot.node, lot.arrived, *lot.load
        )
