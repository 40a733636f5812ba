"""The rules of the channel, over real sockets."""

import threading
import time

import pytest
from sockets import Puppet
from support import essence, records

import emu
from emu import Move
from nodes import Chunk

pytestmark = pytest.mark.usefixtures("no_reading_ahead")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "adversary"),
    [
        ("lowball", "uniform,span=4"),
        ("decrease-slowly", "reactive,size=3"),
        ("backoff", "drip,every=2,size=6"),
    ],
)
def test_one_seed_gives_the_same_trials_in_every_mode(protocol, adversary):
    def run(name, seed=5, **mode):
        emu.run(
            nodes=16, cost=9, protocol=protocol, adversary=adversary, trials=12, seed=seed, out=name, **mode
        )
        timeless = ("at_ns", "hold_ns", "wall_seconds", "stall_seconds", "scenario")
        return [
            {k: v for k, v in each.items() if k not in timeless} for each in records(f"{name}/trace.jsonl")
        ]

    paced = run("paced", slot="200us")
    assert sum(record["event"] == "collision" for record in paced) >= 3
    assert run("unpaced", slot="0") == paced
    assert run("seven", slot="100us", lookahead=7, nodes_per_process=8) == paced
    assert run("fast", fast=True) == paced
    assert run("shared", fast=True, nodes_per_process=8) == paced
    assert run("other", seed=6, simulate=True) != paced


def test_one_seed_gives_two_protocols_the_same_activations():
    def activations(slots):
        def protocol(rng):
            yield from (Chunk(slots + rng.randrange(1000), 0), Chunk(1, 1))

        flags = {
            "nodes": 8,
            "adversary": "uniform",
            "trials": 3,
            "seed": 2,
            "simulate": True,
        }
        emu.run(protocol=protocol, out=str(slots), **flags)
        return [(r["slot"], r["count"]) for r in records(f"{slots}/trace.jsonl") if r["event"] == "activate"]

    assert len(activations(200)) > 15
    assert activations(300) == activations(400)


def test_a_hold_is_a_real_wait_and_never_short():
    started = time.monotonic()
    result = emu.run(nodes=4, cost=37, slot="300us", protocol="aloha,p=0.6", trials=5, seed=1, out="run")
    holds = [record["hold_ns"] for record in records("run/trace.jsonl") if record["event"] == "collision"]
    assert len(holds) > 10 and min(holds) >= 37 * 300_000
    assert time.monotonic() - started > sum(holds) / 1e9
    for trial in result.trials:
        assert trial.collision_cost == 37 * trial.collisions
        assert trial.wall_seconds >= (trial.latency + trial.collision_cost) * 300e-6


def anonymous(datagrams):
    """Without the session, the trial's identifier and the seed."""
    return [[kind, *fields[: 3 if kind == "activate" else None]] for _, kind, _, _, *fields in datagrams]


def test_a_listener_hears_the_same_with_and_without_collisions(serve):
    server = serve().address
    with (
        Puppet(server, "listener", lambda trial, age: False) as listener,
        Puppet(server, "a", lambda trial, age: age == 9 or (trial == 1 and age in (2, 3, 7))) as winner,
        Puppet(server, "b", lambda trial, age: trial == 1 and age in (2, 3, 7)),
    ):
        result = emu.run(server=server, spawn=0, nodes=3, cost=4, trials=2)
    assert [(trial.latency, trial.collisions) for trial in result.trials] == [(9, 0), (9, 3)]
    calm, collided = map(anonymous, listener.heard)
    assert calm == collided
    assert calm == [
        ["activate", 0, 1, 4],
        *(["feedback", 0, age, age + 1] for age in range(1, 9)),
        ["wake", -1],
    ]
    assert anonymous(winner.heard[1])[-1] == ["wake", 0]


def test_a_listener_hears_the_same_whether_it_was_first_or_later(serve):
    server, listener_first = serve().address, {}

    def win_at_the_listeners_age_10(trial, age):
        first = listener_first.setdefault(trial, len(listener.heard) > trial)
        return age == (5 if first else 15)

    with (
        Puppet(server, "listener", lambda trial, age: False) as listener,
        Puppet(server, "winner", win_at_the_listeners_age_10),
    ):
        result = emu.run(server=server, spawn=0, nodes=2, adversary="drip,every=5", trials=8, seed=1, slot=0)
    assert {trial.latency for trial in result.trials} == {10, 15}
    assert all(anonymous(heard) == anonymous(listener.heard[0]) for heard in listener.heard)


def test_sleeping_nodes_are_woken_too(serve):
    server = serve().address
    with Puppet(server, "a", lambda *_: True) as a, Puppet(server, "b", lambda *_: True) as b:
        result = emu.run(server=server, spawn=0, nodes=2, adversary="drip")
    assert (result.trials[0].activated, result.trials[0].woken) == (1, 2)
    assert sorted(anonymous(each.heard[0])[-1] for each in (a, b)) == [["wake", -1], ["wake", 0]]


def test_an_adversary_sees_closed_slots_only_even_with_lookahead():
    seen = []

    def protocol():
        yield from (Chunk(3, 0), Chunk(1, 1), Chunk(4, 0), Chunk(1, 1))

    def adversary():
        for slot in range(1, 100):
            history = yield Move({1: 2, 4: 1}.get(slot, 0))
            seen.append((history.slot, dict(history.collisions), set(vars(history))))

    result = emu.run(nodes=3, protocol=protocol, adversary=adversary, fast=True)
    assert result.trials[0].latency == 7  # the third packet landed in slot 4 exactly
    assert seen[:6] == [
        (slot, {4: [0, 1]} if slot > 4 else {}, {"slot", "collisions", "successes", "time"})
        for slot in range(2, 8)
    ]


@pytest.mark.parametrize("late", ["wait", "drop"])
def test_delaying_one_of_two_colliding_intents_never_gives_a_faithful_success(serve, late):
    server, other_has_sent = serve().address, threading.Event()

    def prompt(trial, age):
        if age == 2:
            other_has_sent.set()
        return age in (2, 4)

    def tardy(trial, age):
        if age == 2:
            other_has_sent.wait(30)
            time.sleep(1)
        return age == 2

    with Puppet(server, "prompt", prompt), Puppet(server, "tardy", tardy):
        result = emu.run(server=server, spawn=0, nodes=2, cost=2, slot="100ms", late=late, max_slots=10)
    trial = essence(result)[0]
    if late == "wait":
        assert (trial["latency"], trial["collisions"], trial["faithful"]) == (4, 1, True)
    else:
        assert not trial["faithful"] and result.exit_status == 4 and result.summary.latency.mean is None
