"""Hold one trial's lines of a trace to the rules of the channel, one line at a time."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from emu.checks.auditing.clock import TraceClock
from emu.checks.auditing.measures import Recount
from emu.checks.auditing.packet_audit import PacketAudit
from emu.checks.auditing.radio.ether import Ether
from emu.checks.auditing.radio.fates import CAUSES
from emu.checks.auditing.records import Checks, Record, differences, stored_part
from emu.checks.auditing.terms import StoredTerms

# The order within a slot. The first three open it, and can come round again.
_RANKS = {"activate": 0, "jam": 1, "start": 2, "noise": 3, "collision": 4, "success": 4}


class TrialAudit:
    """For a room. On the radio each outcome is one frame, and the frames of a slot are judged together."""

    def __init__(self, number: int, terms: StoredTerms) -> None:
        self._number, self._terms, self._scenario = number, terms, terms.scenario
        self._clock = TraceClock(terms)
        self._measures = Recount(terms, self._clock)
        self._ether = Ether(terms, terms.topology_of(number))
        self._packets = self._packet_audit()
        self._frames: list[Record] = []  # of the present slot
        self._on_radio = not terms.plain  # a plain room is so from its first frame on
        self._failures: Counter[str] = Counter()
        self._place = 0, 4  # the slot and the rank of the last line
        self._free_ns = self._stall_ns = self._collisions = self._delivered = self._sends = 0
        self._jams = self._jammed_through = self._last_noise = self._collision_cost = 0
        self._first: Record | None = None  # of the successes
        self._latest: Record | None = None
        self._rules: dict[str, Callable[[Record], Checks]] = {
            "activate": self._packets.activate,
            "overflow": self._packets.overflow,
            "jam": self._jam,
            "start": self._packets.start,
            "noise": self._noise,
            "collision": self._outcome,
            "success": self._outcome,
            "packet": self._leave,
            "backlog": self._packets.backlog,
            "node": self._packets.node,
        }

    def _packet_audit(self) -> PacketAudit:
        return PacketAudit(self._terms, self._clock, self._measures)

    def take(self, line: Record) -> Iterator[str]:
        if self._frames and not ("air" in line and line["slot"] == self._frames[0]["slot"]):
            yield from self._close_slot()
        yield from self._check(line)

    def _check(self, line: Record) -> Iterator[str]:
        kind = line["event"]
        slot: Any = (
            line["slots"][0] if kind == "noise" else line.get("slot", line.get("left", self._place[0]))
        )
        begun = self._packets.queues.activated or (kind, slot) == ("activate", 1)
        won = self._first if self._terms.wakeup else None
        checks: Checks = [
            (line["trial"] == self._number, f"the event is marked as trial {line['trial']}"),
            (begun or self._terms.may_begin_empty, "a trial must begin with an activation in slot 1"),
            (not (won and ("air" not in line or slot != won["slot"])), "the event follows the success"),
            (self._in_time(line), "the slot lies beyond the last that the scenario allows"),
            *self._packets.before(line),
        ]
        if kind in _RANKS:
            checks.append((self._in_order(line, slot), "the event is repeated or out of order"))
        if "at_ns" in line:
            early = "the event is earlier than the one before it, or than the end of its hold"
            checks.append((line["at_ns"] >= self._free_ns, early))
            self._free_ns = line["at_ns"]
        checks += (
            self._rules[kind](line) if kind in self._rules else [(False, f"{kind!r} is no kind of event")]
        )
        yield from self._placed(slot, checks)

    def _placed(self, slot: int, checks: Checks) -> Iterator[str]:
        """The faults among those checks, and any that the radio has found meanwhile."""
        faults = [*self._ether.faults, *((slot, fault) for sound, fault in checks if not sound)]
        self._ether.faults.clear()
        yield from (f"trial {self._number}, slot {where}: {fault}" for where, fault in faults)

    def end(self, total: Record) -> Iterator[str]:
        yield from self._close_slot() if self._frames else self._placed(0, [])
        planned = bool(self._first) if self._terms.wakeup else total["reason"] in (None, "none-delivered")
        faults = [fault for _, fault in self._packets.before({"event": "trial"})]
        faults += differences(total, self._first_release_keys(total, planned))
        if not (self._packets.queues.activated or self._terms.may_begin_empty):
            faults.append("it has no events")
        if "slots" in total:
            faults += self._later_faults(total, self._slots(total, planned))
        yield from (f"trial {self._number}: {fault}" for fault in faults)

    @property
    def _last_slot(self) -> int | None:
        """That the scenario allows, given the holds so far."""
        limit = self._scenario["until" if self._terms.fixed_length else "max_slots"]
        return self._clock.slots_within(limit) if limit else None

    @property
    def _last_closed(self) -> int:
        """The last slot that the lines so far show to be over."""
        return self._place[0] - (self._place[1] < _RANKS["noise"])

    def _in_time(self, line: Record) -> bool:
        slot: Any = line["slots"][-1] if line["event"] == "noise" else line.get("slot", line.get("left", 0))
        if line.get("time") is not None and line["time"] < self._clock.time_of(slot):
            slot -= 1  # packets arrive during the last hold too
        return bool(slot <= (self._last_slot or slot))

    def _in_order(self, line: Record, slot: int) -> bool:
        kind = line["event"]
        before, self._place = self._place, (slot, _RANKS[kind])
        # A packet that takes no slot frees its node, and an endless queue's packets arrive after the move.
        refills = not self._terms.wakeup and kind in ("activate", "start") and before[1] <= _RANKS["start"]
        moves_again = (
            self._clock.hold_before(slot) and kind in ("activate", "jam") and before[1] <= _RANKS["jam"]
        )
        if before[0] == slot and (refills or moves_again or "air" in line):
            self._place = max(before, self._place)
            return True
        return type(slot) is int and self._place > before

    def _first_release_keys(self, total: Record, planned: bool) -> Record:
        scenario, first, latest = self._scenario, self._first, self._latest
        woke = self._terms.wakeup and first
        derived = {
            "trial": self._number,
            "outcome": "success" if planned and first else "no-success",
            "latency": latest and latest["slot"],
            "winner": first and next(iter(first["senders"]), None),
            "collisions": self._collisions + self._ether.collisions,
            "collision_cost": self._collision_cost + self._ether.collision_cost,
            "activated": self._packets.queues.activated,
            "stall_seconds": self._stall_ns / 1e9,
        }
        if planned:
            derived["reason"] = None if first else "none-delivered"
        if woke and not scenario["simulate"]:
            derived["wall_seconds"] = woke["at_ns"] / 1e9
        if total["faithful"] or not woke:
            derived["woken"] = scenario["nodes"] if woke else 0
        if scenario["late"] == "wait":
            derived["faithful"] = True
        return derived

    def _slots(self, total: Record, planned: bool) -> int:
        """The trial's length, which must be taken on trust if nothing else fixes it."""
        slots: int = total["slots"]
        if self._terms.live:
            return min(slots, self._last_slot or slots)
        if total["reason"] == "max-slots" or (planned and self._terms.fixed_length):
            return self._last_slot or slots
        if planned and total["faithful"]:
            return self._last_closed if self._terms.wakeup else self._packets.last_left
        return slots

    def _later_faults(self, total: Record, slots: int) -> Iterator[str]:
        """Of the keys that a trial of the first release lacks."""
        terms, measures = self._terms, self._measures
        measures.end(slots)
        derived = {
            "slots": slots,
            "delivered": self._delivered,
            "dropped": measures.total("dropped"),
            "sends": self._sends,
            "jams": self._jams - max(0, self._jammed_through - slots),
            **measures.of_trial(slots),
        }
        if not terms.wakeup:
            derived["listens"] = self._packets.listens()
            if "waiting" in total or terms.has_nodes_and_times:
                derived |= measures.of_waiting(None)
        if terms.has_nodes_and_times:
            derived |= measures.of_nodes_and_time(slots)
            derived |= stored_part(total, measures.of_later_releases(None, slots))
        derived |= stored_part(total, {"failures": {cause: self._failures[cause] for cause in CAUSES}})
        yield from differences(total, derived)
        yield from self._group_faults(total.get("groups") or [], slots)
        if total["slots"] < max(self._packets.last_left, self._last_closed):
            yield f"it has events after its {total['slots']} slots"
        if not terms.wakeup:
            yield from self._packets.end(slots)

    def _group_faults(self, groups: list[Record], slots: int) -> Iterator[str]:
        if len(groups) != (wanted := len(self._scenario["group"] or ())):
            yield f"it has {len(groups)} groups, but the scenario has {wanted}"
        for number, group in enumerate(groups, 1):
            later = stored_part(group, self._measures.of_later_releases(number, slots))
            faults = differences(group, self._measures.of_group(number, slots) | later)
            yield from (f"group {number}: {fault}" for fault in faults)

    def _jam(self, line: Record) -> Checks:
        through = max(self._jammed_through, line["slot"] + line["count"] - 1)
        self._jams += through - max(self._jammed_through, line["slot"] - 1)
        self._jammed_through = through
        return [(line["count"] >= 1, "the jam has no slots")]

    def _noise(self, line: Record) -> Checks:
        slots = line["slots"]
        self._jams += sum(slot > self._jammed_through for slot in slots)
        self._last_noise, self._place = slots[-1], (slots[-1], _RANKS["noise"])
        return [
            (self._scenario["jam"], "there is a random jam, but --jam is 0"),
            (slots == sorted(set(slots)), "its random jams are repeated or out of order"),
        ]

    def _jammed(self, slot: int) -> bool:
        return slot <= self._jammed_through or slot == self._last_noise

    def _outcome(self, line: Record) -> Checks:
        if "air" in line:
            return self._frame(line)
        line, mistimed = self._clock.timed(line)
        kind, slot, senders = line["event"], line["slot"], line["senders"]
        jammed = self._jammed(slot)
        outcome = ("empty slot", "success", "collision")[min(len(set(senders)) * (1 + jammed), 2)]
        self._measures.reach(slot)
        self._sends += len(senders)
        checks: Checks = [
            (
                outcome == kind,
                f"it is stored as a {kind}, but senders {senders[:8]}{' and a jam' * jammed} make it a(n) "
                f"{outcome}",
            ),
            (
                line.get("jammed", False) == jammed or kind == "success",
                "it is wrongly marked as jammed, or as not",
            ),
            (len(set(senders)) == len(senders), "a sender is counted twice"),
            (not self._on_radio, "the run is on the radio, but this outcome is no frame"),
            *self._packets.send(line),
            *mistimed,
            (line["at_ns"] >= (line["time"] + 1) * self._terms.pace_ns, "the slot closed before its time"),
        ]
        if kind == "collision":
            self._collisions += 1
            self._failures["jam" if jammed else "collision"] += len(senders)
            self._collision_cost += line["length"] - 1
            return checks + self._hold(line, "C")
        checks += [] if self._terms.wakeup else self._hold(line, "S")
        self._succeed(line)
        return checks

    def _frame(self, line: Record) -> Checks:
        self._on_radio, time = True, self._clock.time_of(line["slot"])
        self._frames.append(line)
        if self._jammed(line["slot"]):
            self._ether.jam(time, 1)
        return [
            (line["time"] == time, f"the frame's time is {line['time']}, but its slot begins at {time}"),
            (line["at_ns"] >= (time + 1) * self._terms.pace_ns, "the slot closed before its time"),
            *self._ether.add(line),
            *self._count_frame(line),
        ]

    def _count_frame(self, line: Record) -> Checks:
        self._measures.reach(line["slot"])
        self._sends += 1
        checks = [(len(line["senders"]) == 1, "a frame has exactly one sender"), *self._packets.send(line)]
        if line["event"] == "success":
            self._succeed(line)
        else:
            self._failures[line.get("cause", "")] += 1
        return checks

    def _close_slot(self) -> Iterator[str]:
        """The room is held for its longest frame. The last line says how long that took, if it took time."""
        frames, self._frames = self._frames, []
        longest = {"hold_ns": 0} | frames[-1] | {"length": max(frame["length"] for frame in frames)}
        self._ether.advance(longest["time"] + longest["length"])
        won = self._terms.wakeup and self._first
        yield from self._placed(longest["slot"], [] if won else self._hold(longest, "its length"))

    def _succeed(self, line: Record) -> None:
        self._first = self._first or line
        if not self._latest or line["slot"] > self._latest["slot"]:
            self._latest = line
        self._delivered += 1
        for packet in line["senders"][:1]:
            self._packets.succeed(packet, line)

    def _hold(self, line: Record, name: str) -> Checks:
        held, least = line["hold_ns"], (line["length"] - 1) * self._terms.pace_ns
        self._clock.hold(line)
        self._stall_ns += held
        self._free_ns += held
        if self._terms.live:  # a run that is behind may catch up within a hold
            due = (line["time"] + line["length"]) * self._terms.pace_ns
            return [(line["at_ns"] + held >= due, "the hold ended before its time")]
        return [(held >= least, f"the hold of {held} ns is short of {name} x slot = {least} ns")]

    def _leave(self, line: Record) -> Checks:
        return [(line["left"] >= self._last_closed, "the event is out of order"), *self._packets.leave(line)]
