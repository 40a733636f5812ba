"""Check a stored run from its files alone.

Nothing here comes from either engine or from the code that made the summary, not even the reader of events,
so that one mistake cannot both cause a fault and hide it. An import contract keeps it so.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from emu.checks.auditing import tables
from emu.checks.auditing.means import group_faults, summary_faults
from emu.checks.auditing.outside_audit import OutsideAudit
from emu.checks.auditing.records import Record, differences
from emu.checks.auditing.terms import StoredTerms
from emu.checks.auditing.trial_audit import TrialAudit
from emu.errors import BadInput
from emu.files.journal import check_format, read_journal, reading

NEWEST_FORMAT = 1
MAX_FAULTS = 10_000  # beyond them, more say nothing new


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
        terms = StoredTerms(scenario)
        findings.add(f"the scenario: {fault}" for fault in terms.faults())
        totals = _audit_trace(records, terms, findings)
    findings.trials = len(totals)
    if draws := terms.unchecked_draws():
        findings.notes.append(f"Only --replay can check what was drawn at random: {'; '.join(draws)}.")
    for name, header in tables.headers(terms).items():
        with reading(folder / name):
            trace = read_journal(path, "run", NEWEST_FORMAT)
            if fault := tables.first_fault(folder / name, header, trace, len(totals), terms):
                findings.faults.append(fault)
    path = folder / "result.json"
    if not path.exists():
        findings.faults.append("result.json is missing")
        return findings
    with reading(path):
        result = json.loads(path.read_bytes())
        check_format(path, result.get("format"), NEWEST_FORMAT)
        findings.add(f"result.json: {fault}" for fault in _result_faults(result, totals, scenario, terms))
        if result["status"] != "finished":
            findings.notes.append(
                f"The run did not finish: it has {len(totals)} of {scenario['trials']} trials."
            )
    return findings


def _audit_trace(records: Iterator[Record], terms: StoredTerms, findings: Findings) -> list[Record]:
    totals: list[Record] = []
    new_audit = TrialAudit if terms.topology.room else OutsideAudit
    trial = new_audit(0, terms)
    for record in records:
        if record["event"] == "trial":
            totals.append({key: value for key, value in record.items() if key != "event"})
            findings.add(trial.end(totals[-1]))
            trial = new_audit(len(totals), terms)
        else:
            findings.events += 1
            findings.add(trial.take(record))
    return totals


def _result_faults(
    result: Record, totals: list[Record], scenario: Record, terms: StoredTerms
) -> Iterator[str]:
    yield from differences(result["scenario"], scenario, "the trace has")
    trials = result["trials"]
    # While a run is under way, and so after a kill, result.json may lag behind the trace.
    if len(trials) > len(totals) or (result["status"] == "finished" and len(trials) != len(totals)):
        yield f"it has {len(trials)} trials, but the trace has {len(totals)}"
    if result["status"] == "finished" and len(trials) != scenario["trials"]:
        yield f"it is finished with {len(trials)} trials, but the scenario asks for {scenario['trials']}"
    for number, (trial, total) in enumerate(zip(trials, totals, strict=False)):
        yield from (f"trial {number}: {fault}" for fault in differences(trial, total, "the trace has"))
    totals = totals[: len(trials)]
    yield from (f"summary: {fault}" for fault in summary_faults(result["summary"], totals, terms))
    if terms.has_nodes_and_times:
        yield from group_faults(result["groups"], totals, terms)
