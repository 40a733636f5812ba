"""Quick versions of the radio's part of the validation page."""

import math
from statistics import fmean, stdev

import pytest

import emu
from scripts.reproduce.radio_values import flow_megabits, ns3_cases, on_channels, unslotted, with_capture


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        (on_channels(10, 0.3, 4, 0.1), 1.3386),
        (with_capture(10, 0.2, 3), 0.5523),
        (unslotted(4, 0.05, 3), 0.2583),
    ],
    ids=["channels and loss", "fading and capture", "unslotted"],
)
def test_saturated_aloha_has_the_formulas_throughput(formula, value):
    assert formula.throughput == pytest.approx(value, abs=1e-4)
    trials = emu.run(**formula.flags, until=600, trials=12, seed=1, simulate=True).trials
    sample = [trial.throughput for trial in trials]
    allowed = 3 * stdev(sample) / math.sqrt(len(sample))
    assert abs(fmean(sample) - value) <= allowed < 0.1 * value


def flows_of(case, seconds):
    [trial] = emu.run(**case.flags, until=f"{seconds + 1}s", warmup="1s", seed=1, simulate=True).trials
    return flow_megabits(trial)


@pytest.mark.parametrize("key", [("anomaly", True), ("hidden3+3@6", True)], ids=str)
def test_slow_links_carry_the_total_of_the_rules(key):
    case = ns3_cases()[key]
    assert case.is_met_by(sum(flows_of(case, 3)))


@pytest.mark.slow
@pytest.mark.parametrize("key", [("hidden3+3", False), ("exposed", False), ("facing", True)], ids=str)
def test_fast_links_carry_the_total_of_the_rules(key):
    case = ns3_cases()[key]
    assert case.is_met_by(sum(flows_of(case, 4)))


@pytest.mark.slow
@pytest.mark.parametrize("key", [("asym", True), ("row3", False)], ids=str)
def test_the_starved_link_gets_what_the_rules_give_it(key):
    case = ns3_cases()[key]
    assert flows_of(case, 4) == pytest.approx(case.rules, rel=0.025, abs=0.3)
