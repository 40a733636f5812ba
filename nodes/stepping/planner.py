"""Say when the packets of a batch will send. They never listen or leave. See "plan" in docs/wire.md.

A user's protocol is not resumed while one of its sends is undecided: that send may succeed.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.stepping.calendar import Calendar
from nodes.stepping.offers import Offers
from nodes.stepping.packet import Packet
from nodes.stepping.quota import quota


class Plan(NamedTuple):
    last: int  # the last age that it covers
    sends: list[int]  # age, member, age, member, ...
    stuck: list[int]  # for each member that will send in every slot, the age from which it does


class Planner:
    """The packets are the batch's members 0, 1, ..."""

    def __init__(self, packets: Sequence[Packet]) -> None:
        self._calendar, self._answered = Calendar(), 0
        self._undecided: list[Packet] = []  # their last sends ended the latest plan
        for member, packet in enumerate(packets):
            packet.number = member
            self._calendar.add(packet, packet.age)

    @property
    def silent_before(self) -> int:
        """An age before which no more sends will be planned."""
        return 0 if self._undecided else self._calendar.first

    def plan(self, first: int, through: int) -> Plan:
        """Decide the ages from `first`, at most to `through`."""
        calendar, sends, stuck = self._calendar, list[int](), list[int]()
        most, horizon = quota(self._answered, first, through)
        self._answered += 1
        self._look_ahead(self._undecided)
        self._undecided = []
        while (age := calendar.first) <= through and age < FOREVER:
            steps = {packet.step for packet in calendar.peek()}
            full = len(sends) // 2 + len(calendar.peek()) > MAX_SENDS
            if age > first and (full or "pause" in steps or "fail" in steps):
                return Plan(age - 1, sends, stuck)
            if steps != {"send"}:
                self._look_ahead(calendar.take_first())
                continue
            for packet in sorted(calendar.take_first(), key=attrgetter("number")):
                sends += age, packet.number
                if packet.stuck and len(stuck) < 2:  # two jam the channel, and more may not fit
                    stuck.append(age)
                packet.advance()
                self._file(packet)
            through = age if self._undecided or len(sends) >= 2 * most or age > horizon else horizon
        return Plan(through if self._undecided or age < FOREVER else FOREVER, sends, stuck)

    def _look_ahead(self, packets: list[Packet]) -> None:
        for packet in packets:
            if packet.step == "fail":
                raise packet.mistake
            if packet.step != "send":
                packet.look_ahead()
            self._file(packet)

    def _file(self, packet: Packet) -> None:
        if packet.step == "resume":
            self._undecided.append(packet)
        elif packet.step != "rest":
            self._calendar.add(packet, packet.age)


class LonePlanner(Offers):
    """A shortcut: the same for a batch of one, which needs no calendar."""

    @property
    def silent_before(self) -> int:
        return 0 if self.packet.step == "resume" else self.packet.age

    def plan(self, first: int, through: int) -> Plan:
        last, ages, _, then = self.after(first - 1, "quiet", through)
        return Plan(last, [each for age in ages for each in (age, 0)], [last] if then == "stuck" else [])
