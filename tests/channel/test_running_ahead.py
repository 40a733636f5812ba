"""A user's code must not run on a path that the trial never took."""

import math

import pytest
from world import World

import emu
from channel_server.wire import FOREVER
from nodes import Chunk, Listen

SENDS = {
    "certain": lambda: [Chunk(1, 1)],
    "by chance": lambda: [Chunk(200, 0.5)],
    "after silence": lambda: [Chunk(3, 0), Chunk(2, 1), Chunk(5, 0)],
    "at a pause": lambda: [*[Chunk(1, 0)] * 127, Chunk(1, 1)],
    "listening": lambda: [Listen(math.inf, 0.5)],
}


@pytest.mark.parametrize("until", ["first", "all", 300])
@pytest.mark.parametrize("lookahead", [1, 7, FOREVER])
@pytest.mark.parametrize("sends", SENDS)
def test_a_delivered_packet_is_never_resumed(sends, lookahead, until):
    resumed = []

    def protocol():
        for action in SENDS[sends]():
            yield action
            resumed.extend([action] if action.probability else [])

    flags = {"protocol": protocol, "nodes": 1, "until": until}
    world = World(flags | ({"feedback": "carrier"} if sends == "listening" else {}), lookahead=lookahead)
    assert world.play().story() == world.wanted() and world.results[0].delivered == 1
    assert resumed == []


def test_nor_is_the_winner_of_a_batch():
    failed = []

    def protocol(rng):
        while True:
            yield from (Chunk(rng.randrange(4), 0), Chunk(1, 1))
            failed.append(1)

    world = World({"protocol": protocol, "nodes": 12}, together=12, lookahead=FOREVER).play()
    assert len(failed) == world.results[0].sends - 1 > 3


def test_on_real_processes_a_delivered_packet_prints_nothing_more(capfd):
    def protocol():
        print("trying")
        yield Chunk(1, 1)
        print("failed")
        yield Chunk(1, 1)

    emu.run(protocol=protocol, nodes=1, until="all", fast=True)
    printed = "".join(capfd.readouterr())
    assert "trying" in printed and "failed" not in printed


@pytest.mark.parametrize("until", ["first", "all", 9])
def test_a_simulation_runs_no_line_whose_slot_never_came(until):
    begun = []

    def protocol(rng):
        for slot in range(1, 200):
            begun.append(slot)
            yield Chunk(1, rng.choice([0, 0.2]))

    [trial] = emu.run(protocol=protocol, nodes=3, until=until, seed=2, simulate=True).trials
    # Where packets leave, one is resumed after the last slot, to see whether it gave up there.
    assert trial.slots <= max(begun) <= trial.slots + (until == 9) < 100
