"""Measured means against values that were computed independently."""

import math
from statistics import fmean, stdev

import pytest
from exact_values import ROWS

import emu


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=str)
def test_means_agree_with_the_exact_values(row):
    flags = row.flags()
    # A trial's work follows its sends: fewer trials for the rows with many packets or many collisions.
    trials = round(max(30, min(400, 100_000 / (flags["nodes"] * (1 + row.collision_cost / row.cost / 5)))))
    result = emu.run(**flags, trials=trials, seed=1, simulate=True)
    latencies = [trial.latency for trial in result.trials]
    assert abs(fmean(latencies) - row.latency) <= 3.5 * stdev(latencies) / math.sqrt(trials)
    # Rare collisions are Poisson, and a sample may hold none.
    collisions, wanted = [trial.collisions for trial in result.trials], row.collision_cost / row.cost
    assert abs(fmean(collisions) - wanted) <= 3.5 * max(stdev(collisions), math.sqrt(wanted)) / math.sqrt(
        trials
    )
    assert result.exact.agrees
