"""`Countdown`. The property tests of test_machines.py also hold it to the loop that it stands for."""

import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import scenarios, set_up, simulated
from slot_by_slot import spelled_out
from world import MS, World

import emu
from channel_server.wire import FOREVER
from emu import Move
from nodes import Chunk, Countdown, Listen

WIFI = {"protocol": "dcf", "adversary": "saturate", "cost": 30, "success_cost": 35, "max_slots": None}


def counting(rng):
    for _ in range(rng.choice([1, 3, 50])):
        yield rng.choice([Chunk(0, 0), Chunk(3, 0.2), Listen(2, 0.1)])
        heard = yield Countdown(rng.choice([0, 1, 2, 9, 40]))
        rng.seed(f"{rng.random()}{heard}")


def looping(rng):
    yield from spelled_out(counting(rng))


@settings(max_examples=60)
@given(scenarios(), st.sampled_from(["none", "success", "carrier", "ternary"]))
def test_it_is_the_loop_of_listen_that_it_replaces(flags, feedback):
    short, long = (set_up(flags | {"protocol": each, "feedback": feedback}) for each in (counting, looping))
    assert simulated(short) == simulated(long)


def test_a_countdown_worked_by_hand():
    heard = []

    def protocol():
        heard.append((yield Countdown(3)))

    def adversary():
        yield from (Move(1), Move(0, 4, jam=2), Move(0, jam=1))  # quiet, jam, jam, quiet, quiet, jam

    flags = {"nodes": 1, "until": 8, "feedback": "carrier", "simulate": True}
    [trial] = emu.run(protocol=protocol, adversary=adversary, **flags).trials
    assert heard == [(6, True, "busy")] and (trial.sends, trial.listens, trial.collisions) == (1, 5, 1)


@pytest.mark.parametrize("nodes", [3, 40])
def test_each_send_costs_one_exchange(nodes):
    world = World(WIFI | {"nodes": nodes, "until": 300}, lookahead=FOREVER).play()
    questions = sum(msgpack.unpackb(datagram)[1] in ("start", "heard") for datagram, _ in world.to_nodes)
    assert world.story() == world.wanted() and world.results[0].sends > 60
    assert questions <= world.results[0].sends + nodes


def test_under_drop_a_countdown_that_comes_in_the_hold_is_in_time():
    world = World(WIFI | {"nodes": 5, "until": 200}, lookahead=FOREVER, slot_ns=MS, drop=True).play()
    assert world.results[0].faithful and world.story() == world.wanted()


@pytest.mark.parametrize(
    ("slots", "words"),
    [
        (-1, "not -1"),
        (1.5, "not 1.5"),
        (math.inf, "from 0, not inf"),
        ("3", "not '3'"),
        (math.nan, "not nan"),
    ],
)
def test_a_bad_countdown_names_its_line(slots, words):
    def protocol():
        yield Countdown(slots)

    with pytest.raises(emu.RunBroke, match=rf"line \d+: a Countdown's slots .*{words}"):
        emu.run(protocol=protocol, feedback="carrier", simulate=True)


def test_a_countdown_needs_a_feedback():
    with pytest.raises(emu.BadInput, match=r"it yields Countdown, so choose.*--feedback"):
        emu.run(protocol=lambda: (yield Countdown(2)), simulate=True)
