"""Listening, delivery and jamming, over real sockets; and the emulation against the simulation."""

import csv
import math
import os
import signal
import threading
from pathlib import Path

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import erratic, meddler, scenarios, set_up, simulated
from slot_by_slot import HEARS, story
from sockets import Relay
from support import essence, lowball, records, stored_trials, wait_for
from world import World

import emu
from channel_server.wire import FOREVER
from emu import Move
from emu.checks.audit import audit
from emu.emulation.background import emulate
from nodes import Chunk, Heard, Listen

DCF = {"protocol": "dcf", "adversary": "saturate", "nodes": 4, "cost": 3, "success_cost": 5, "seed": 1}
MODES = [
    {"fast": True},
    {"slot": 0, "nodes_per_process": 3},
    {"slot": "100us", "lookahead": 5},
    {"fast": True, "nodes_per_process": 2, "net": "loss=0.2,duplicate=0.1,jitter=1ms", "until": 45},
]


@settings(max_examples=8)
@given(scenarios(), st.sampled_from(MODES[:3]))
def test_real_processes_give_the_simulations_events(flags, mode):
    setup, stream = set_up(flags | mode | {"timeout": "60s"}), []
    emulate(setup, stream.append, lambda: True, threading.Event())
    assert story(stream) == simulated(setup)


@pytest.mark.parametrize("mode", MODES, ids=str)
@pytest.mark.usefixtures("no_reading_ahead")
def test_one_seed_stores_the_same_files_in_every_mode(mode):
    flags = {"protocol": erratic, "adversary": meddler, "nodes": 6, "feedback": "ternary", "until": 120}
    flags |= {"jam": 0.1, "cost": 2, "success_cost": 1, "seed": 4, "trials": 2}
    emu.run(**flags | mode, timeout="60s", out="real")
    emu.run(**flags | {"until": mode.get("until", 120)}, simulate=True, out="simulated")
    timeless = "at_ns", "hold_ns", "wall_seconds", "stall_seconds", "scenario"
    real, wanted = (
        [{k: v for k, v in each.items() if k not in timeless} for each in records(f"{name}/trace.jsonl")]
        for name in ("real", "simulated")
    )
    assert real == wanted and {"collision", "success", "noise", "packet"} <= {each["event"] for each in real}
    assert Path("real/packets.csv").read_text() == Path("simulated/packets.csv").read_text()
    assert not audit(Path("real")).faults


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_small_trial_worked_by_hand():
    heard = []

    def protocol():
        heard.append((yield Listen(2)))
        yield Chunk(1, 1)

    def adversary():
        history = yield Move(1, 2)  # packet 0 listens in 1 and 2, and is delivered in 3
        history = yield Move(3, math.inf, until_success=True)  # packet 1 hears that, so 2 and 3 must wait
        assert (history.slot, [tuple(each) for each in history.successes]) == (4, [(3, 0)])
        yield Move(0, math.inf, jam=1)  # packet 1 sends into the jam, which packet 2 hears

    flags = {"nodes": 2, "until": "all", "feedback": "ternary", "cost": 10, "success_cost": 4}
    [trial] = emu.run(protocol=protocol, adversary=adversary, **flags, simulate=True, out="run").trials
    assert heard == [
        (2, False, "quiet"),
        (1, False, "success"),
        (1, False, "collision"),
        (1, False, "success"),
    ]
    assert Path("run/packets.csv").read_text().splitlines() == [
        "trial,packet,arrived,started,left,fate,delay,sends,listens,node,sojourn,to,bytes",
        "0,0,1,1,3,delivered,3,1,2,0,7,,",
        "0,1,3,3,4,dropped,,1,1,1,,,",
        "0,2,3,4,5,delivered,3,1,1,0,21,,",
        "0,3,3,5,6,delivered,4,1,1,1,26,,",
    ]
    assert (trial.slots, trial.latency, trial.winner, trial.collisions, trial.jams, trial.woken) == (
        6,
        6,
        0,
        1,
        1,
        0,
    )
    assert (trial.delivered, trial.dropped, trial.sends, trial.listens) == (3, 1, 4, 5)
    assert (trial.throughput, trial.delay) == (3 * 5 / (6 + 10 + 3 * 4), 10 / 3)


def captured(serve, feedback, listens):
    """The bytes that reach packet 0's process in trials whose slot 3 is empty, a success, a
    collision, a jam.
    """
    scripts = iter([(0, 0), (1, 0), (2, 0), (0, 1)])

    def adversary():
        others, jam = next(scripts)
        yield from (Move(1, 2), Move(others, math.inf, jam=jam))

    def protocol():
        # The others send at age 1, and are gone. So that packet 0 need not, its first slot is jammed.
        yield Chunk(1, 1)
        yield Listen(6) if listens else Chunk(6, 0)

    def jamming_slot_1():
        first, second = adversary()
        yield from (first._replace(jam=1), second)

    with Relay(serve().address) as relay:
        flags = {
            "nodes": 3,
            "until": 5,
            "feedback": feedback,
            "trials": 4,
            "cost": 2,
            "slot": 0,
            "timeout": "60s",
        }
        result = emu.run(protocol=protocol, adversary=jamming_slot_1, server=relay.address, **flags)
    assert [(t.delivered, t.collisions, t.jams) for t in result.trials] == [
        (0, 1, 1),
        (1, 1, 1),
        (0, 2, 1),
        (0, 1, 2),
    ]
    by_trial = {}
    for datagram in dict.fromkeys(relay.seen):
        _, kind, session, *fields = msgpack.unpackb(datagram)
        if kind in ("start", "heard", "stop"):
            watched = by_trial.setdefault(fields[0], (session, []))
            if session == watched[0]:
                for secret in session, fields[0], *(fields[5:6] if kind == "start" else ()):  # and the seed
                    datagram = datagram.replace(msgpack.packb(secret), b"?")
                watched[1].append(datagram)
    return dict(
        zip(("empty", "success", "collision", "jam"), (each for _, each in by_trial.values()), strict=True)
    )


@pytest.mark.parametrize("feedback", HEARS)
@pytest.mark.usefixtures("no_reading_ahead")
def test_a_listener_can_tell_apart_exactly_what_its_row_does(serve, feedback):
    seen, row = (
        captured(serve, feedback, listens=True),
        HEARS[feedback] | {"jam": HEARS[feedback]["collision"]},
    )
    assert len(seen["empty"]) == 7
    for one in row:
        assert [other for other in row if seen[other] == seen[one]] == [o for o in row if row[o] == row[one]]


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_packet_in_a_chunk_learns_nothing(serve):
    seen = captured(serve, "ternary", listens=False)
    assert len(seen["empty"]) == 7 and all(each == seen["empty"] for each in seen.values())


def test_holds_after_successes_are_real_and_never_short():
    [trial] = emu.run(**DCF, until=60, slot="200us", lookahead="auto", out="run").trials
    holds = [each["hold_ns"] for each in records("run/trace.jsonl") if each["event"] == "success"]
    assert len(holds) == trial.delivered > 5 and min(holds) >= 5 * 200_000
    assert trial.wall_seconds >= (60 + trial.collision_cost + 5 * trial.delivered) * 200e-6


def test_slots_too_short_for_a_listener_are_marked():
    result = emu.run(**DCF, until=300, slot="1us", late="drop", out="run")
    assert result.exit_status == 4 and result.summary.throughput.mean is None
    assert not audit(Path("run")).faults


@pytest.mark.parametrize(("victim", "status"), [("node", 3), ("controller", 130)])
def test_a_dead_node_or_ctrl_c_keeps_what_finished(start, victim, status):
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in DCF.items()]
    run = start("run", *flags, "--until", 50, "--fast", "--trials", 10**6, "--out", "run")
    wait_for(lambda: stored_trials("run/trace.jsonl") >= 2, what=lambda: run.output)
    os.kill(
        *(
            (run.family("lowball-node")[0], signal.SIGKILL)
            if victim == "node"
            else (run.process.pid, signal.SIGINT)
        )
    )
    assert ("error: node-" in run.finish(status)) == (victim == "node")
    run.assert_no_descendants()
    assert not audit(Path("run")).faults
    with open("run/packets.csv") as file:
        assert len({row["trial"] for row in csv.DictReader(file)}) == stored_trials("run/trace.jsonl")


@pytest.mark.parametrize("engine", [{"simulate": True}, {"fast": True}], ids=str)
def test_a_listener_is_told_to_choose_a_feedback(engine):
    def protocol():
        yield Listen()

    with pytest.raises(emu.BadInput, match=r"line \d+: it yields Listen, so choose.*--feedback"):
        emu.run(protocol=protocol, nodes=2, **engine)


@pytest.mark.usefixtures("no_reading_ahead")
def test_trials_that_can_never_end_say_so():
    def patient():
        assert (yield Listen(math.inf)) == Heard(1, False, "quiet")

    def restless():
        yield Move(2)
        while True:
            yield Move(0)

    def empty():
        yield from ()

    flags = {"nodes": 2, "until": "all", "simulate": True}
    assert emu.run(protocol=patient, feedback="ternary", **flags).trials[0].reason == "silent"
    assert emu.run(protocol="aloha,p=1", **flags).trials[0].reason == "jammed"
    assert (
        emu.run(protocol="aloha", adversary=restless, max_slots=900, **flags).trials[0].reason == "max-slots"
    )
    with pytest.raises(emu.BadInput, match="ends only when the adversary has finished"):
        emu.run(protocol="aloha", adversary=restless, **flags)
    with pytest.raises(emu.RunBroke, match="no slot ever passes"):
        emu.run(protocol=empty, adversary="saturate", **flags | {"until": 5})


def test_trials_that_deliver_nothing_count_in_the_throughput():
    result = emu.run(protocol="aloha,p=0.5", nodes=1, until=1, trials=50, seed=1, simulate=True)
    assert 0.3 < result.summary.throughput.mean == result.summary.averaged / 50 < 0.7


def test_a_long_queue_and_long_listens_take_no_room_in_the_server():
    def protocol(rng):
        for _ in range(rng.randrange(6)):
            yield Listen(rng.randrange(10**6, 10**9)) if rng.random() < 0.5 else Listen(3)
        yield Chunk(math.inf, 0.5)

    def adversary():
        yield Move(10**12, math.inf)

    flags = {"protocol": protocol, "adversary": adversary, "nodes": 4, "feedback": "carrier", "jam": 0.2}
    world, most = World(flags | {"until": 3000, "max_slots": None}, lookahead=FOREVER), 0
    while not world.done:
        world.step()
        if trial := world.arbiter.run and world.arbiter.run.queue and world.arbiter.run.queue.head:
            most = max(most, len(trial.channel._medium.clock(0).agenda._heap), len(trial._seats.batches))
    assert world.results[0].delivered > 500 and world.results[0].activated == 10**12 and most < 400


@pytest.mark.usefixtures("no_reading_ahead")
def test_the_history_is_not_copied_for_each_move_yet_is_the_adversarys_own():
    lists, kept = set(), []

    def adversary():
        history = yield Move(math.inf)
        while True:
            lists.add(id(history.successes))
            if history.slot == 50:
                kept.append(history.successes)
            if history.slot == 60:
                history.successes.clear()
            assert history.slot == 60 or len(history.successes) == history.slot - 1
            history = yield Move(0)

    emu.run(protocol="aloha,p=1", adversary=adversary, nodes=1, until=500, simulate=True)
    assert len(kept[0]) == 49 and len(lists) <= 5


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_fault_in_a_later_trial_loses_no_earlier_one():
    def protocol(rng):
        yield Chunk(math.inf, 0.5 if rng.random() > 0.03 else 7)

    def finished(**engine):
        with pytest.raises(emu.RunBroke, match="not 7") as caught:
            emu.run(protocol=protocol, nodes=2, trials=100, seed=3, **engine)
        return essence(caught.value.result)

    assert len(wanted := finished(simulate=True)) > 3
    assert finished(fast=True) == wanted


def test_check_turns_a_disagreement_into_the_status():
    flags = "run", "--simulate", "--seed", 1, "--check", "--protocol", "aloha", "--jam", 0.3
    assert "agree with the exact" in lowball(*flags, "--trials", 500).stdout
    assert "could not be tested" in lowball(*flags, status=1).stderr


def test_exact_values_are_withheld_from_an_adversary_that_jams():
    def adversary(nodes):
        yield Move(nodes, math.inf, until_collision=True)
        yield Move(0, jam=5)

    result = emu.run(protocol="aloha,p=0.001", adversary=adversary, nodes=2, seed=1, simulate=True)
    assert result.trials[0].jams == 0 and result.exact.latency is None and "jams" in result.exact.note
