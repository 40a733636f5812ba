"""The audit of a trial outside a room, where the run's slots are slot times and each node has its own holds.

A frame's line comes only when the frame leaves the air, but it holds others from when it begins. So every
line waits until all frames that can have begun before it have been read.
"""

import math
from collections import deque
from collections.abc import Iterator

from emu.checks.auditing.radio.held_packets import HeldPacketAudit
from emu.checks.auditing.records import Checks, Record
from emu.checks.auditing.terms import StoredTerms
from emu.checks.auditing.trial_audit import TrialAudit


class OutsideAudit(TrialAudit):
    _packets: HeldPacketAudit

    def __init__(self, number: int, terms: StoredTerms) -> None:
        super().__init__(number, terms)
        self._waiting: deque[Record] = deque()
        self._times: deque[tuple[int, Record]] = deque()  # of the waiting lines that tell their time

    def _packet_audit(self) -> HeldPacketAudit:
        return HeldPacketAudit(self._terms, self._clock, self._measures, self._ether)

    def take(self, line: Record) -> Iterator[str]:
        if line["event"] == "noise" and len(line["slots"]) > 1:  # each of them has a time of its own
            for slot in line["slots"]:
                yield from self.take(line | {"slots": [slot]})
            return
        self._waiting.append(line)
        if "air" in line:
            yield from self._placed(line["slot"], self._ether.add(line))
        elif line["event"] == "jam":
            self._ether.jam(line["slot"] - 1, line["count"])
        elif line["event"] == "noise":
            self._ether.jam(line["slots"][0] - 1, 1)
        if (time := _time_of(line)) is not None:
            self._times.append((time, line))
            while self._times[0][0] < time - self._terms.longest_exchange:
                last = self._times.popleft()[1]
                while (first := self._waiting.popleft()) is not last:
                    yield from self._check(first)
                yield from self._check(last)

    def end(self, total: Record) -> Iterator[str]:
        terms, slots, won = self._terms, total["slots"], False
        self._packets.last_slot = slots
        if terms.wakeup:  # the frames that are on the air at its end have no lines
            link, read = terms.link_of(0), max([slots, *(time for time, _ in self._times)])
            self._ether.unseen_from = read - min(link.success_cost, link.cost) + link.gap
        for line in self._waiting:
            won = won or line["event"] == "success"
            late = line["event"] in ("activate", "jam", "noise") and (_time_of(line) or 0) >= slots
            if late and terms.wakeup and not won and total["outcome"] == "success":
                continue  # a wakeup's measures end with its winner's slot
            yield from self._check(line)
        self._packets.open(math.inf)
        self._clock.overrun = 0 if terms.wakeup else max(0, self._ether.last_end - slots)
        if round(total["wall_seconds"] * 1e9) < self._clock.end(slots) * terms.pace_ns:
            yield f"trial {self._number}: it ended before its time"
        yield from super().end(total)

    def _check(self, line: Record) -> Iterator[str]:
        if (time := _time_of(line)) is not None:
            (self._packets.go_to if "air" in line else self._packets.open)(time)
            early = line.get("at_ns", math.inf) < time * self._terms.pace_ns
            yield from self._placed(line.get("slot", 0), [(not early, "the event came before its time")])
        yield from super()._check(line)

    def _in_order(self, line: Record, slot: int) -> bool:
        if "air" in line:
            slot = int(min(line["time"] + line["air"], self._packets.last_slot))
        return super()._in_order(line, slot)

    @property
    def _last_slot(self) -> int | None:
        limit = self._scenario["until" if self._terms.fixed_length else "max_slots"]
        return self._terms.slot_times(limit) if isinstance(limit, str) else limit

    @property
    def _last_closed(self) -> int:
        return self._first["slot"] if self._terms.wakeup and self._first else super()._last_closed

    def _frame(self, line: Record) -> Checks:
        time = line["slot"] - 1
        fault = f"the frame's time is {line['time']}, but its slot begins at {time}"
        return [(line["time"] == time, fault), *self._count_frame(line)]

    def _leave(self, line: Record) -> Checks:
        return self._packets.leave(line)


def _time_of(line: Record) -> int | None:
    """At which the line was written, if it says so."""
    time: int | None = None
    if "air" in line:
        time = line["time"] + line["air"]
    elif line["event"] in ("activate", "jam", "start", "noise"):
        time = (line["slots"][0] if "slots" in line else line["slot"]) - 1
    return time
