"""What a notebook needs: rows and figures without `out`, progress, and short tracebacks."""

import copy
import json
import math
import os
import pickle
import sys
import traceback
from dataclasses import replace
from types import SimpleNamespace

import pytest
from study_support import table

import emu
from emu.results.result import result_from
from emu.runner import notebook
from nodes import Chunk

WIFI = {"protocol": "dcf", "adversary": "poisson,rate=0.05", "nodes": 3, "queue": 2, "cost": 3, "until": 300}
SMALL = {"nodes": 3, "until": "all", "cost": 1, "seed": 1, "simulate": True}


def as_written(rows):
    return [{key: "" if value is None else str(value) for key, value in row.items()} for row in rows]


@pytest.mark.parametrize("engine", [{"simulate": True}, {"slot": "20us", "nodes_per_process": 3}])
def test_rows_without_out_are_those_that_out_stores(engine):
    result = emu.run(**WIFI, **engine, seed=1, trials=2)
    packets, nodes = result.packets(), result.nodes(trial=1)
    assert not os.listdir()
    emu.run(**vars(result.scenario), out="run")
    assert as_written(packets) == table("run/packets.csv") and type(packets[0]["sends"]) is int
    assert as_written(nodes) == table("run/nodes.csv")[3:]


def test_a_result_is_still_only_its_document():
    result = emu.run(protocol=lambda: (yield Chunk(math.inf, 0.3)), **SMALL)
    assert list(vars(result)) == list(json.loads(result.to_json())) == list(result.__dataclass_fields__)
    again = pickle.loads(pickle.dumps(result))
    assert again == result == copy.deepcopy(result) == result_from(json.loads(result.to_json()))
    assert len(result.packets()) == 3
    with pytest.raises(emu.BadInput, match="this copy of the result cannot load its programs"):
        again.packets()
    built_in = emu.run(protocol="backoff", **SMALL)
    assert pickle.loads(pickle.dumps(built_in)).packets() == built_in.packets()


def test_rows_come_from_the_runs_own_folder_or_from_trials_that_repeat():
    chance = [0.3]

    def protocol():
        yield Chunk(math.inf, chance[0])

    result = emu.run(protocol=protocol, out="run", **SMALL)
    chance[0] = 0.01
    assert max(row["left"] for row in result.packets()) == result.trials[0].slots
    emu.run(protocol=protocol, out="run", overwrite=True, **SMALL)
    for method in result.packets, result.plot:
        with pytest.raises(emu.BadInput, match=r"trial 0 came out differently.*Run it with `out`"):
            method()


def test_what_a_seed_may_not_repeat_is_refused():
    result = emu.run(protocol="backoff", **SMALL)
    foreign = replace(result.scenario, simulate=False, spawn=3, node_command="./node")
    for doubtful, words in (
        (replace(result, trials=[replace(result.trials[0], faithful=False)]), "trial 0 was unfaithful"),
        (replace(result, warning="it keeps a count"), "it keeps a count"),
        (replace(result, scenario=foreign), "node programs"),
        (emu.run(simulate=True), "a wakeup has no rows"),
    ):
        with pytest.raises(emu.BadInput, match=words):
            doubtful.nodes()
    for trial in 1, -1, "0", False:
        with pytest.raises(emu.BadInput, match="has trials 0 to 0"):
            result.packets(trial)


def test_a_run_and_a_sweep_draw_the_reports_figures():
    figures = emu.run(cost=64, trials=60, seed=1, simulate=True).plot()
    assert list(figures) == ["timeline", "latency"]
    labels = [text.get_text() for text in figures["latency"].legends[0].get_texts()]
    assert labels == ["measured (60 trials)", "exact"]
    swept = emu.sweep(protocol="aloha", nodes=[2, 4], cost=0, trials=5, seed=1, simulate=True)
    assert list(swept.plot()) == ["by-nodes"] and swept.plot()._repr_html_().count("<img") == 1
    row = swept.cells[0]
    assert f"({row['latency_low']:.4g}\xa0to\xa0{row['latency_high']:.4g})" in swept._repr_html_()


def test_a_notebook_sees_progress_which_is_then_cleared(monkeypatch):
    shown = []

    def display(line, **_):
        shown.append(line["text/plain"])
        return SimpleNamespace(update=display)

    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1))
    )
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(display=display))
    monkeypatch.setattr(notebook, "QUIET_SECONDS", 0)
    monkeypatch.setattr(notebook, "REFRESH_SECONDS", 0)
    emu.run(trials=2, simulate=True)
    assert shown[-2:] == ["Running, simulated in memory: 2 of 2 trials done", ""]
    emu.sweep(nodes=[1, 2], trials=2, simulate=True)
    assert shown[-2:] == ["Sweeping: 4 of 4 trials done", ""]


def broken():
    yield Chunk(1, 0)
    yield Chunk(1, share(0))


def share(nodes):
    return 1 / nodes


@pytest.mark.parametrize("engine", ["simulate", "fast"])
def test_an_error_in_a_protocol_shows_the_users_lines_and_none_of_ours(engine):
    with pytest.raises(emu.RunBroke, match="ZeroDivisionError") as caught:
        emu.run(protocol=broken, nodes=1, **{engine: True})
    frames = traceback.extract_tb(caught.value.__traceback__)
    assert {frame.filename for frame in frames} == {__file__} and caught.value.result.status == "broke"
    text = "".join(traceback.format_exception(caught.value))
    assert "yield Chunk(1, share(0))" in text and "return 1 / nodes" in text and text.count("Traceback") == 1
