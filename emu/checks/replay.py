"""Run a stored scenario again, and find the first slot in which it differs from the trace."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from emu.checks.audit import Record, read_trace
from emu.emulation.background import Job
from emu.errors import BadInput
from emu.files.journal import reading
from emu.results.result import Trial
from emu.runner.watcher import Watcher
from emu.scenario.settings import Given, from_flags, prepare

# A faithful trial depends on nothing else, so the replay is local and fast whatever the run was.
_DECISIVE = "nodes", "cost", "protocol", "adversary", "seed", "timeout", "node_command"
_PROCESSES = 64


class _Event(NamedTuple):
    slot: int
    is_outcome: bool
    text: str


class _Differs(Exception):
    pass


class _Comparer(Watcher):
    def __init__(self, stored: Iterator[tuple[list[Record], Record | None]]) -> None:
        self.compared = 0
        self._stored = stored
        self._events: list[_Event] = []

    def event(self, record: dict[str, Any]) -> None:
        if record["event"] in ("activate", "collision", "success"):
            self._events.append(_describe(record))

    def trial(self, trial: Trial) -> None:
        (records, total), events, self._events = next(self._stored), self._events, []
        if not (total and total["faithful"]):
            return
        for old, new in zip_longest(map(_describe, records), events):
            if old != new:
                first = min(event[:2] for event in (old, new) if event)
                was, now = (event.text if event and event[:2] == first else "nothing" for event in (old, new))
                raise _Differs(f"trial {trial.trial}, slot {first[0]}: the trace has {was}, the replay {now}")
        self.compared += 1


def _describe(record: Record) -> _Event:
    if record["event"] == "activate":
        return _Event(record["slot"], False, f"an activation of {record['count']}")
    return _Event(record["slot"], True, f"a {record['event']} of packets {list(record['senders'])}")


def first_difference(folder: Path, protocol: str | None, adversary: str | None) -> tuple[int, str | None]:
    """Return how many trials were the same, and what differs in the next."""
    scenario, stored = read_trace(folder)
    with reading(folder / "trace.jsonl"):
        finished = [
            (events[-1]["slot"] if events else 1, total["faithful"]) for events, total in stored if total
        ]
        if not any(faithful for _, faithful in finished):
            raise BadInput(f"{folder} holds no faithful trial to replay")
        settings = {
            key: Given(scenario[key], f"the stored {key}") for key in _DECISIVE if scenario[key] is not None
        }
        for key, given in ("protocol", protocol), ("adversary", adversary):
            if not given and scenario[key].startswith("<python>"):
                raise BadInput(
                    f"the stored {key} was a Python object, {scenario[key]}; name its file with --{key}"
                )
        if scenario["node_command"] and not protocol and scenario["protocol"] == "unknown":
            del settings["protocol"]
        grouped = (
            scenario["nodes_per_process"] if scenario["node_command"] else -(-scenario["nodes"] // _PROCESSES)
        )
        # One slot past the longest trial is enough to see any difference, and ends a replay that runs away.
        longest = max(slot for slot, _ in finished) + 1
        bounds = {"trials": len(finished), "max_slots": min(longest, scenario["max_slots"] or longest)}
    flags = {
        "protocol": protocol,
        "adversary": adversary,
        "fast": True,
        "nodes_per_process": grouped,
        **bounds,
    }
    try:
        setup = prepare(settings, from_flags(flags))
    except BadInput as error:
        raise BadInput(f"cannot replay: {error}. --protocol and --adversary say where they are now") from None
    comparer = _Comparer(read_trace(folder)[1])
    try:
        Job(replace(setup, judged=False), comparer).run()
    except _Differs as difference:
        return comparer.compared, str(difference)
    return comparer.compared, None
