"""Quick versions of the validation page."""

import math
from statistics import fmean, stdev

import pytest

import emu
from scripts.reproduce import published


def simulate(**flags):
    return emu.run(**{"cost": 0, "seed": 1, "simulate": True} | flags)


def close(sample, value, their_trials=math.inf, rounding=0):
    error = stdev(sample) * math.sqrt(1 / len(sample) + 1 / their_trials)
    return abs(fmean(sample) - value) <= 3 * error + rounding


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [5, 10])
def test_dcf_is_within_ns_3s_tolerance_of_bianchis_model(nodes):
    [trial] = simulate(protocol="dcf", adversary="saturate", nodes=nodes, until=20_000).trials
    for success_cost, cost, values in published.DCF.values():
        time = trial.slots + cost * trial.collisions + success_cost * trial.delivered
        ours = published.megabits(trial.delivered * (1 + success_cost) / time, success_cost)
        assert ours == pytest.approx(values[nodes], rel=published.DCF_TOLERANCE)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", published.WINDOWED)
def test_windowed_backoff_collides_as_often_as_andertons(protocol):
    counted, everything = published.windowed_collisions(protocol, nodes=50, trials=40, seed=1, simulate=True)
    assert close(counted, published.WINDOWED[protocol][50], published.WINDOWED_TRIALS, 0.5)
    assert sum(everything) > sum(counted)


def test_tree_splitting_has_the_textbooks_collisions():
    assert [published.tree_collisions(n) for n in (2, 10)] == pytest.approx([2, 13.4266], abs=1e-4)
    trials = simulate(protocol="tree", nodes=10, until="all", trials=200).trials
    assert close([trial.collisions for trial in trials], 13.4266)


def test_saturated_aloha_has_the_textbooks_throughput():
    trials = simulate(protocol="aloha", adversary="saturate", nodes=10, until=500, trials=20).trials
    assert close([trial.throughput for trial in trials], 10 * 0.1 * 0.9**9)


def test_poisson_arrivals_have_the_mean_and_the_variance_of_their_rate():
    trials = simulate(
        protocol="aloha,p=0", adversary="poisson,rate=0.7", nodes=1, until=30, trials=1000
    ).trials
    # The first slot is known to have an arrival.
    counts = [trial.activated for trial in trials]
    assert close(counts, 29 * 0.7 + 0.7 / -math.expm1(-0.7)) and stdev(counts) ** 2 == pytest.approx(
        21, rel=0.15
    )


@pytest.mark.slow
def test_multiplicative_comes_close_to_one_over_e():
    [trial] = simulate(protocol="multiplicative", adversary="saturate", nodes=100, until=2500).trials
    assert trial.throughput == pytest.approx(0.36, abs=3 * math.sqrt(0.36 * 0.64 / 2500))


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "most"), [("willard", 12), ("decay,bound=256", 30)])
def test_the_quick_wakeups_stay_quick_in_a_crowd(protocol, most):
    assert 4 < simulate(protocol=protocol, nodes=256, trials=20).summary.latency.mean < most
