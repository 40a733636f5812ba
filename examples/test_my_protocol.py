"""Test a protocol with nothing but pytest: `pytest examples/test_my_protocol.py`."""

from itertools import count

import emu
from nodes import Chunk


def slow_start(cost):
    """Begin at 1/C^2, and double every 20 slots up to 1/sqrt(C)."""
    for doublings in count():
        yield Chunk(20, min(cost**-2 * 2 ** min(doublings, 100), cost**-0.5))


def test_it_wakes_everyone_and_beats_lowball_here():
    flags = {"nodes": 8, "cost": 1024, "trials": 100, "seed": 1, "simulate": True}
    mine, lowball = emu.run(protocol=slow_start, **flags), emu.run(protocol="lowball", **flags)
    assert all(trial.woken == 8 for trial in mine.trials)
    assert mine.exact.agrees
    assert mine.summary.latency.high < lowball.summary.latency.low


def test_real_processes_on_a_lossy_network_give_the_same_trials():
    flags = {"protocol": slow_start, "nodes": 4, "cost": 16, "trials": 5, "seed": 1}
    simulated, lossy = emu.run(**flags, simulate=True), emu.run(**flags, fast=True, net="loss=0.2")
    assert [trial.latency for trial in lossy.trials] == [trial.latency for trial in simulated.trials]
