"""On the radio, the simulation is held to the naive model, and the server to the simulation."""

import os
import threading
from random import Random

import pytest
from naive import as_the_naive_model_tells, naively
from radios import on_the_radio
from scenarios import set_up
from world import MS, World

from channel_server.radio.frames import EVERYONE
from channel_server.wire import FOREVER
from emu.simulation.engine import simulate

MANY = int(os.environ.get("LOWBALL_RADIO_CASES", 600))
SEEDS = [range(60), pytest.param(range(60, MANY), marks=pytest.mark.slow)]


def check_simulation(seed):
    setup, stream = set_up(on_the_radio(seed)), []
    simulate(setup, stream.append, lambda: True, threading.Event())
    for number, (frames, left, trial) in enumerate(as_the_naive_model_tells(stream)):
        wanted_frames, wanted_left, totals = naively(setup, number)
        if trial.reason in ("silent", "jammed"):  # which the naive model never sees
            assert frames == wanted_frames[: len(frames)]
            assert all(frame.cause or frame.to == EVERYONE for _, frame in wanted_frames[len(frames) :])
            assert trial.reason == "jammed" or frames == wanted_frames
            continue
        assert frames == wanted_frames
        assert left == (wanted_left if setup.scenario.until != "first" else {})
        assert {key: vars(trial)[key] for key in totals} == totals
    return sum(hasattr(event, "frame") for event in stream)


def check_server(seed):
    rng = Random(seed)

    def lossy(datagram, address):
        return [rng.randrange(3 * MS) for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))]

    world = World(
        on_the_radio(seed),
        together=rng.choice([1, 2, 9]),
        delays=rng.choice([None, lossy]),
        slot_ns=rng.choice([0, 9000]),
        lookahead=rng.choice([1, 5, FOREVER, FOREVER]),
    )
    assert world.play().story() == world.wanted()


def for_each(seeds, check):
    found = []
    for seed in seeds:
        try:
            found.append(check(seed))
        except Exception as error:
            error.add_note(f"seed {seed}: {on_the_radio(seed)}")
            raise
    return found


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_simulation_gives_the_naive_models_trials(seeds):
    frames = for_each(seeds, check_simulation)
    assert sum(frames) > 10 * len(seeds)


@pytest.mark.parametrize("seeds", SEEDS)
def test_the_server_gives_the_simulations_trials(seeds):
    for_each(seeds, check_server)
