"""`tdma` and `aloha-q` give the trials of their plainest forms, however long they have no packet."""

import pytest
from scenarios import set_up, simulated
from world import World

from emu import Move
from nodes import Chunk, station


@station
def wakeful_tdma(node, nodes):
    yield Chunk(node, 0)
    while True:
        yield Chunk(1, 1)
        yield Chunk(nodes - 1, 0)


def wakeful_aloha_q(frame, rate):
    @station
    def protocol(rng):
        values = [0.0] * frame
        while True:
            best = max(values)
            slot = rng.choice([slot for slot, value in enumerate(values) if value == best])
            yield Chunk(slot, 0)
            outcome = yield Chunk(1, 1)
            if outcome.sent:
                values[slot] += rate * ((1 if outcome.delivered else -1) - values[slot])
            yield Chunk(frame - slot - 1, 0)

    return protocol


def bursts(rng):
    for wait in 1, 700, 3, 40, 11, 300, 2, 1:
        yield Move(rng.choice([1, 2, 9]), wait)


TWINS = {"tdma": wakeful_tdma} | {
    f"aloha-q,frame={frame},rate={rate}": wakeful_aloha_q(frame, rate)
    for frame, rate in [(2, 1), (3, 0.1), (7, 0.5), (300, 0.1)]
}
FLAGS = {"adversary": bursts, "until": "all", "cost": 2, "jam": 0.1, "max_slots": 5000, "seed": 1}


@pytest.mark.parametrize("queue", ["shared", 2])
@pytest.mark.parametrize("protocol", TWINS)
def test_they_give_the_trials_of_their_plain_forms(protocol, queue):
    flags = FLAGS | {"queue": queue}
    world = World(flags | {"group": [(3, protocol)]}, together=3, lookahead=200).play()
    assert world.story() == world.wanted() == simulated(set_up(flags | {"group": [(3, TWINS[protocol])]}))
    assert world.results[0].delivered > 10


@pytest.mark.parametrize("protocol", ["tdma", "aloha-q"])
def test_an_idle_station_is_not_asked(protocol):
    def two_packets():
        yield from (Move(1, 200_000), Move(1))

    flags = {"group": [(4, protocol)], "adversary": two_packets, "until": "all", "seed": 1}
    world = World(flags, lookahead=10**9).play()
    assert world.results[0].delivered == 2 and len(world.to_nodes) < 60


@pytest.mark.parametrize("protocol", ["tdma", "aloha-q"])
def test_a_hopeless_trial_beside_them_still_runs_to_its_last_slot(protocol):
    world = World(
        {"group": [(1, protocol), "1:aloha,p=0"], "until": "all", "max_slots": 200, "seed": 1}
    ).play()
    assert world.story() == world.wanted()
    assert (world.results[0].reason, world.results[0].slots) == ("max-slots", 200)
