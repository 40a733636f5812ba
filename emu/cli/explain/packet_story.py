"""One packet in one trial, from its arrival until it leaves."""

import math
from collections.abc import Iterator

from emu.cli.explain.diaries import PacketDiary, StationDiary
from emu.cli.explain.sends import SendWords
from emu.cli.explain.wording import Lines, Moments, action_in_words, fate_in_words, senders
from emu.results import events
from emu.results.events import Collided, Event, Succeeded
from emu.results.trial import Trial
from emu.results.words.formatting import counted
from emu.scenario.settings import Scenario
from nodes.stepping.packet import Diary


class PacketStory:
    def __init__(self, scenario: Scenario, words: SendWords, packet: int) -> None:
        self._scenario, self._packet, self._wakeup = scenario, packet, scenario.until == "first"
        self._arrivals = self._arrived = self._started = 0
        self._node: int | None = None
        self._moments, self._arrival = Moments(scenario.radio.room), ""
        self._words = words
        self._overflowed = False
        self._left: events.Left | None = None
        self._own = PacketDiary(packet, words)
        self._stations: dict[int, StationDiary] = {}  # by node; any of them may get the packet
        self._sender: StationDiary | None = None  # the station that has got it
        self._senders_lines = Lines()

    @property
    def begun(self) -> bool:
        return bool(self._arrived)

    def diary(self, packet: int | None, node: int) -> Diary | None:
        if packet is None:
            return self._stations.setdefault(node, StationDiary())
        return self._own if packet == self._packet else None

    def take(self, event: Event) -> None:
        self._moments.take(event)
        if not self._left and isinstance(event, Collided | Succeeded):
            self._own.look()
        match event:
            case events.Activation(_, slot, count):
                if self._arrivals <= self._packet < self._arrivals + count:
                    self._arrived, self._started = slot, slot if self._wakeup else 0
                    self._arrival = self._moments.arrival
                self._arrivals += count
            case events.Overflow(_, first, count, _, step, node) | events.Backlog(
                _, first, count, _, step, node
            ):
                if self._packet in range(first, first + count * step, step):
                    self._node, self._overflowed = node, isinstance(event, events.Overflow)
            case events.Start(_, slot, _, packets, nodes) if self._packet in packets:
                self._start(slot, nodes[packets.index(self._packet)])
            case Collided() | Succeeded() if self._packet in senders(event):
                if self._sender:
                    outcome = self._words.of(event, self._packet)
                    self._senders_lines.add(f"    slot {event.slot:,}: it sends{outcome}")
                else:
                    self._own.sends.append(event)
            case events.Left() if event.packet == self._packet:
                self._left = event
                if self._sender:
                    self._sender.lines = None

    def lines(self, number: int, trial: Trial | None) -> Iterator[str]:
        """`trial` is None if the run stopped before its end."""
        name = f"packet {self._packet} in trial {number}"
        if not self._arrived:
            yield f"There is no {name}: {counted(self._arrivals, 'packet')} arrived, numbered from 0."
            return
        yield f"\nThe story of {name}:"
        yield f"  {self._arrival}: it arrives{self._reception(trial)}"
        if self._overflowed:
            return
        last = self._left.left if self._left else math.inf if trial is None else trial.slots or 0
        lines = self._senders_lines
        lines.extend(self._own.lines(self._started, last))
        yield from lines
        yield self._ending(trial, last)

    def _start(self, slot: int, node: int) -> None:
        self._started, self._node, self._sender = slot, node, self._stations.get(node)
        if station := self._sender:
            station.lines = self._senders_lines
            station.lines.add(
                f"  slot {slot:,}: the station of node {node} has it, and these are its actions"
            )
            if station.action is not None:
                station.lines.add(f"  since slot {station.slot:,}: {action_in_words(station.action)}")

    def _reception(self, trial: Trial | None) -> str:
        shared = self._scenario.queue == "shared"
        place = "" if shared or self._node is None else f" at {self._words.radio(self._node)}"
        if self._overflowed:
            return f"{place}, finds the queue full, and overflows"
        if self._wakeup and not self._scenario.radio.room:
            if not self._own.own_slots:
                return " while its node is held"
            if (first := self._own.own_slots.slot(1)) > self._arrived:
                return f" while its node is held, and has age 1 in slot {first:,}"
        if self._started == self._arrived:
            later = "" if self._arrival.startswith("slot") else f" in slot {self._started:,}"
            return place if self._sender else f"{place}, and has age 1{later}"
        until = f" until slot {self._started:,}" if self._started else " to the end" if trial else ""
        return f"{place}, and waits {'for a free node' if shared else 'in the queue'}{until}"

    def _ending(self, trial: Trial | None, last: float) -> str:
        if self._left and self._left.fate != "unfinished":
            returns = self._left.fate == "dropped" and not self._sender
            fate = fate_in_words(self._left, self._scenario.timing)
            return f"  after slot {last:,}: {'its protocol returns, so ' * returns}it {fate}"
        if trial is None:
            return "  (the run stopped here)"
        if self._wakeup and trial.winner is not None:
            own = trial.winner == self._packet
            winner = "its own success" if own else f"the success of packet {trial.winner}"
            return f"  slot {last:,}: {winner} wakes every node"
        return f"  after slot {last:,}: the trial ends"
