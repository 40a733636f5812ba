"""At the corners of the legal range, an exact value is right or is withheld."""

import itertools
import math
from random import Random

import numpy as np
import pytest

from channel_server.rules import MAX_COST, MAX_NODES, MAX_SLOTS
from emu.exact.ages import AgeTable
from emu.exact.budgets import QUICK, Budget
from emu.exact.expectation import expect
from emu.study import attack, tune
from nodes import Chunk
from nodes.loading.loader import load_protocol
from nodes.lowball import constants

SMALL = Budget(chunks=3000, cells=100_000, lookout=100)
PROTOCOLS = [
    *(f"lowball,epsilon={epsilon},d={d}" for epsilon in (1e-9, 0.5) for d in (1e-9, 1, 1e6)),
    *(f"aloha,p={p}" for p in (0, 1e-320, 1e-12, 0.5, 1 - 1e-12, 1)),
    *(f"decrease-slowly,q={q}" for q in (1e-300, 1, 4, 1e12)),
]


def table(protocol, cost):
    return AgeTable(load_protocol(protocol), cost)


def corner(rng):
    protocol = rng.choice(PROTOCOLS)
    costs = [2, 3, MAX_COST] if protocol.startswith("lowball") else [0, 1, MAX_COST]
    return protocol, rng.choice(costs), rng.choice([1, 2, 12_000, MAX_NODES])


def assert_sound(found):
    for value in found.latency, found.collision_cost:
        assert 0 <= value.mean < math.inf if value.status == "finite" else value.mean is None and found.note
    slots, shares = np.array(found.distribution.points(), dtype=float).reshape(-1, 2).T
    assert np.all(np.diff(shares) >= 0) and np.all((shares >= 0) & (shares <= 1))
    assert np.all(slots * (1 - shares) <= found.means[0] * (1 + 1e-9))  # Markov's inequality
    assert found.means[0] >= 1 - 1e-12


@pytest.mark.filterwarnings("error")
def test_expect_at_the_corners():
    rng = Random(1)
    for _ in range(120):
        protocol, cost, nodes = corner(rng)
        late = [(1, 1), (rng.choice([2, 1000, MAX_SLOTS]), nodes - 1)]
        schedule = late if nodes > 1 and rng.random() < 0.5 else [(1, nodes)]
        jam = rng.choice([0, 0, 1e-300, 0.5, 1 - 1e-12, 1])
        print(protocol, cost, schedule, jam)
        assert_sound(expect(table(protocol, cost), schedule, SMALL, jam))


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_attack_at_the_corners(monkeypatch):
    monkeypatch.setattr(attack, "FINAL", SMALL)
    monkeypatch.setattr(attack, "SEARCH", SMALL)
    rng = Random(2)
    for _ in range(12):
        protocol, cost, nodes = corner(rng)
        nodes = min(nodes, 12_000)  # unrolling a drip of a million takes seconds
        objective = rng.choice(["larger", "latency", "collision-cost"])
        print(protocol, cost, nodes, objective)
        found = attack.attack(table(protocol, cost), nodes, objective, effort=100_000)
        assert_sound(found.expectation)
        assert found.schedule[0][0] == 1 and sum(count for _, count in found.schedule) <= nodes


@pytest.mark.parametrize(("cost", "nodes"), [(2, 1), (MAX_COST, 1), (MAX_COST, MAX_NODES)])
def test_tune_at_the_corners(cost, nodes, monkeypatch):
    monkeypatch.setattr(tune, "EVERY_SIZE", 2)
    monkeypatch.setattr(tune, "ROUNDS", 1)
    monkeypatch.setattr(tune, "GENERATIONS", 1)
    monkeypatch.setattr(tune, "_FULL_BUDGET", SMALL)
    best = tune.tune(cost, nodes, tune.Worst(0.5, 1, 1, math.inf, math.inf))
    again = expect(table(f"lowball,epsilon={best.epsilon},d={best.d}", cost), [(1, best.packets)], SMALL)
    assert again.means == pytest.approx((best.latency, best.collision_cost))
    assert 1 <= best.packets <= nodes and best.larger >= (math.sqrt(cost) / 2 if nodes > 1 else 1)


def round_by_round(cost, packets, jam):
    """Lowball's expectations for one batch. Past 2^-100, a shrinking phase only lets time pass."""
    (lg_w0, m), latency, collisions, survival = constants(cost), 0, 0, 1
    for k in range(300):
        growing = [2 ** (i - lg_w0) for i in range(int(lg_w0) + 1)]
        for p in growing + [2.0**-j for j in range(min(2**k, 100))]:
            success = 0 if p == 1 else packets * p * math.exp((packets - 1) * math.log1p(-p)) * (1 - jam)
            busy = 1 if p == 1 else -math.expm1(packets * math.log1p(-p))
            for _ in range(m):
                latency, collisions = latency + survival, collisions + survival * (busy - success)
                survival *= 1 - success
        latency += survival * m * max(0, 2**k - 100)
    return latency, collisions * cost


@pytest.mark.parametrize(("packets", "jam"), [(12_000, 0), (100, 0.3)])
def test_a_tail_that_has_to_be_extrapolated(packets, jam):
    found = expect(table("lowball", 2), [(1, packets)], QUICK, jam)
    assert found.means == pytest.approx(round_by_round(2, packets, jam), rel=1e-8)


def steady():
    while True:
        yield Chunk(1, 0.5)


@pytest.mark.parametrize("protocol", ["aloha,p=0.5", steady])
def test_a_late_crowd_is_never_left_out(protocol):
    # With probability 2^-199 the first packet is still there, and the wait is then 2^1001 / 1001 slots.
    found = expect(table(protocol, 2), [(1, 1), (200, 1000)], SMALL._replace(lookout=0))
    assert found.latency.mean == (None if protocol is steady else pytest.approx(2**802 / 1001))


def test_a_tiny_chance_of_a_huge_wait_is_weighed():
    found = expect(table("aloha,p=0.5", 2), [(1, 1), (1100, 1100)])
    assert found.latency.mean == pytest.approx(2 + 4 / 1101)


def test_a_sum_that_diverges_from_a_tiny_start_is_not_a_number():
    def protocol():
        yield Chunk(50, 0.5)
        yield from (Chunk(1, 0.5 / age) for age in itertools.count(1))

    assert expect(table(protocol, 2), [(1, 1)], QUICK).latency.status == "not-converged"
