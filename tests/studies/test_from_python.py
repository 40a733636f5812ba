"""`emu.expect` and `emu.sweep`, and how results look in pandas and in a notebook."""

import functools
import math
import os
import pkgutil

import numpy as np
import pandas as pd
import pytest

import emu
from nodes import Chunk


def steady(p):
    yield Chunk(math.inf, p)


def test_expect_takes_a_function_and_is_a_row():
    found = [emu.expect(protocol=functools.partial(steady, p=p), nodes=2, cost=16) for p in (0.5, 0.01, 1)]
    frame = pd.DataFrame(found)
    assert list(frame.latency) == pytest.approx([2, 1 / 0.0198, math.inf])
    assert pd.DataFrame(found[0]).quantiles[0.75] == 2 and found[0].total_time == pytest.approx(10)
    assert "<td>total time</td><td>10</td>" in found[0]._repr_html_() and len(repr(found[0])) < 100
    with pytest.raises(emu.BadInput, match="takes rng"):
        emu.expect(protocol="backoff")


def test_a_sweep_needs_no_folder_and_goes_into_pandas():
    varied = {"protocol.p": np.array([0.25, 0.5])}
    result = emu.sweep(protocol=steady, nodes=range(1, 3), vary=varied, trials=30, seed=1, simulate=True)
    cells, trials = pd.DataFrame(result), pd.DataFrame(result.trials)
    assert list(cells.latency_exact) == pytest.approx([4, 8 / 3, 2, 2]) and cells.agrees.all()
    assert list(trials.groupby(["protocol.p", "nodes"]).latency.mean()) == pytest.approx(
        list(cells.latency_mean)
    )
    assert repr(result) == "<SweepResult: 4 cells and 120 trials with seed 1, simulated in memory>"
    assert result._repr_html_().count("<tr>") == 5 and "steady,p=0.25" in result._repr_html_()
    assert not os.listdir()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"protocol": "lowball,aloha"}, r"protocol=\['lowball', 'aloha'\]"),
        ({"nodes": []}, "nodes: it needs at least one value"),
        ({"vary": {"protocol.d": [[1]]}}, "vary protocol.d: expected numbers or text"),
        ({"vary": "jam=0,1"}, "expected a dictionary"),
    ],
)
def test_bad_input_is_told_in_pythons_terms(flags, message):
    with pytest.raises(emu.BadInput, match=message):
        emu.sweep(**flags)


def test_a_result_is_short_and_its_trials_go_into_pandas():
    result = emu.run(protocol="dcf", until="all", nodes=4, trials=50, seed=1, simulate=True)
    assert pd.DataFrame(result.trials).throughput.mean() == pytest.approx(result.summary.throughput.mean)
    assert repr(result).startswith("<Result: 50 trials of dcf simulated in memory; throughput 0.")
    assert len(repr(result)) < 150 and "<td>throughput</td>" in result._repr_html_()


def test_no_public_name_is_also_a_module():
    assert not {module.name for module in pkgutil.iter_modules(emu.__path__)} & set(emu.__all__)
    assert all(callable(getattr(emu, name)) for name in emu.__all__)
