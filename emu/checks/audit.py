"""Check a stored run from its files alone.

Nothing here comes from either engine or from the code that made the summary, not even the reader of events,
so that one mistake cannot both cause a fault and hide it. An import contract keeps it so.
"""

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from emu.checks.trial_audit import Record, TrialAudit, differences
from emu.errors import BadInput
from emu.files.journal import check_format, read_journal, reading

NEWEST_FORMAT = 1
MAX_FAULTS = 10_000  # beyond them, more say nothing new
# What a scenario without these keys, as the first release stored it, means.
_RELEASED = {"until": "first", "feedback": "none", "jam": 0.0, "success_cost": 0, "simulate": False}


@dataclass
class Findings:
    trials: int = 0
    events: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, faults: Iterator[str]) -> None:
        for fault in faults:
            if len(self.faults) < MAX_FAULTS:
                self.faults.append(fault)


def audit(folder: Path) -> Findings:
    findings, path = Findings(), folder / "trace.jsonl"
    if not path.exists():
        raise BadInput(f"{folder} holds no trace.jsonl; give a folder that `lowball run --out` made")
    with reading(path):
        records = read_journal(path, "run", NEWEST_FORMAT)
        scenario = next(records)["scenario"]
        totals = _audit_trace(records, _RELEASED | scenario, findings)
    findings.trials = len(totals)
    if scenario.get("until", "first") != "first":
        with reading(folder / "packets.csv"):
            findings.add(islice(_packet_faults(folder, len(totals)), 1))
    path = folder / "result.json"
    if not path.exists():
        findings.faults.append("result.json is missing")
        return findings
    with reading(path):
        result = json.loads(path.read_bytes())
        check_format(path, result.get("format"), NEWEST_FORMAT)
        findings.add(f"result.json: {fault}" for fault in _result_faults(result, totals, scenario))
        if result["status"] != "finished":
            findings.notes.append(
                f"The run did not finish: it has {len(totals)} of {scenario['trials']} trials."
            )
    return findings


def _audit_trace(records: Iterator[Record], scenario: Record, findings: Findings) -> list[Record]:
    totals: list[Record] = []
    trial = TrialAudit(0, scenario)
    for record in records:
        if record["event"] == "trial":
            totals.append({key: value for key, value in record.items() if key != "event"})
            findings.add(trial.end(totals[-1]))
            trial = TrialAudit(len(totals), scenario)
        else:
            findings.events += 1
            findings.add(trial.take(record))
    return totals


def _packet_faults(folder: Path, trials: int) -> Iterator[str]:
    if not (folder / "packets.csv").exists():
        yield "packets.csv is missing"
        return
    with (folder / "packets.csv").open(newline="") as file:
        rows = csv.reader(file)
        columns = len(next(rows, ()))  # the releases had fewer
        for record in read_journal(folder / "trace.jsonl", "run", NEWEST_FORMAT):
            for wanted in _rows(record) if record.get("trial", trials) < trials else ():
                if (row := next(rows, ["nothing"])) != [*map(str, wanted[:columns])]:
                    found, traced = ",".join(row), ",".join(map(str, wanted))
                    yield f"packets.csv has {found} in line {rows.line_num}, but the trace has {traced}"
        if (row := next(rows, [])) and int(row[0]) < trials:
            yield f"packets.csv has a row in line {rows.line_num} that the trace has not"


def _rows(record: Record) -> Iterator[list[object]]:
    if record["event"] == "backlog":
        for packet in range(record["packet"], record["packet"] + record["count"]):
            yield [record["trial"], packet, record["arrived"], "", "", "waiting", "", 0, 0, "", ""]
    elif record["event"] == "packet":
        left = "" if record["fate"] == "unfinished" else record["left"]
        delay = record["left"] - record["arrived"] + 1 if record["fate"] == "delivered" else ""
        where = [record[key] for key in ("trial", "packet", "arrived", "started")]
        later = ["" if record.get(key) is None else record[key] for key in ("node", "sojourn")]
        yield [*where, left, record["fate"], delay, record["sends"], record["listens"], *later]


def _result_faults(result: Record, totals: list[Record], scenario: Record) -> Iterator[str]:
    yield from differences(result["scenario"], scenario, "the trace has")
    trials = result["trials"]
    # While a run is under way, and so after a kill, result.json may lag behind the trace.
    if len(trials) > len(totals) or (result["status"] == "finished" and len(trials) != len(totals)):
        yield f"it has {len(trials)} trials, but the trace has {len(totals)}"
    if result["status"] == "finished" and len(trials) != scenario["trials"]:
        yield f"it is finished with {len(trials)} trials, but the scenario asks for {scenario['trials']}"
    for number, (trial, total) in enumerate(zip(trials, totals, strict=False)):
        yield from (f"trial {number}: {fault}" for fault in differences(trial, total, "the trace has"))
    faults = _summary_faults(result["summary"], totals[: len(trials)], scenario.get("success_cost", 0))
    yield from (f"summary: {fault}" for fault in faults)


def _summary_faults(summary: Record, totals: list[Record], success_cost: int) -> Iterator[str]:
    planned = [total for total in totals if total["faithful"] and total["reason"] in (None, "none-delivered")]
    successes = [total for total in planned if total["outcome"] == "success"]
    counts = {
        "averaged": len(successes),
        "no_success": sum(total["outcome"] != "success" for total in totals),
        "unfaithful": sum(not total["faithful"] for total in totals),
    }
    yield from differences(summary, counts, "the trace gives")
    samples = {key: [total[key] or 0 for total in successes] for key in ("latency", "collision_cost")}
    if any("slots" in total for total in totals):
        samples |= {key: [total[key] for total in planned] for key in ("throughput", "sends")}
        samples["delay"] = [total["delay"] or 0 for total in successes]
        samples["total_time"] = [
            t["slots"] + t["collision_cost"] + success_cost * t["delivered"] for t in planned
        ]
    for key, sample in samples.items():
        mean = sum(sample) / len(sample) if sample else None
        yield from (
            f"{key}: {fault}" for fault in differences(summary[key], {"mean": mean}, "the trace gives")
        )
