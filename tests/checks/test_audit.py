"""`lowball audit` on traces that were altered on purpose, and on what each release stored."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from scenarios import scenarios, set_up
from support import ROOT, lowball, records

import emu
from emu import Move
from emu.checks.audit import audit
from emu.checks.replay import first_difference
from emu.runner.run import Run
from nodes import Chunk, Listen
from nodes.protocols.baselines import aloha

STORED = sorted(ROOT.glob("tests/stored/format-*"))


@pytest.fixture
def run():
    return Path(shutil.copytree(STORED[-1] / "run", "run"))


def alter(run, kind, change):
    """Replace the first record of that kind with those that `change` returns."""
    trace = records(run / "trace.jsonl")
    index = next(index for index, record in enumerate(trace) if record["event"] == kind)
    original = trace[index]
    trace[index : index + 1] = change(original)
    (run / "trace.jsonl").write_text("".join(json.dumps(record) + "\n" for record in trace))
    return original


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("success", lambda r: [r | {"senders": [0, 1]}], "make it a(n) collision"),
        ("collision", lambda r: [r | {"senders": [0]}], "make it a(n) success"),
        ("collision", lambda r: [r | {"senders": [0, 1, 1]}], "counted twice"),
        ("collision", lambda r: [r | {"senders": [0, 99]}], "had not been activated"),
        ("collision", lambda r: [r | {"hold_ns": 8_999_999}], "short of C x slot"),
        ("collision", lambda r: [], "collisions is"),
        ("collision", lambda r: [r, r], "repeated or out of order"),
        ("success", lambda r: [r | {"at_ns": 5}], "closed before its time"),
        ("success", lambda r: [r | {"slot": r["slot"] + 1}], "latency is"),
        ("success", lambda r: [], "outcome is"),
        ("activate", lambda r: [r | {"count": 99}], "packets are active on 6 nodes"),
        ("trial", lambda r: [r | {"collision_cost": 1}], "collision_cost is 1"),
        ("trial", lambda r: [r | {"woken": 5}], "woken is 5"),
        ("run", lambda r: [r | {"scenario": r["scenario"] | {"seed": 0}}], "result.json: seed is"),
    ],
)
def test_an_altered_trace_fails(run, kind, change, words):
    assert not audit(run).faults
    alter(run, kind, change)
    assert words in "\n".join(audit(run).faults)


def test_an_altered_summary_fails(run):
    result = json.loads((run / "result.json").read_text())
    result["summary"]["latency"]["mean"] += 0.01
    (run / "result.json").write_text(json.dumps(result))
    assert "summary: latency: mean is" in lowball("audit", run, status=1).stdout


def test_only_the_replay_sees_a_consistent_forgery(run):
    slot = alter(run, "collision", lambda r: [r | {"senders": [0, 1] if r["senders"] != [0, 1] else [0, 2]}])[
        "slot"
    ]
    assert not audit(run).faults
    assert (
        f"DIFFERS: trial 3, slot {slot}: the trace has" in lowball("audit", run, "--replay", status=1).stdout
    )


def test_a_function_from_python_is_replayed_from_a_file(no_reading_ahead):
    def mine():
        yield from aloha(0.4)

    emu.run(protocol=mine, nodes=3, trials=5, simulate=True, seed=1, out="run")
    with pytest.raises(emu.BadInput, match="name its file with --protocol"):
        first_difference(Path("run"), None, None)
    assert first_difference(Path("run"), "aloha,p=0.4", None) == (5, None)


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("run", lambda r: [r | {"format": 99}], "has format 99"),
        ("collision", lambda r: [r | {"senders": None}], "is damaged"),
        ("collision", lambda r: [7], r"line \d+: this is not a record"),
    ],
)
def test_a_damaged_trace_is_bad_input(run, kind, change, words):
    alter(run, kind, change)
    with pytest.raises(emu.BadInput, match=words):
        audit(run)


def leaver(rng):
    for _ in range(2):
        yield Listen(rng.randint(1, 4))
        yield Chunk(1, 1)


def jammer():
    yield Move(9, 3)
    yield Move(60, math.inf, jam=2)


@pytest.fixture
def wide(no_reading_ahead):
    flags = {"nodes": 4, "cost": 2, "success_cost": 3, "until": 40, "jam": 0.1, "feedback": "carrier"}
    emu.run(**flags, protocol=leaver, adversary=jammer, simulate=True, seed=1, trials=2, out="wide")
    return Path("wide")


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("jam", lambda r: [], "jams is"),
        ("jam", lambda r: [r | {"count": 30}], "and a jam make it a(n) collision"),
        ("noise", lambda r: [r | {"slots": r["slots"] * 2}], "random jams are repeated"),
        ("start", lambda r: [r | {"count": 5}], "5 packets start, but 4 have a free node"),
        ("start", lambda r: [r | {"count": 3}], "a packet waits although a node is free"),
        ("packet", lambda r: [], "not accounted for"),
        ("packet", lambda r: [r, r], "holds no node"),
        ("packet", lambda r: [r | {"sends": 9}], "sends is 9"),
        ("packet", lambda r: [r | {"listens": 99}], "listens in more slots than it had"),
        ("packet", lambda r: [r | {"arrived": 2}], "but the trace has 0,"),
        ("backlog", lambda r: [r | {"count": 1}], "the backlog's count is 1"),
        *(
            ("trial", lambda r, key=key: [r | {key: r[key] + 1}], f"{key} is")
            for key in ("slots", "delivered", "dropped", "sends", "listens", "throughput", "delay")
        ),
    ],
)
def test_an_altered_trace_of_packets_that_leave_fails(wide, kind, change, words):
    assert not audit(wide).faults
    alter(wide, kind, change)
    assert words in "\n".join(audit(wide).faults)


@settings(max_examples=60)
@given(scenarios())
def test_whatever_is_stored_passes(flags):
    Run(replace(set_up(flags | {"simulate": True, "out": "any", "overwrite": True}), judged=False)).run()
    assert not audit(Path("any")).faults


def test_a_result_of_a_later_format_is_refused_by_name(run):
    (run / "result.json").write_text((run / "result.json").read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(emu.BadInput, match=r"result\.json has format 2"):
        audit(run)
