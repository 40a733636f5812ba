"""Hold one trial's lines of a trace to the rules of the channel, one line at a time."""

import json
import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

Record = dict[str, Any]
Checks = list[tuple[object, str]]  # what must hold, and the fault if it does not
_NANOSECONDS = {"": 0, "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
# The order within a slot. Packets that have no slot at all make the first and the last come round again.
_RANKS = {"activate": 0, "jam": 1, "start": 2, "noise": 3, "collision": 4, "success": 4}


class TrialAudit:
    def __init__(self, number: int, scenario: Record) -> None:
        self._number, self._scenario = number, scenario
        self._wakeup, self._slot_ns = scenario["until"] == "first", _slot_ns(scenario)
        self._last_slot = scenario["until"] if type(scenario["until"]) is int else scenario["max_slots"]
        self._place = 0, 4  # the slot and the rank of the last line
        self._free_ns = self._held_slots = self._stall_ns = 0
        self._arrivals: deque[tuple[int, int]] = deque()  # a slot, and the packet after its last
        self._active: dict[int, Record] = {}
        self._activated = self._started = self._collisions = self._sends = self._listens = self._dropped = 0
        self._delivered = self._delays = self._jams = self._jammed_through = self._last_noise = self._left = 0
        self._waiting = self._unfinished_waiting = 0  # in slots, of the packets that held a node
        self._backlog_size = self._backlog_arrivals = 0  # those that never did, and the sum of their slots
        self._first: Record | None = None  # of the successes
        self._latest: Record | None = None
        self._owed: int | None = None  # a packet that has succeeded, and must be the next to leave

    def take(self, line: Record) -> Iterator[str]:
        kind = line["event"]
        rules: dict[str, Callable[[Record], Checks]] = {
            "activate": self._activate,
            "jam": self._jam,
            "start": self._start,
            "noise": self._noise,
            "collision": self._outcome,
            "success": self._outcome,
            "packet": self._leave,
            "backlog": self._backlog,
            "node": lambda line: [(0 <= line["node"] < self._scenario["nodes"], "there is no such node")],
        }
        slot: Any = (
            line["slots"][0] if kind == "noise" else line.get("slot", line.get("left", self._place[0]))
        )
        checks: Checks = [
            (line["trial"] == self._number, f"the event is marked as trial {line['trial']}"),
            (
                self._activated or (kind, slot) == ("activate", 1),
                "a trial must begin with an activation in slot 1",
            ),
            (not (self._wakeup and self._first), "the event follows the success"),
            (slot <= (self._last_slot or slot), "the slot lies beyond the last that the scenario allows"),
            (self._owed is None or kind == "packet", f"packet {self._owed} succeeded, but did not leave"),
        ]
        if kind in _RANKS:
            place = slot, _RANKS[kind]
            again = not self._wakeup and kind in ("activate", "start") and self._place == (slot, 2)
            if not self._wakeup and kind == "activate" and self._place == (slot, 1):
                place, again = self._place, True  # an endless queue's packets arrive after the move
            checks.append(
                (
                    type(slot) is int and (place > self._place or again),
                    "the event is repeated or out of order",
                )
            )
            self._place, self._owed = place, None
        if "at_ns" in line:
            early = "the event is earlier than the one before it, or than the end of its hold"
            checks.append((line["at_ns"] >= self._free_ns, early))
            self._free_ns = line["at_ns"]
        checks += rules[kind](line) if kind in rules else [(False, f"{kind!r} is no kind of event")]
        yield from (f"trial {self._number}, slot {slot}: {fault}" for sound, fault in checks if not sound)

    def end(self, total: Record) -> Iterator[str]:
        faults = [*differences(total, self._derived(total), "the events give")]
        checks: Checks = [(self._activated, "it has no events")]
        if "slots" in total:
            last = max(self._left, self._place[0] - (self._place[1] < 3))
            checks.append((total["slots"] >= last, f"it has events after its {total['slots']} slots"))
        if not self._wakeup:
            checks.append((not (self._active or self._arrivals), "some packets are not accounted for"))
        faults += [fault for sound, fault in checks if not sound]
        yield from (f"trial {self._number}: {fault}" for fault in faults)

    def _derived(self, total: Record) -> Record:
        scenario, first, latest = self._scenario, self._first, self._latest
        planned = bool(first) if self._wakeup else total["reason"] in (None, "none-delivered")
        derived = {
            "trial": self._number,
            "outcome": "success" if planned and first else "no-success",
            "latency": latest and latest["slot"],
            "winner": first and next(iter(first["senders"]), None),
            "collisions": self._collisions,
            "collision_cost": self._collisions * scenario["cost"],
            "activated": self._activated,
            "stall_seconds": self._stall_ns / 1e9,
        }
        if planned:
            derived["reason"] = None if first else "none-delivered"
        if self._wakeup and first and not scenario["simulate"]:
            derived["wall_seconds"] = first["at_ns"] / 1e9
        if total["faithful"] or not (self._wakeup and first):
            derived["woken"] = scenario["nodes"] if self._wakeup and first else 0
        if scenario["late"] == "wait":
            derived["faithful"] = True
        return derived | (self._later_keys(total, planned) if "slots" in total else {})

    def _later_keys(self, total: Record, planned: bool) -> Record:
        """Those that a trial of the first release lacks."""
        scenario, slots, delivered = self._scenario, total["slots"], self._delivered
        if total["reason"] == "max-slots" or (planned and type(scenario["until"]) is int):
            slots = self._last_slot or slots
        elif planned and total["faithful"]:
            slots = self._place[0] if self._wakeup else self._left
        time = slots + scenario["cost"] * self._collisions + scenario["success_cost"] * delivered
        derived = {
            "slots": slots,
            "delivered": delivered,
            "dropped": self._dropped,
            "sends": self._sends,
            "jams": self._jams - max(0, self._jammed_through - slots),
            "throughput": delivered * (1 + scenario["success_cost"]) / time if delivered else 0.0,
            "delay": self._delays / delivered if delivered else None,
        }
        if self._wakeup:
            return derived
        if "waiting" in total:  # an earlier version did not store it
            queued = self._backlog_size * (slots + 1) - self._backlog_arrivals
            derived["waiting"] = self._waiting + queued
            derived["unfinished_waiting"] = self._unfinished_waiting + queued
        return derived | {"listens": self._listens}

    def _activate(self, line: Record) -> Checks:
        self._activated += line["count"]
        self._arrivals.append((line["slot"], self._activated))
        crowded = self._wakeup and self._activated > self._scenario["nodes"]
        return [
            (line["count"] >= 1, "the activation has no packets"),
            (not crowded, f"{self._activated} packets are active on {self._scenario['nodes']} nodes"),
        ]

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

    def _start(self, line: Record) -> Checks:
        nodes = self._scenario["nodes"]
        wanted = min(nodes - len(self._active), self._activated - self._started)
        for _ in range(min(line["count"], wanted)):
            self._active[self._started] = {
                "arrived": self._arrivals[0][0],
                "started": line["slot"],
                "sends": 0,
            }
            self._started += 1
            if self._started == self._arrivals[0][1]:
                self._arrivals.popleft()
        return [(line["count"] == wanted, f"{line['count']} packets start, but {wanted} have a free node")]

    def _outcome(self, line: Record) -> Checks:
        kind, slot, senders = line["event"], line["slot"], line["senders"]
        jammed = slot <= self._jammed_through or slot == self._last_noise
        outcome = ("empty slot", "success", "collision")[min(len(set(senders)) * (1 + jammed), 2)]
        active = range(self._activated) if self._wakeup else self._active
        idle = not self._wakeup and self._arrivals and len(self._active) < self._scenario["nodes"]
        due_ns = (slot + self._held_slots) * self._slot_ns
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
            (
                all(type(s) is int and s in active for s in senders),
                "a sender had not been activated, or had left",
            ),
            (not idle, "a packet waits although a node is free"),
            (line["at_ns"] >= due_ns, "the slot closed before its time"),
        ]
        self._sends += len(senders)
        for sender in senders:
            if sender in self._active:
                self._active[sender]["sends"] += 1
        if kind == "collision":
            self._collisions += 1
            return checks + self._hold(line, "C", self._scenario["cost"])
        self._succeed(line)
        return checks + ([] if self._wakeup else self._hold(line, "S", self._scenario["success_cost"]))

    def _succeed(self, line: Record) -> None:
        self._first, self._latest = self._first or line, line
        self._delivered += 1
        for packet in line["senders"][:1]:
            if self._wakeup:
                arrived = next((slot for slot, past in self._arrivals if packet < past), 0)
            else:
                arrived, self._owed = self._active.get(packet, {}).get("arrived", 0), packet
            self._delays += line["slot"] - arrived + 1

    def _hold(self, line: Record, name: str, slots: int) -> Checks:
        held, least = line["hold_ns"], slots * self._slot_ns
        self._held_slots += slots
        self._stall_ns += held
        self._free_ns += held
        return [(held >= least, f"the hold of {held} ns is short of {name} x slot = {least} ns")]

    def _leave(self, line: Record) -> Checks:
        packet, fate, owed = line["packet"], line["fate"], self._owed
        was, self._owed = self._active.pop(packet, None), None
        self._listens += line["listens"]
        self._dropped += fate == "dropped"
        self._left = max(self._left, line["left"])
        if was is None:
            return [(False, f"packet {packet} leaves, but holds no node")]
        waited = line["left"] - was["arrived"] + 1
        self._waiting += waited
        self._unfinished_waiting += waited * (fate == "unfinished")
        succeeded = owed == packet and line["left"] == self._place[0]
        lived = line["left"] - was["started"] + 1
        return [
            (fate in ("delivered", "dropped", "unfinished"), f"{fate!r} is no fate of a packet"),
            (
                (fate == "delivered") == succeeded,
                f"packet {packet} is {fate}, which its slot does not bear out",
            ),
            (line["left"] >= self._place[0] - (self._place[1] < 3), "the event is out of order"),
            (
                0 <= line["listens"] <= lived - was["sends"],
                f"packet {packet} listens in more slots than it had",
            ),
            *((False, f"packet {packet}: {fault}") for fault in differences(line, was, "the events give")),
        ]

    def _backlog(self, line: Record) -> Checks:
        arrived, past = self._arrivals.popleft() if self._arrivals else (None, self._started)
        wanted = {"packet": self._started, "count": past - self._started, "arrived": arrived}
        self._backlog_size += past - self._started
        self._backlog_arrivals += (past - self._started) * (arrived or 0)
        self._started = past
        return [(False, f"the backlog's {fault}") for fault in differences(line, wanted, "the events give")]


def _slot_ns(scenario: Record) -> int:
    match = re.fullmatch(r"(\d+)([mun]?s|)", scenario["slot"])
    if match is None:
        raise ValueError(f"the slot time is {scenario['slot']!r}")
    return int(match[1]) * _NANOSECONDS[match[2]]


def differences(stored: Record, derived: Record, source: str) -> Iterator[str]:
    for key, value in derived.items():
        found = stored.get(key)
        close = type(value) is float and type(found) in (int, float) and math.isclose(stored[key], value)
        if found != value and not close:
            yield f"{key} is {json.dumps(found)}, but {source} {json.dumps(value)}"
