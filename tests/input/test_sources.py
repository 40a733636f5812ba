"""The adversaries `periodic` and `bursts`: when their packets come."""

import math
from collections import Counter
from itertools import islice, pairwise
from random import Random
from statistics import fmean, pvariance

import pytest

import emu
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare

LINK = "slot=1ms,success=5ms,collision=5ms,bits=1000"


def setup_of(adversary, **flags):
    return prepare(from_flags({"adversary": adversary, "link": LINK, "until": "1h", "nodes": 4} | flags))


def moves_of(setup, seed=1):
    return setup.adversary.start(**setup.scenario.shared_terms._asdict(), rng=Random(seed))


def arrivals(setup, moves, seed=1):
    now = 0
    for move in islice(moves_of(setup, seed), moves):
        yield from ((now, node) for node in Counter(move.activate).elements())
        now += move.wait_time or move.wait


def times_of(node, found):
    return [time for time, each in found if each == node]


def test_periodic_keeps_each_node_to_its_period_from_a_phase_of_its_own():
    found = list(arrivals(setup_of("periodic,every=200.5ms"), 800))
    for node in range(4):
        times = times_of(node, found)
        assert {after - before for before, after in pairwise(times)} == {200, 201}
        assert times[100] - times[0] == 20_050 and 1 <= times[0] <= 201
    assert len({times_of(node, found)[0] for node in range(4)}) == 4


def test_jitter_does_not_add_up():
    times = times_of(0, arrivals(setup_of("periodic,every=100ms,jitter=10ms"), 4000))
    offsets = [time - 100 * number for number, time in enumerate(times)]
    assert max(offsets) - min(offsets) == 10


def test_bursts_have_the_mean_and_the_variance_of_switched_poisson_traffic():
    found = list(arrivals(setup_of("bursts,rate=500/s,on=10ms,off=90ms"), 40_000))
    windows = Counter(time // 50 for time, _ in found)
    counts = [windows[window] for window in range(max(windows))]
    peak, share, switching = 1.25, 0.1, 1 / 10 + 1 / 90
    memory = 1 - (1 - math.exp(-50 * switching)) / (50 * switching)
    dispersion = 1 + 2 * peak * (1 - share) / switching * memory
    assert fmean(counts) == pytest.approx(25, rel=0.06)
    assert pvariance(counts) / fmean(counts) == pytest.approx(dispersion, rel=0.12)


def test_bursts_are_at_their_mean_from_the_start():
    found = arrivals(setup_of("bursts,rate=10000/s,on=100ms,off=900ms", nodes=10_000), 101)
    assert sum(time <= 100 for time, _ in found) == pytest.approx(1000, rel=0.15)


def test_bursts_without_a_packet_cost_nothing():
    found = list(arrivals(setup_of("bursts,rate=1/h,on=1us,off=1us"), 1001))
    assert found[-1][0] / len(found) == pytest.approx(3_600_000, rel=0.1)


@pytest.mark.parametrize(
    "adversary", ["periodic,every=20ms", "periodic,every=7,jitter=2", "bursts,rate=0.1,on=5,off=45"]
)
def test_they_end_as_poisson_does(adversary):
    flags = {"protocol": "dcf", "nodes": 5, "link": LINK, "simulate": True, "seed": 1}
    for packets, expected in ("", 5), (",packets=12", 12):
        [trial] = emu.run(**flags, adversary=adversary + packets, until="all").trials
        assert trial.delivered == expected
    assert emu.run(**flags, adversary=adversary).summary.no_success == 0


def test_a_sweep_knows_their_default_queue():
    found = emu.sweep(protocol="dcf", adversary="periodic,every=9999", until="all", simulate=True, trials=1)
    assert found.cells[0]["queue"] == "unlimited"


@pytest.mark.parametrize(
    ("adversary", "flags", "cause"),
    [
        ("periodic", {}, "needs a value for every"),
        ("periodic,every=0", {}, "every must be above 0"),
        ("periodic,every=nan", {}, "every must be above 0"),
        ("periodic,every=soon", {}, "expected a duration"),
        ("periodic,every=1ms,jitter=2ms", {}, "jitter must be from 0"),
        ("periodic,every=20ms,jitter=2", {}, "to all of every and jitter, or to none"),
        ("periodic,every=20ms", {"link": None, "until": 9}, "needs --link"),
        ("periodic,every=9,packets=5", {"until": "first"}, "a wakeup has at most 4"),
        ("bursts,rate=0.5,on=1ms,off=1ms", {}, "or to none"),
        ("bursts,rate=5/s,on=1ms,off=0", {}, "poisson is never off"),
        ("bursts,rate=0,on=1,off=1", {}, "rate must be from"),
        ("bursts,rate=1,on=1,off=1e12", {}, "more than 1e6 packets"),
    ],
)
def test_faulty_parameters_are_refused_with_their_cause(adversary, flags, cause):
    with pytest.raises(emu.BadInput, match=cause):
        setup_of(adversary, **flags)
