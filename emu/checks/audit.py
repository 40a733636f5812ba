"""Check a stored run from its files alone.

Nothing here comes from the arbiter or from the code that made the summary, not even a parser, so that one
mistake cannot both cause a fault and hide it. An import contract keeps it so.
"""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emu.errors import BadInput
from emu.files.journal import read_journal, reading

Record = dict[str, Any]
_NANOSECONDS = {"": 0, "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}


@dataclass
class Findings:
    trials: int = 0
    events: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_trace(folder: Path) -> tuple[Record, Iterator[tuple[list[Record], Record | None]]]:
    """Return the scenario, and each trial's events with its totals. A trial that was cut off has none."""
    path = folder / "trace.jsonl"
    if not path.exists():
        raise BadInput(f"{folder} holds no trace.jsonl; give a folder that `lowball run --out` made")
    records = read_journal(path, "run", 1)

    def trials() -> Iterator[tuple[list[Record], Record | None]]:
        events: list[Record] = []
        for record in records:
            if record["event"] == "trial":
                yield events, {key: value for key, value in record.items() if key != "event"}
                events = []
            else:
                events.append(record)
        if events:
            yield events, None

    with reading(path):
        return next(records)["scenario"], trials()


def audit(folder: Path) -> Findings:
    findings, totals = Findings(), []
    scenario, trials = read_trace(folder)
    with reading(folder / "trace.jsonl"):
        for number, (events, total) in enumerate(trials):
            findings.events += len(events)
            findings.faults += _event_faults(number, events, scenario)
            if total is not None:
                findings.faults += (
                    f"trial {number}: {f}" for f in _total_faults(number, events, total, scenario)
                )
                totals.append(total)
    findings.trials = len(totals)
    path = folder / "result.json"
    if not path.exists():
        findings.faults.append("result.json is missing")
        return findings
    with reading(path):
        result = json.loads(path.read_bytes())
        findings.faults += (f"result.json: {fault}" for fault in _result_faults(result, totals, scenario))
        if result["status"] != "finished":
            findings.notes.append(
                f"The run did not finish: it has {len(totals)} of {scenario['trials']} trials."
            )
    return findings


def _slot_ns(scenario: Record) -> int:
    match = re.fullmatch(r"(\d+)([mun]?s|)", scenario["slot"])
    if match is None:
        raise ValueError(f"the slot time is {scenario['slot']!r}")
    return int(match[1]) * _NANOSECONDS[match[2]]


def _event_faults(number: int, events: list[Record], scenario: Record) -> Iterator[str]:
    slot_ns = _slot_ns(scenario)
    hold_ns = scenario["cost"] * slot_ns
    active = holds = free_ns = 0
    previous, over = (0, True), False
    for event in events:
        kind, slot, at_ns = event["event"], event["slot"], event["at_ns"]
        place = slot, kind != "activate"  # within a slot, the activation comes before the outcome
        checks = [
            (event["trial"] == number, f"the event is marked as trial {event['trial']}"),
            (type(slot) is int and place > previous, "the event is repeated or out of order"),
            (not over, "the event follows the success"),
            (active or (kind, slot) == ("activate", 1), "a trial must begin with an activation in slot 1"),
            (slot <= (scenario["max_slots"] or slot), "the slot lies beyond max_slots"),
            (at_ns >= free_ns, "the event is earlier than the one before it, or than the end of its hold"),
        ]
        if kind == "activate":
            active += event["count"]
            checks.append((event["count"] >= 1, "the activation has no packets"))
            checks.append(
                (active <= scenario["nodes"], f"{active} packets are active on {scenario['nodes']} nodes")
            )
        elif kind in ("collision", "success"):
            senders = event["senders"]
            outcome = ("empty slot", "success", "collision")[min(len(set(senders)), 2)]
            checks += [
                (
                    outcome == kind,
                    f"it is stored as a {kind}, but senders {senders[:8]} make it a(n) {outcome}",
                ),
                (len(set(senders)) == len(senders), "a sender is counted twice"),
                (all(type(s) is int and 0 <= s < active for s in senders), "a sender had not been activated"),
                (at_ns >= slot * slot_ns + holds * hold_ns, "the slot closed before its time"),
            ]
        else:
            checks.append((False, f"{kind!r} is no kind of event"))
        previous, free_ns, over = place, at_ns, over or kind == "success"
        if kind == "collision":
            held = event["hold_ns"]
            checks.append((held >= hold_ns, f"the hold of {held} ns is short of C x slot = {hold_ns} ns"))
            holds, free_ns = holds + 1, at_ns + held
        yield from (f"trial {number}, slot {slot}: {fault}" for sound, fault in checks if not sound)


def _total_faults(number: int, events: list[Record], total: Record, scenario: Record) -> Iterator[str]:
    collisions = [event for event in events if event["event"] == "collision"]
    success = next((event for event in events if event["event"] == "success"), None)
    derived = {
        "trial": number,
        "outcome": "success" if success else "no-success",
        "latency": success and success["slot"],
        "winner": success and next(iter(success["senders"]), None),
        "collisions": len(collisions),
        "collision_cost": len(collisions) * scenario["cost"],
        "activated": sum(event["count"] for event in events if event["event"] == "activate"),
        "stall_seconds": sum(event["hold_ns"] for event in collisions) / 1e9,
    }
    if success:
        derived |= {"wall_seconds": success["at_ns"] / 1e9, "reason": None}
    if total["faithful"] or not success:
        derived["woken"] = scenario["nodes"] if success else 0
    if scenario["late"] == "wait":
        derived["faithful"] = True
    yield from _differences(total, derived, "the events give")
    if not events:
        yield "it has no events"


def _result_faults(result: Record, totals: list[Record], scenario: Record) -> Iterator[str]:
    yield from _differences(result["scenario"], scenario, "the trace has")
    trials = result["trials"]
    # While a run is under way, and so after a kill, result.json may lag behind the trace.
    if len(trials) > len(totals) or (result["status"] == "finished" and len(trials) != len(totals)):
        yield f"it has {len(trials)} trials, but the trace has {len(totals)}"
    if result["status"] == "finished" and len(trials) != scenario["trials"]:
        yield f"it is finished with {len(trials)} trials, but the scenario asks for {scenario['trials']}"
    for number, (trial, total) in enumerate(zip(trials, totals, strict=False)):
        yield from (f"trial {number}: {fault}" for fault in _differences(trial, total, "the trace has"))
    totals = totals[: len(trials)]
    counted = [total for total in totals if total["outcome"] == "success" and total["faithful"]]
    counts = {
        "averaged": len(counted),
        "no_success": sum(total["outcome"] != "success" for total in totals),
        "unfaithful": sum(not total["faithful"] for total in totals),
    }
    yield from (f"summary: {fault}" for fault in _differences(result["summary"], counts, "the trace gives"))
    for key in "latency", "collision_cost":
        mean = sum(total[key] or 0 for total in counted) / len(counted) if counted else None
        faults = _differences(result["summary"][key], {"mean": mean}, "the trace gives")
        yield from (f"summary: {key}: {fault}" for fault in faults)


def _differences(stored: Record, derived: Record, source: str) -> Iterator[str]:
    for key, value in derived.items():
        found = stored.get(key)
        close = type(value) is float and type(found) in (int, float) and math.isclose(stored[key], value)
        if found != value and not close:
            yield f"{key} is {json.dumps(found)}, but {source} {json.dumps(value)}"
