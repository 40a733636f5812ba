"""`lowball audit` on traces that were altered on purpose, and on what each release stored."""

import json
import math
import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from hypothesis import given, settings
from scenarios import networks, scenarios, set_up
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


def alter(run, kind, change, nth=0):
    """Replace a record of that kind with those that `change` returns."""
    trace = records(run / "trace.jsonl")
    index = [index for index, record in enumerate(trace) if record["event"] == kind][nth]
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
        ("backlog", lambda r: [r | {"count": 1}], "some packets are not accounted for"),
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


LINK = "slot=1ms,success=6ms,collision=4ms,bits=8"


def arrivals():
    yield Move({0: 1}, wait_time=3)  # delivered in slot 1, and so held until time 6
    yield Move({0: 1}, wait_time=3)  # it overflows in that hold
    yield Move(7, wait_time=20)  # 3, 2 and 2 of them, in turn
    yield Move({1: 1, 2: 2}, wait_time=3)
    yield Move({0: 1}, math.inf)  # in the last hold


@pytest.fixture
def network(no_reading_ahead):
    flags = {
        "group": ["2:tdma", "1:eca,cw_min=7"],
        "queue": 1,
        "link": LINK,
        "until": "28ms",
        "warmup": "2ms",
    }
    emu.run(**flags, adversary=arrivals, simulate=True, seed=1, out="network")
    return Path("network")


def changed(**changes):
    return lambda record: [record | changes]


def raised(key):
    return lambda record: [record | {key: record[key] + 1}]


def in_scenario(**changes):
    return lambda record: [record | {"scenario": record["scenario"] | changes}]


SOJOURNS = "sojourn", "sojourn_p50", "sojourn_p99"
MEANS = "time", *SOJOURNS, "fairness", "collision_probability", "overflowed", "bits_per_second"
NODE_KEYS = "node", "group", "arrived", "delivered", "dropped", "overflowed", "sends", "throughput", "sojourn"
FORGERIES = [
    ("activate", 0, changed(time=1), "at time 1, but the slots and holds allow only 0 to 0"),
    ("activate", 1, changed(time=0), "at time 0, but the slots and holds allow only 1 to 6"),
    ("activate", 2, changed(time=2), "at time 2, but the slots and holds allow only 3 to 6"),
    ("activate", 1, changed(time=6), "packet 1 overflows, though its queue had room"),
    ("activate", 2, changed(time=5), "the overflow's packet is 5, but the events give 2"),
    ("activate", 0, changed(nodes=[[1, 1]]), "list of nodes is [0], but the events give [1]"),
    ("activate", 0, changed(nodes=[[3, 1]]), "a node that does not exist"),
    ("activate", 0, changed(nodes=[[0, 2]]), "do not add up"),
    ("activate", 3, changed(nodes=[[2, 2], [1, 1]]), "the overflow's packet is 10"),
    ("success", 0, raised("length"), "success's length is 7, but the scenario and the earlier lines give 6"),
    ("success", 1, changed(time=2), "the success's time is 2, but"),
    ("node", 0, raised("bits_per_second"), "node 0: bits_per_second is"),
    *(("trial", 0, raised(key), f"{key} is") for key in ("loss", "sojourn_seconds", "measured_sends")),
    ("overflow", 0, lambda r: [], "packet 1 did not overflow, though node 0 was full"),
    ("overflow", 1, changed(step=1), "the overflow's step is 1, but the events give 3"),
    ("overflow", 1, changed(node=1), "did not overflow, though node 0 was full"),
    ("start", 1, changed(packets=[3, 2, 4]), "list of packets is [3, 2, 4]"),
    ("start", 1, raised("slot"), "was due to start in slot 2"),
    ("packet", 0, raised("node"), "packet 0: node is 1"),
    ("packet", 0, raised("sojourn"), "packet 0: sojourn is 7, but the events give 6"),
    ("packet", -1, changed(left=1, fate="unfinished"), "unfinished after slot 1, but the trial goes on"),
    ("backlog", 0, changed(node=2), "does not wait there"),
    ("backlog", 0, lambda r: [], "not accounted for"),
    ("node", 2, lambda r: [], "lines for 2 nodes, and not for 3"),
    ("node", 2, changed(listens=99), "node 2: listens is 99, but the events allow"),
    *(("node", 0, raised(key), f"node 0: {key} is") for key in NODE_KEYS),
    *(("trial", 0, raised(key), f"{key} is") for key in [*MEANS, "slots", "listens", "waiting"]),
    ("trial", 0, changed(warmup={"slots": 2, "time": 2, "delivered": 1}), '{"slots": 1, "time": 6, "del'),
    ("trial", 0, lambda r: [r | {"groups": r["groups"][::-1]}], "trial 0: group 1: throughput is"),
    ("trial", 0, changed(groups=None), "it has 0 groups, but the scenario has 2"),
    ("run", 0, in_scenario(until="9ms"), "beyond the last that the scenario allows"),
    ("run", 0, in_scenario(queue="shared"), "names nodes, but the queue is shared"),
    ("run", 0, in_scenario(link="802.11a-54"), "cost is 3, but the link gives 30"),
    ("run", 0, in_scenario(nodes=4), "nodes is 4, but the groups have 3"),
]


def test_each_forgery_of_queues_and_times_fails(network):
    assert not audit(network).faults
    trace = (network / "trace.jsonl").read_text()
    for kind, nth, change, words in FORGERIES:
        alter(network, kind, change, nth)
        assert words in "\n".join(audit(network).faults)
        (network / "trace.jsonl").write_text(trace)


def test_the_shared_queue_gives_the_node_that_has_been_free_longest():
    flags = {"protocol": "aloha,p=1", "adversary": "drip,every=2", "nodes": 3, "until": "all"}
    emu.run(**flags, simulate=True, out="shared")
    alter(Path("shared"), "start", changed(nodes=[0]), 1)
    assert "list of nodes is [0], but the events give [1]" in audit(Path("shared")).faults[0]


def test_each_altered_mean_fails(network):
    stored = (network / "result.json").read_text()
    for group, key in [*((None, key) for key in MEANS), *((1, key) for key in ("throughput", *SOJOURNS))]:
        result = json.loads(stored)
        (result["groups"][group] if group else result["summary"])[key]["mean"] += 1
        (network / "result.json").write_text(json.dumps(result))
        [fault] = audit(network).faults
        assert f"{'group 2' if group else 'summary'}: {key}: mean is" in fault


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("packets.csv", ",0,6,,", ",1,6,,"),
        ("packets.csv", ",0,6,,", ",0,5,,"),
        ("packets.csv", ",0,6,,", ",0,6,1,"),
        ("packets.csv", ",0,6,,", ",0,6,,7"),
        ("packets.csv", ",overflowed,", ",waiting,"),
        ("packets.csv", ",node,sojourn", ""),
        ("nodes.csv", "\n0,2,2,", "\n0,2,1,"),
    ],
)
def test_an_altered_table_fails(network, name, old, new):
    (network / name).write_text((network / name).read_text().replace(old, new, 1))
    [fault] = audit(network).faults
    assert fault.startswith(name)


@pytest.mark.parametrize("simulate", [True, False])
def test_a_network_is_replayed_with_its_nodes_and_times(simulate):
    flags = {"group": ["2:eca", "1:dcf"], "queue": 2, "link": LINK, "until": "200ms", "warmup": "20ms"}
    emu.run(**flags, adversary="poisson,rate=300/s", simulate=True, seed=1, trials=2, out="run")
    assert first_difference(Path("run"), None, None, simulate) == (2, None)
    if simulate:
        stored = Path("run/trace.jsonl").read_text()
        for kind, change in [
            ("activate", raised("time")),
            ("activate", changed(nodes=[[7, 1]])),
            ("start", changed(nodes=[7])),
            ("overflow", raised("node")),
            ("packet", raised("sojourn")),
            ("node", raised("listens")),
        ]:
            alter(Path("run"), kind, change)
            assert first_difference(Path("run"), None, None, simulate)[0] == 0, kind
            Path("run/trace.jsonl").write_text(stored)


def test_the_groups_of_a_replay_can_be_named(no_reading_ahead):
    def mine():
        yield from aloha(0.4)

    emu.run(group=["2:tdma", (1, mine)], until=30, simulate=True, seed=1, out="run")
    again = partial(first_difference, Path("run"), adversary=None, simulate=True)
    for protocol, group in (None, []), ("aloha", []), (None, ["1:aloha,p=0.4"]):
        with pytest.raises(emu.BadInput, match=r"--group 2:tdma --group 1:FILE\.py:FUNCTION"):
            again(protocol, group=group)
    assert again(None, group=["2:tdma", "1:aloha,p=0.4"]) == (1, None)
    assert again(None, group=["2:tdma", "1:aloha,p=1"])[1]


@pytest.mark.slow
def test_a_groups_node_program_is_replayed_as_itself_or_by_its_protocol():
    group = [{"nodes": 2, "protocol": "eca", "node_command": [sys.executable, "-m", "emu", "node"]}, "1:dcf"]
    emu.run(group=group, until=40, adversary="saturate", fast=True, seed=1, out="run")
    assert not audit(Path("run")).faults
    for simulate in True, False:
        assert first_difference(Path("run"), None, None, simulate) == (1, None)


@pytest.mark.slow
@settings(max_examples=100)
@given(scenarios() | networks())
def test_whatever_is_stored_passes(flags):
    Run(replace(set_up(flags | {"simulate": True, "out": "any", "overwrite": True}), judged=False)).run()
    assert not audit(Path("any")).faults


def test_a_result_of_a_later_format_is_refused_by_name(run):
    (run / "result.json").write_text((run / "result.json").read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(emu.BadInput, match=r"result\.json has format 2"):
        audit(run)
