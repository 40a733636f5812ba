"""One node in one trial: a station's actions, or the packets of another node one after another."""

import math
from collections.abc import Iterator

from channel_server.queues import Dealer
from emu.cli.explain.diaries import PacketDiary, StationDiary
from emu.cli.explain.sends import SendWords
from emu.cli.explain.wording import Lines, Moments, fate_in_words, packets_in_words, senders
from emu.results import events
from emu.results.events import Collided, Event, Succeeded
from emu.results.trial import Trial
from emu.results.words.formatting import counted
from emu.scenario.settings import Scenario
from nodes.stepping.packet import Diary


class NodeStory:
    def __init__(self, scenario: Scenario, words: SendWords, node: int, protocol: str) -> None:
        self.begun = False
        self._scenario, self._node, self._protocol = scenario, node, protocol
        self._lines, self._moments = Lines(), Moments(scenario.radio.room)
        self._words = words
        self._arrivals, self._dealer = 0, Dealer(scenario.nodes)  # packets of the whole trial so far
        self._packet, self._started = -1, 0  # the last that started here, and its slot
        self._station: StationDiary | None = None
        self._own: PacketDiary | None = None  # without a station, that of the packet until it leaves
        self._overflowed = 0  # packets since that one started
        self._totals: events.Node | None = None

    def diary(self, packet: int | None, node: int) -> Diary | None:
        if node != self._node:
            return None
        self.begun = True
        if packet is None:
            self._station = StationDiary(self._lines)
            return self._station
        self._own = PacketDiary(packet, self._words)
        return self._own

    def take(self, event: Event) -> None:
        self._moments.take(event)
        if self._own and isinstance(event, Collided | Succeeded):
            self._own.look()
        match event:
            case events.Activation() if self._station and self._scenario.queue != "shared":
                for packets in self._shares(event):
                    self._lines.add(f"    {self._moments.arrival}: {packets_in_words(packets, 'arrive')}")
            case events.Overflow(_, first, count, _, step, self._node):
                self._overflow(range(first, first + count * step, step))
            case events.Start(_, slot, _, numbers, nodes) if self._node in nodes:
                self._packet, self._started = numbers[nodes.index(self._node)], slot
                if self._station:
                    self._lines.add(f"    slot {slot:,}: packet {self._packet} is the next to be sent")
            case Collided() | Succeeded() if self._packet in senders(event):
                if self._own:
                    self._own.sends.append(event)
                else:
                    outcome = self._words.of(event, self._packet)
                    self._lines.add(f"    slot {event.slot:,}: it sends packet {self._packet}{outcome}")
            case events.Left(node=self._node):
                self._leave(event)
            case events.Node(node=self._node):
                self._totals = event

    def lines(self, number: int, trial: Trial | None) -> Iterator[str]:
        """`trial` is None if the run stopped before its end."""
        if self._own:
            self._tell_packet(self._own, "", math.inf)
        name = f"{self._words.radio(self._node)} ({self._protocol})".replace(") (", ", ", 1)
        yield f"\nThe story of {name} in trial {number}:"
        yield from self._lines
        if not (trial and self._totals):
            yield "  (the run stopped here)"
            return
        station, totals, slots = self._station, self._totals, trial.slots or 0
        if station and station.action is None and station.slot <= slots:
            yield f"  slot {station.slot:,}: its protocol has returned, so it is silent from there on"
        yield f"  after slot {slots:,}: the trial ends"
        left = totals.arrived - totals.delivered - totals.dropped - totals.overflowed
        yield (
            f"  It had {counted(totals.arrived, 'packet')}: {totals.delivered:,} delivered, "
            f"{totals.dropped:,} dropped, {totals.overflowed:,} overflowed and {left:,} still there."
        )

    def _shares(self, arrival: events.Activation) -> list[range]:
        """Those of the arriving packets that come to this node's queue."""
        packets = range(self._arrivals, self._arrivals + arrival.count)
        self._arrivals = packets.stop
        return [
            share for node, share in self._dealer.deal(packets, arrival.nodes) if node == self._node and share
        ]

    def _overflow(self, packets: range) -> None:
        if self._own:
            self._overflowed += len(packets)
        else:
            indent = "    " if self._station else "  "
            self._lines.add(f"{indent}{self._moments.arrival}: {packets_in_words(packets, 'overflow')}")

    def _leave(self, left: events.Left) -> None:
        if self._own:
            waited = f", which arrived in slot {left.arrived:,}," * (left.arrived < left.started)
            self._tell_packet(self._own, waited, left.left)
        if left.fate != "unfinished":
            indent, fate = "    " if self._station else "  ", fate_in_words(left, self._scenario.timing)
            self._lines.add(f"{indent}after slot {left.left:,}: packet {left.packet} {fate}")

    def _tell_packet(self, diary: PacketDiary, waited: str, last: float) -> None:
        self._lines.add(f"  slot {self._started:,}: packet {self._packet}{waited} has age 1")
        self._lines.extend(f"  {line}" for line in diary.lines(self._started, last))
        if self._overflowed:
            self._lines.add(f"    meanwhile {counted(self._overflowed, 'packet')} overflowed")
        self._own, self._overflowed = None, 0
