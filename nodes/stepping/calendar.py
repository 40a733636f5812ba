"""The next step of each of many packets, filed under its slot."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import Any

from channel_server.wire import FOREVER
from nodes.stepping.packet import SEND, UNDECIDED, Step

Entry = tuple[int, int, Any]  # a packet, and the kind and the detail of its step
_NOT_BEGUN: Iterator[Step] = iter(())


class Calendar:
    """`begin(packet, seed)` gives a packet's steps. It is called only once the packet may have one."""

    def __init__(self, begin: Callable[[int, int], Iterator[Step]]) -> None:
        self.packets: dict[int, tuple[int, Iterator[Step]]] = {}  # the slot before its first, and its steps
        self.senders: dict[int, list[int]] = {}
        self.others: dict[
            int, list[Entry]
        ] = {}  # every other step, and the send with which a packet is stuck
        self._dates: list[int] = []  # a heap of their slots
        self._begin = begin

    def first(self) -> int:
        """The first slot with a step."""
        dates = self._dates
        while dates:
            if dates[0] in self.senders or dates[0] in self.others:
                return dates[0]
            heappop(dates)
        return FOREVER

    def add(self, born: int, packets: range, seeds: Sequence[int], first_ages: Sequence[int]) -> None:
        """New packets, none of which has a step before its first age."""
        active, others, waiting = self.packets, self.others, (born, _NOT_BEGUN)
        for packet, seed, age in zip(packets, seeds, first_ages, strict=True):
            active[packet] = waiting
            if (entries := others.get(born + age)) is None:
                entries = others[born + age] = []
                heappush(self._dates, born + age)
            entries.append((packet, UNDECIDED, seed))

    def decide(self, slot: int) -> list[Entry]:
        """Have the packets that are undecided in that slot make up their minds, and return its
        other steps.
        """
        entries = self.others[slot]
        while undecided := [(packet, seed) for packet, what, seed in entries if what == UNDECIDED]:
            entries[:] = [entry for entry in entries if entry[1] != UNDECIDED]
            for packet, seed in undecided:
                if seed is not None:
                    self.packets[packet] = self.packets[packet][0], self._begin(packet, seed)
            self.file_next_steps([packet for packet, _ in undecided])
        return entries

    def file_next_steps(self, packets: Iterable[int]) -> None:
        senders, others, dates, active = self.senders, self.others, self._dates, self.packets
        for packet in packets:
            born, steps = active[packet]
            for age, what, detail in steps:  # its next one, if it has any
                slot = born + age
                if what == SEND:
                    if slot in senders:
                        senders[slot].append(packet)
                    else:
                        senders[slot] = [packet]
                        heappush(dates, slot)
                    if not detail:
                        break
                if slot not in others:
                    others[slot] = []
                    heappush(dates, slot)
                others[slot].append((packet, what, detail))
                break
