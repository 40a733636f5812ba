"""Groups with traffic and links of their own, and packets with a size and a receiver."""

import itertools
import math

import pytest
from scenarios import set_up, simulated
from world import MS, World

import emu
from channel_server.wire import FOREVER
from emu import Move
from emu.results import events

WIFI = {"link": "802.11a-54", "seed": 1}


def arrivals_at(node, flags):
    """On the server, which must agree with the simulation."""
    world = World(WIFI | flags, slot_ns=MS, lookahead=FOREVER).play()
    assert world.story() == world.wanted()
    arrivals = [event for event in world.events if isinstance(event, events.Activation)]
    return [each for each in arrivals if any(named == node for named, _ in each.nodes)]


def group(adversary):
    return {"nodes": 1, "protocol": "dcf", "adversary": adversary}


@pytest.mark.parametrize("seed", range(3))
def test_one_adversary_counts_slots_while_another_counts_time(seed):
    flags = {"group": [group("periodic,every=50"), group("periodic,every=900us")], "until": 600, "seed": seed}
    in_slots, in_time = arrivals_at(0, flags), arrivals_at(1, flags)
    assert {b.slot - a.slot for a, b in itertools.pairwise(in_slots)} == {50}
    assert {b.time - a.time for a, b in itertools.pairwise(in_time)} == {100}


def test_a_groups_traffic_does_not_depend_on_the_others():
    def times(other):
        flags = {"group": [group("poisson,rate=900/s"), group(other)], "until": "30ms"}
        return [each.time for each in arrivals_at(0, flags) if each.time < 3000]

    assert times("saturate") == times("poisson,rate=900/s") != []


def test_two_groups_with_one_adversary_draw_apart():
    flags = {"group": [group("periodic,every=500")] * 2, "until": 600}
    assert arrivals_at(0, flags)[0].slot != arrivals_at(1, flags)[0].slot


def test_a_slow_station_drags_the_fast_ones_down_to_its_own_rate():
    groups = ["4:dcf", {"nodes": 1, "protocol": "dcf", "link": "802.11a-6"}]
    fast, slow = emu.run(**WIFI, group=groups, adversary="saturate", until="4s", simulate=True).groups
    assert fast.bits_per_second.mean / 4 == pytest.approx(slow.bits_per_second.mean, rel=0.15)
    assert slow.bits_per_second.mean < 3e6 and slow.throughput.mean > fast.throughput.mean


def test_a_packets_size_sets_its_length_and_its_bits():
    def adversary():
        yield from (Move({0: 1}, 100, bytes=200, to=1), Move({1: 1}))

    result = emu.run(
        **WIFI, protocol="dcf,cw_min=0", nodes=2, queue=1, adversary=adversary, until="all", simulate=True
    )
    # 200 bytes take 20 + 4 * 9 us, and their exchange 134 us, which is 15 slots.
    assert [(row["to"], row["bytes"], row["sojourn"]) for row in result.packets()] == [
        (1, 200, 15),
        (None, 1500, 36),
    ]
    [trial] = result.trials
    assert trial.bits_per_second == pytest.approx(8 * 1700 / (trial.time * 9e-6))


@pytest.mark.parametrize(
    ("move", "flags", "words"),
    [
        (Move(1, bytes=1501), {}, "1,501 bytes, but a frame of the link has at most 1,500"),
        (Move(1, bytes=0), {}, "bytes are a whole number from 1"),
        (Move(1, bytes=2.5), {}, "bytes are a whole number from 1"),
        (Move(1, bytes=20), {"link": None}, "needs a --link"),
        (Move(1, bytes=20), {"until": "first", "queue": None}, "in a wakeup every frame has its link's size"),
        (Move(1, to=3), {}, "sends to the node 3, but the nodes are numbered from 0 to 2"),
        (Move(1, to=-2), {}, "sends to the node -2"),
        (Move(1, to="ap"), {}, "sends to the node 'ap'"),
        (Move({1: 1}, to=1), {}, "gives node 1 a packet for itself"),
        (Move(2, to=1), {}, "node 1 would send to itself"),
        (Move(math.inf, to=1), {}, "node 1 would send to itself"),
        (Move(1, to=1), {"queue": "shared"}, "add --queue unlimited"),
    ],
)
def test_a_size_or_a_receiver_that_cannot_be_is_refused(move, flags, words):
    def adversary():
        yield move

    flags = WIFI | {"protocol": "dcf", "nodes": 3, "queue": 5, "until": 50, "adversary": adversary} | flags
    with pytest.raises(emu.BadInput, match=words):
        simulated(set_up(flags))


def test_a_plain_room_keeps_its_time_when_its_first_sized_packet_comes_late():
    def adversary():
        yield from (Move(3, 100), Move(2, bytes=200))

    world = World(
        WIFI | {"group": ["3:dcf"], "adversary": adversary, "until": "all"}, lookahead=FOREVER
    ).play()
    assert world.story() == world.wanted()
    successes = [event for event in world.events if isinstance(event, events.Succeeded)]
    assert [each.length for each in successes] == [36, 36, 36, 15, 15] and successes[3].time > 200


def test_a_packet_that_is_dropped_without_a_slot_has_not_waited():
    def silent():
        yield from ()

    def adversary():
        yield from (Move({0: 1}, 20), Move({1: 1}))

    groups = ["1:aloha,p=1", (1, silent), "1:dcf"]
    flags = WIFI | {"group": groups, "topology": "chain", "adversary": adversary, "until": "all"}
    assert [each["waiting"] for each in World(flags).play().results[0].groups] == [1, 0, 0]
