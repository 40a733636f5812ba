"""Exact values, the verdict, the intervals, `tune` and `attack`."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from exact_values import ROWS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import document, lowball, slow

from emu.adversary.activations.columns import ChosenColumns
from emu.adversary.activations.file import read_activations
from emu.exact.ages import AgeTable
from emu.exact.budgets import QUICK, THOROUGH
from emu.exact.expectation import expect
from emu.exact.verdict import judge
from emu.results.intervals import cost_estimate, mean_estimate
from emu.scenario.programs.chunks import chunks
from emu.study.attack import attack
from nodes import Chunk
from nodes.loading.loader import load_protocol


def exact(protocol, cost, schedule, jam=0.0):
    return expect(AgeTable(load_protocol(protocol), cost), schedule, jam=jam)


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_the_reference_values_to_1e_8(row):
    means = exact(row.protocol, row.cost, row.activations).means
    assert means == pytest.approx((row.latency, row.collision_cost), rel=1e-8, abs=0)


@given(
    st.lists(st.tuples(st.integers(1, 5), st.sampled_from([0, 1e-3, 0.2, 0.9, 1])), max_size=5),
    st.dictionaries(st.integers(2, 12), st.integers(1, 2), max_size=2),
    st.integers(1, 2),
    st.sampled_from([0, 1e-9, 0.15, 0.6]),
    st.sampled_from([0, 1, 10]),
)
def test_any_protocol_and_schedule_against_a_slot_by_slot_sum(opening, later, first, jam, cost):
    def protocol():
        yield from (*map(Chunk._make, opening), Chunk(math.inf, 0.25))

    by_age = [p for slots, p in opening for _ in range(slots)] + [0.25] * 400
    schedule = [(1, first), *sorted(later.items())]
    survival, latency, collisions = [1.0], 0, 0
    for slot in range(1, 400):
        ps = [by_age[slot - born] for born, count in schedule if born <= slot for _ in range(count)]
        success = sum(p * math.prod(1 - q for q in ps[:i] + ps[i + 1 :]) for i, p in enumerate(ps))
        success *= 1 - jam
        latency += survival[-1]
        collisions += survival[-1] * (1 - success - math.prod(1 - p for p in ps))
        survival.append(survival[-1] * (1 - success))
    found = exact(protocol, cost, schedule, jam)
    assert found.means == pytest.approx((latency, cost * collisions), rel=1e-9, abs=1e-12)
    for share in 0.131, 0.513, 0.971:
        assert found.distribution.quantile(share) == next(t for t, s in enumerate(survival) if 1 - s >= share)
    assert all(reached == pytest.approx(1 - survival[slot]) for slot, reached in found.distribution.points())


def test_tiny_contention_is_not_rounding_noise():
    p = 1e-12  # two packets collide p / (2 (1 - p)) times before the success
    assert exact(f"aloha,p={p}", 2, [(1, 2)]).means == pytest.approx((1 / (2 * p), p), rel=1e-9, abs=0)


def test_a_heavy_tail_is_summed_to_its_end():
    # One packet at q = 2 survives slot t with probability 6 / ((t + 2)(t + 3)), and those add up to 3.
    assert exact("decrease-slowly,q=2", 2, [(1, 1)]).latency.mean == pytest.approx(3, rel=1e-7)


@pytest.mark.parametrize(
    ("protocol", "packets", "status"),
    [("aloha,p=0", 1, "infinite"), ("aloha,p=1", 2, "infinite"), ("decrease-slowly,q=1", 1, "not-converged")],
)
def test_an_infinite_expectation_is_never_a_number(protocol, packets, status):
    found = expect(AgeTable(load_protocol(protocol), 2), [(1, packets)], QUICK)
    assert (found.latency.status, found.latency.mean) == (status, None) and found.note


def gives_up():
    yield Chunk(3, 0.5)


@pytest.mark.parametrize(
    ("protocol", "packets", "cost", "jam", "latency", "collision_cost"),
    [
        ("aloha,p=1", 1, 8, 0.75, 4, 24),
        ("aloha,p=1", 1, 1, 1e-20, 1, 1e-20),
        ("aloha,p=1", 2, 8, 0.5, "infinite", "infinite"),
        ("aloha,p=1", 2, 0, 0.5, "infinite", 0),
        ("aloha,p=0", 2, 8, 1, "infinite", 0),
        ("aloha", 1, 8, 1, "infinite", "infinite"),
        ("aloha", 1, 0, 1, "infinite", 0),
        ("lowball", 2, 8, 1, "infinite", "not-converged"),
        (gives_up, 2, 8, 1, "infinite", 3 * 0.75 * 8),
        (gives_up, 1, 8, 0.5, "infinite", (1 - 0.75**3) * 8),
        ("decrease-slowly,q=1", 1, 8, 0, "not-converged", 0),
        ("decrease-slowly,q=1", 1, 8, 0.5, "not-converged", "not-converged"),
        ("decrease-slowly,q=1", 2, 0, 0.5, "not-converged", 0),
    ],
)
def test_the_ends_of_jamming_and_of_cost(protocol, packets, cost, jam, latency, collision_cost):
    found = expect(AgeTable(load_protocol(protocol), cost), [(1, packets)], QUICK._replace(chunks=3000), jam)
    for value, right in (found.latency, latency), (found.collision_cost, collision_cost):
        if isinstance(right, str):
            assert (value.status, value.mean) == (right, None)
        else:
            assert value.mean == pytest.approx(right, rel=1e-12, abs=0)
    assert bool(found.note) == isinstance(latency, str)
    if jam == 1:
        assert (found.distribution.quantile(0.01), found.distribution.points()) == (None, [])


def test_expect_at_the_largest_sizes():
    found = document("expect", "--cost", "1e9", "--nodes", "1e6")["latency"]
    # The success comes when n m 2^(i - lg w0) nears 1, some 39 chunks before the growing phase ends.
    m, lg_w0 = math.ceil(math.sqrt(1e9) * math.log(1e9)), math.sqrt(1e9)
    assert found["mean"] / m == pytest.approx(lg_w0 - math.log2(1e6 * m), abs=1)
    assert found["quantiles"]["0.1"] < found["mean"] < found["quantiles"]["0.9"]


@pytest.mark.parametrize(
    ("flag", "name", "words"),
    [
        ("--protocol", "backoff", "takes rng"),
        ("--adversary", "reactive", "adapts"),
        ("--adversary", "uniform", "random"),
    ],
)
def test_expect_says_why_it_does_not_apply(flag, name, words):
    assert words in lowball("expect", flag, name, status=2).stderr


def sample(protocol, cost, packets, trials, rng, jam=0):
    """Latencies and collision counts of a batch, by tossing every coin."""
    latencies, collisions, running = np.zeros(trials, int), np.zeros(trials, int), np.ones(trials, bool)
    for p in (p for slots, p in chunks(load_protocol(protocol), cost, 0) for _ in itertools.repeat(0, slots)):
        senders = rng.binomial(packets, p, trials)
        if jam:
            senders *= 1 + (rng.random(trials) < jam)
        latencies += running
        collisions += running & (senders > 1)
        running &= senders != 1
        if not running.any():
            break
    return latencies.tolist(), collisions.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "trials"), [("lowball", 30), ("lowball", 300), ("decrease-slowly", 100)]
)
def test_the_verdict_rarely_rejects_a_right_node(protocol, trials):
    right, rng = exact(protocol, 64, [(1, 2)]).distribution, np.random.default_rng(1)
    latencies, collisions = (
        np.reshape(each, (400, trials)).tolist() for each in sample(protocol, 64, 2, 400 * trials, rng)
    )
    assert sum(not judge(right, *run)[0] for run in zip(latencies, collisions, strict=True)) <= 2


@pytest.mark.parametrize("wrong", ["lowball,d=1.1", "lowball,epsilon=0.495"])
def test_the_verdict_rejects_a_slightly_wrong_schedule(wrong):
    right = exact("lowball", 256, [(1, 16)]).distribution
    assert not judge(right, *sample(wrong, 256, 16, 500, np.random.default_rng(1)))[0]


def test_the_verdict_looks_at_collisions_too():
    right = exact("decrease-slowly", 256, [(1, 16)]).distribution
    latencies, collisions = sample("decrease-slowly", 256, 16, 300, np.random.default_rng(1))
    assert judge(right, latencies, collisions)[0]
    assert (
        judge(right, latencies, [count - 1 for count in collisions])[2] == "the number of collisions is wrong"
    )


@pytest.mark.parametrize("packets", [1, 4])
def test_the_verdict_allows_for_jamming(packets):
    trials = sample("lowball", 64, packets, 2000, np.random.default_rng(1), jam=0.3)
    verdicts = [
        judge(exact("lowball", 64, [(1, packets)], jam).distribution, *trials) for jam in (0, 0.3, 0.5)
    ]
    assert [agrees for agrees, _, _ in verdicts] == [False, True, False]


def test_an_interval_stays_in_its_range():
    assert vars(mean_estimate([0.25, 0.75], most=1)) == {"mean": 0.5, "low": 0, "high": 1}
    assert vars(mean_estimate([0.25])) == {"mean": 0.25, "low": None, "high": None}
    assert vars(cost_estimate([0, 0, 3], 0)) == {"mean": 0, "low": 0, "high": 0}


@pytest.mark.parametrize("size", [2, 5, 6, 30, 1000])
def test_the_latency_interval_is_students(size):
    latencies = np.random.default_rng(size).integers(1000, 1100, size).tolist()
    found = mean_estimate(latencies)
    assert found.high - found.mean == pytest.approx(
        stats.t.ppf(0.975, size - 1) * stats.sem(latencies), rel=2e-3
    )


def test_with_no_collision_seen_the_interval_is_not_empty():
    found = cost_estimate([0] * 100, 256)
    assert (found.mean, found.low) == (0, 0)
    assert found.high == pytest.approx(-math.log(0.025) * 256 / 100, rel=0.01)


@pytest.mark.parametrize("seen", [[1], [1, 1], [7], [1, 2, 9], [1] * 100, [1] * 101, [2] * 3000])
def test_the_interval_for_rare_collisions_is_the_gamma_interval(seen):
    def quantile(counts, share):
        total, squares = sum(counts), sum(count**2 for count in counts)
        return stats.gamma.ppf(share, total**2 / squares, scale=squares / total) * 16 / 10_000

    found = cost_estimate(seen + [0] * (10_000 - len(seen)), 16)
    right = quantile(seen, 0.025), quantile([*seen, max(seen)], 0.975)
    assert (found.low, found.high) == pytest.approx(right, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [0.002, 0.02, 0.3, 5])
def test_the_collision_interval_covers_the_truth(rate):
    runs = np.random.default_rng(1).geometric(1 / (1 + rate), (3000, 100)) - 1
    assert (
        np.mean([e.low <= 2 * rate <= e.high for e in (cost_estimate(run, 2) for run in runs.tolist())])
        > 0.92
    )


@pytest.mark.slow
def test_tune_beats_the_coarse_grid():
    found = document("tune", "--cost", 4096, "--nodes", 64)
    table = AgeTable(load_protocol(f"lowball,epsilon={found['epsilon']},d={found['d']}"), 4096)
    worst = max(max(expect(table, [(1, n)]).means) for n in range(1, 65))
    assert worst == pytest.approx(found["worst"]) and worst <= 119
    assert (round(found["defaults"]["worst"]), found["lower_bound"]) == (28_810, 32)
    assert max(found["attack"][key]["mean"] for key in ("latency", "collision_cost")) >= worst * (1 - 1e-9)
    assert "bound on n" in found["note"] and "outside the theorem" in found["note"]


@pytest.mark.parametrize("protocol", ["lowball", slow("aloha"), slow("decrease-slowly")])
def test_attack_is_at_least_as_bad_as_every_fixed_built_in(protocol):
    found = attack(AgeTable(load_protocol(protocol), 4), 130, effort=1_000_000)
    assert {"batch", "pair", "drip"} <= set(found.built_in)
    assert all(max(found.expectation.means) >= max(each.means) for each in found.built_in.values())
    assert sum(count for _, count in found.schedule) <= 130


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_rounding_noise_does_not_choose_the_attack(seed):
    table = AgeTable(load_protocol("lowball"), 64)
    table.read(THOROUGH.lookout)
    table.terms *= 1 + 1e-14 * np.random.default_rng(seed).normal(size=table.terms.shape)
    assert attack(table, 4, effort=1_500_000).schedule == [(1, 1)]


def test_attack_writes_a_script_with_the_value_that_it_reports():
    flags = "--nodes", 4, "--cost", 16, "--protocol", "aloha,p=0.3"
    found = document("attack", *flags)
    read = read_activations("attack.csv", ChosenColumns()).without_link
    assert read.schedule == list(map(tuple, found["activations"]))
    again = document("expect", *flags, "--adversary", "script,file=attack.csv")
    assert again["collision_cost"] == found["collision_cost"]
    before = Path("attack.csv").read_text()
    assert "--overwrite" in lowball("attack", status=2).stderr
    assert Path("attack.csv").read_text() == before
