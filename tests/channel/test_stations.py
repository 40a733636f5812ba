"""Stations, queues, groups and time, by hand and on real processes. test_machines.py has their properties."""

import math
import threading
from functools import partial
from pathlib import Path

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import dealer, fickle, networks, set_up, simulated
from slot_by_slot import story
from support import essence
from world import MS, World

import emu
from channel_server.wire import FOREVER
from emu import Move
from emu.emulation.background import emulate
from nodes import AwaitPacket, Chunk, Countdown, Drop, Listen, station

pytestmark = pytest.mark.usefixtures("no_reading_ahead")
LINK = "slot=1ms,success=10ms,collision=8ms,bits=1000"


def rows(name):
    return Path("run", name).read_text().splitlines()[1:]


def test_a_station_worked_by_hand():
    told = []

    @station
    def protocol(node, nodes):
        assert (node, nodes) == (0, 1)
        for action in Chunk(9, 1), AwaitPacket(), Drop(), Listen(2), Countdown(1), Drop(), AwaitPacket():
            told.append((yield action))

    def adversary():
        yield from (Move(0, wait_time=3), Move({0: 3}))

    flags = {"nodes": 1, "queue": 2, "until": 9, "feedback": "carrier", "success_cost": 4, "simulate": True}
    [trial] = emu.run(protocol=protocol, adversary=adversary, **flags, out="run").trials
    assert told == [
        (1, False, "quiet", False, 0),  # its queue is empty, so nothing is sent
        (2, False, "quiet", False, 2),
        (0, False, "quiet", False, 1),
        (2, False, "quiet", False, 1),
        (2, True, "busy", True, 0),
        (0, False, "quiet", False, 0),
    ]
    assert rows("packets.csv") == [
        "0,2,4,,,overflowed,,0,0,0,,,",
        "0,0,4,4,3,dropped,,0,0,0,,,",
        "0,1,4,4,7,delivered,4,1,3,0,8,,",
    ]
    assert rows("nodes.csv") == [f"0,0,1,3,1,1,1,1,3,{5 / 13},8.0,,"]
    assert (trial.time, trial.sojourn, trial.overflowed, trial.fairness) == (13, 8, 1, 1)


def test_a_delivered_packet_keeps_its_place_until_its_hold_ends():
    times = []

    def adversary(success_cost):
        for wait in success_cost, 1, 1:  # into the last slot time of the hold, and to its end
            times.append((yield Move(1, wait_time=wait)).time)

    flags = {"nodes": 1, "queue": 1, "link": LINK, "until": "all", "simulate": True}
    [trial] = emu.run(protocol="aloha,p=1", adversary=adversary, **flags, out="run").trials
    assert [row.split(",")[5] for row in rows("packets.csv")] == ["delivered", "overflowed", "delivered"]
    assert times[:2] == [9, 10] and (trial.time, trial.sojourn, trial.bits_per_second) == (20, 10, 100_000)


@pytest.mark.parametrize("protocol", ["dcf", "eca", fickle])
def test_under_saturation_every_kind_of_queue_gives_the_same_trials(protocol):
    flags = {"protocol": protocol, "nodes": 5, "adversary": "saturate", "until": 300, "feedback": "carrier"}
    shared, *own = (
        simulated(set_up(flags | {"queue": queue, "seed": 1})) for queue in ("shared", 1, "unlimited")
    )
    assert own == [shared, shared] and shared[-1]["sends"] > 20


def test_poisson_draws_nodes_without_changing_its_times():
    flags = {"protocol": "dcf", "adversary": "poisson,rate=0.2", "nodes": 4, "until": 400, "seed": 1}
    shared, own = (simulated(set_up(flags | {"queue": queue})) for queue in ("shared", "unlimited"))
    assert [fact[:3] for fact in shared[:-1] if fact[0] == "activate"] == [
        fact[:3] for fact in own[:-1] if fact[0] == "activate"
    ]
    assert min(fact[3] for fact in own[:-1] if fact[0] == "node") > 8


def test_a_rate_a_second_is_kept_through_the_holds():
    flags = {"protocol": "dcf", "nodes": 5, "link": "802.11a-54", "seed": 1, "simulate": True}
    [trial] = emu.run(**flags, adversary="poisson,rate=2000/s", until="1s").trials
    assert abs(trial.activated - 2000) < 4 * math.sqrt(2000) and 0 <= trial.time - 111_112 <= 35
    assert emu.run(**flags, adversary="poisson,rate=1/h", until="1s").trials[0].activated == 0


@settings(max_examples=3)
@given(networks(), st.sampled_from([{"fast": True}, {"slot": 0, "lookahead": 2, "nodes_per_process": 2}]))
def test_real_processes_give_the_simulations_events(flags, mode):
    setup, stream = set_up(flags | mode | {"timeout": "60s"}), []
    emulate(setup, stream.append, lambda: True, threading.Event())
    assert story(stream) == simulated(setup)


def test_a_mixed_network_on_a_lossy_real_one_and_its_scenario_again():
    flags = {
        "group": [(2, fickle), "2:dcf", "1:eca"],
        "adversary": dealer,
        "link": LINK,
        "until": "300ms",
        "seed": 3,
    }
    real = emu.run(**flags, fast=True, net="loss=0.1,duplicate=0.1", timeout="60s")
    assert essence(real) == essence(emu.run(**flags, simulate=True)) and real.trials[0].delivered > 5
    assert [(group.nodes, group.protocol) for group in real.groups] == [
        (2, "<python>:fickle"),
        (2, "dcf"),
        (1, "eca"),
    ]
    first = emu.run(
        **flags | {"group": ["2:dcf", "1:eca"], "adversary": "saturate"}, warmup="50ms", simulate=True
    )
    assert essence(emu.run(**vars(first.scenario))) == essence(first)


def questions(world, host=None):
    unpacked = (msgpack.unpackb(datagram) for datagram, address in world.to_nodes if host in (None, address))
    return [message[4:] for message in unpacked if message[1] in ("station", "outcome")]


def test_a_station_that_is_asleep_or_counting_down_is_not_asked():
    flags = {"group": ["200:eca"], "adversary": "poisson,rate=0.05", "until": 2000, "cost": 1, "seed": 1}
    world = World(flags, lookahead=FOREVER).play()
    [trial] = world.results
    assert trial.delivered > 50 and len(questions(world)) <= 200 + trial.activated + trial.sends


@pytest.mark.parametrize(("action", "feedback"), [(Chunk(1, 0), "ternary"), (Listen(1), "none")])
def test_a_station_is_told_nothing_beyond_its_feedback(action, feedback):
    @station
    def bystander():
        while True:
            yield action

    def seen(rivals):
        flags = {"group": [(1, bystander), rivals], "adversary": "saturate", "until": 30, "seed": 1}
        return questions(World(flags | {"feedback": feedback}).play(), ("host", 0))

    assert seen("2:aloha,p=0") == seen("2:aloha,p=0.5") == seen("2:aloha,p=1") != []


def test_arrivals_in_holds_take_no_time_of_their_own(monkeypatch):
    monkeypatch.setattr(World, "ahead", 99)  # as the controller tells them
    flags = {
        "group": ["1:aloha,p=1"],
        "adversary": "poisson,rate=500/s",
        "link": LINK,
        "until": "2s",
        "seed": 1,
    }
    world = World(flags, lookahead=FOREVER, slot_ns=MS, delays=lambda *_: [MS // 3]).play()
    [trial] = world.results
    assert trial.activated > 900 and trial.wall_seconds < 1.001 * trial.time / 1000


def spinning(action):
    @station
    def protocol():
        while True:
            yield action

    return {"protocol": protocol, "nodes": 1, "adversary": "saturate"}


def unmarked():
    yield AwaitPacket()


def naming(move):
    def adversary():
        yield move

    return {"protocol": "tdma", "nodes": 3, "adversary": adversary}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (spinning(AwaitPacket()), r"line \d+: the station .* no slot ever passes"),
        (spinning(Drop()), "no slot ever passes"),
        (spinning(Chunk(0, 1)), "no slot ever passes"),
        (spinning(Drop), r"needs its brackets: yield Drop\(\)"),
        (
            {"protocol": unmarked},
            r"line \d+: only a station yields AwaitPacket\(\); mark the protocol with @station",
        ),
        (naming(Move({3: 1})), "names the node 3, but the nodes are numbered from 0 to 2"),
        (naming(Move({"a": 1})), "names the node 'a'"),
        (naming(Move(1, 5, wait_time=5)), "but not both"),
        (naming(Move(1, wait_time=0.5)), "wait_time is a whole number"),
        ({"protocol": "tdma", "until": "first"}, "tdma is a station, .* add --until"),
        ({"protocol": "dcf", "queue": 3, "until": "first"}, "queue: it makes no sense in a wakeup"),
        ({"group": ["2:dcf"], "until": "first"}, "group: it makes no sense in a wakeup"),
        ({"group": ["dcf"]}, "expected COUNT:PROTOCOL"),
        ({"group": ["2:dcf", "0:dcf"]}, "group 2: its number of nodes"),
        ({"group": ["2:dfc"]}, "group 1: unknown name 'dfc'; did you mean dcf"),
        ({"group": ["2:dcf"], "nodes": 2}, "nodes: group sets that too"),
        ({"group": ["2:dcf", "2:tree"], "feedback": "carrier"}, "tree needs ternary"),
        ({"link": "802.11a-54", "cost": 30}, "cost: link sets that too"),
        ({"link": "802.11a"}, "unknown link"),
        ({"link": "slot=1ms,success=10ms"}, "lacks collision and bits"),
        ({"until": "10s"}, "until: a unit of time needs --link"),
        ({"warmup": "1s"}, "warmup: a unit of time needs --link"),
        ({"adversary": "poisson,rate=20/s"}, "a unit of time needs --link"),
        ({"warmup": 50}, "nothing to measure"),
        ({"queue": 0}, "queue: expected a whole number"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_mistake_is_named(flags, words):
    with pytest.raises((emu.BadInput, emu.RunBroke), match=words):
        emu.run(**{"until": 50, "simulate": True} | flags)


def test_on_real_processes_too_a_station_must_let_a_slot_pass():
    with pytest.raises(emu.RunBroke, match="no slot ever passes"):
        emu.run(**spinning(AwaitPacket()), until=5, fast=True)


def test_a_station_may_drop_a_long_queue_at_once():
    @station
    def flushing():
        while (yield Drop()).queued:
            pass

    def adversary():
        yield Move(10_500)

    assert (
        emu.run(protocol=flushing, adversary=adversary, nodes=1, until="all", simulate=True).trials[0].dropped
        == 10_500
    )


def test_a_method_or_a_partial_may_be_the_station():
    class Turns:
        @station
        def __call__(self, node, wait=0):
            yield from (Chunk(node + wait, 0), Chunk(1, 1))

    for protocol in Turns(), Turns().__call__, partial(Turns(), wait=1):
        assert emu.run(protocol=protocol, nodes=3, until="all", simulate=True).trials[0].delivered == 3


def test_a_stations_print_is_labelled_with_its_node(capfd):
    @station
    def protocol(node):
        print("I am", node)
        yield Chunk(1, 0)

    emu.run(protocol=protocol, nodes=2, until=1, simulate=True)
    assert "[trial 0, node 1] I am 1" in capfd.readouterr().out
