"""A mean that would mislead has a warning wherever it is shown, and an interval claims only what is known."""

import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from study_support import command, drawn, legend, said, table
from support import ROOT

import emu
from emu.checks.audit import audit
from emu.report.run.contents import run_page
from emu.report.sweep.contents import sweep_page
from emu.results.intervals import Estimate, cost_estimate, mean_estimate
from emu.results.words.cautions import cautions, queues_grew
from emu.results.words.summary import warnings
from nodes import Chunk

SHORT = {"protocol": "aloha,p=0.02", "adversary": "saturate", "nodes": 20, "cost": 0, "until": 500}
STEADY_DELAY = 1 / (0.02 * 0.98**19)
ONE_QUEUE = {"protocol": "aloha,p=1", "nodes": 1}  # under poisson, its delay is 1 + rate / (2 - 2 rate)
LINK = {"link": "slot=1ms,success=4ms,collision=4ms,bits=1000"}  # it carries 250 packets a second
TIMED_QUEUE = ONE_QUEUE | LINK | {"until": "4s"}


def run(**flags):
    return emu.run(**{"simulate": True, "seed": 1} | flags)


def sweep(**flags):
    return emu.sweep(**{"simulate": True, "seed": 1, "out": "s"} | flags)


def warned(**flags):
    return " ".join(warnings(run(**flags)))


def number(pattern, text):
    return float(re.search(pattern, text)[1])


def arguments(flags):
    return ["--simulate", "--seed=1", *(f"--{key}={value}" for key, value in flags.items())]


def test_a_short_run_says_how_low_its_delay_is_and_the_remedy_works():
    short = run(**SHORT, trials=20)
    [text] = warnings(short)
    assert short.summary.delay.high < 0.9 * STEADY_DELAY
    assert number(r"a delay of ([\d.]+)\.", text) == pytest.approx(STEADY_DELAY, rel=0.02)
    error = 1 - short.summary.delay.mean / STEADY_DELAY
    assert number(r"(\d+)% too low", text) / 100 == pytest.approx(error, abs=0.02)
    longer = run(**SHORT | {"until": int(number(r"--until (\d+)", text))})
    assert longer.summary.delay.mean == pytest.approx(STEADY_DELAY, rel=0.03) and not warnings(longer)


def test_a_short_timed_run_says_how_low_its_sojourn_is_and_a_warm_up_mends_it():
    flags = {"protocol": "aloha,p=0.02", "adversary": "saturate", "nodes": 20, "trials": 20} | LINK
    steady = STEADY_DELAY * (1 + 3 * (1 - 0.98**20))  # in ms, as a busy slot takes 4
    text, deaf = warnings(run(**flags, until="1s"))
    assert number(r"sojourn of about ([\d.]+) ms", text) == pytest.approx(steady, rel=0.03)
    assert "Try --until 20s --warmup 2s." in text
    warmed = run(**flags, until="2s", warmup="1s")
    assert warmed.summary.sojourn.mean == pytest.approx(steady, rel=0.05) and warnings(warmed) == [deaf]
    text, _ = warnings(run(**flags, until="1020ms", warmup="20ms"))
    assert number(r"sojourn of about ([\d.]+) ms", text) == pytest.approx(steady, rel=0.03)


def test_a_queue_that_grows_at_one_node_is_found():
    flags = {"adversary": "poisson,rate=0.1", "cost": 0, "until": 20_000}
    result = run(group=["19:aloha,p=0.1", "1:aloha,p=0.002"], **flags)
    assert queues_grew(result.trials, result.scenario) and "at one node or more" in warnings(result)[0]


def test_with_dropped_packets_the_corrected_delay_is_an_upper_bound():
    def brief():
        yield Chunk(20, 0.05)

    result = run(protocol=brief, adversary="saturate", nodes=1, until=60, trials=150)
    chances = {age: 0.95 ** (age - 1) for age in range(1, 21)}
    steady = sum(age * chance for age, chance in chances.items()) / sum(chances.values())
    text = warnings(result)[0]
    assert "may be up to" in text and steady < number(r"a delay of ([\d.]+),", text) < 1.2 * steady


def test_the_warning_is_wherever_a_run_is_shown():
    result = run(**SHORT, out="run")
    [text] = warnings(result)
    assert "too low" in repr(result) and "Try --until" in result._repr_html_()
    assert text in said(run_page(Path("run"), None))
    assert text in command("run", *arguments(SHORT)) and text in command("run", *arguments(SHORT), "--json")


def test_the_warning_is_wherever_a_sweep_is_shown():
    flags = {key: value for key, value in SHORT.items() if key != "nodes"} | {"until": 600, "trials": 3}
    flags["protocol"] = "aloha,p=0.1"
    with pytest.warns(RuntimeWarning, match="n = 25: the sojourn and the delay are about") as caught:
        result = sweep(**flags, nodes=[2, 25])
    sound, low = result.cells
    assert len(caught) == 1 and sound["delay_caution"] is None
    assert sound["unfinished_share"] < 0.05 < low["unfinished_share"]
    assert "1 cell had a warning about the delay" in repr(result) and "Try --until" in result._repr_html_()
    assert [row["delay_caution"] for row in table("s/cells.csv")] == ["", low["delay_caution"]]
    sections = sweep_page(Path("s"))
    assert low["delay_caution"] in said(sections)
    assert ["*" in "".join(line) for line in sections[-1].table[1:]] == [False, True]
    for more in ["--out=t"], ["--out=t", "--json"]:
        printed = command("sweep", *arguments(flags), "--nodes=2,25", *more)
        assert re.search(f"(?m)^ *Warning: .*{re.escape(low['delay_caution'])}", printed)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (ONE_QUEUE | {"adversary": "poisson,rate=1.3", "until": 500}, "no steady value.*Lower the load"),
        (ONE_QUEUE | {"adversary": "poisson,rate=0.95", "until": 500, "trials": 8}, "has not settled"),
        (SHORT | {"adversary": "poisson,rate=0.1", "until": 200, "trials": 5}, "too low, or more.*Little"),
        (SHORT | {"adversary": "batch", "until": 50}, "delay is already.*Try --until all"),
        (ONE_QUEUE | {"adversary": "poisson,rate=9,packets=200", "until": 50}, "Try --until all"),
        (ONE_QUEUE | {"adversary": "poisson,rate=0.0001", "until": 2000}, "6 times.*--until 1000000"),
        (ONE_QUEUE | {"adversary": "poisson,rate=0.01,packets=4", "until": "all"}, "slot 1.*packets=200"),
        (TIMED_QUEUE | {"adversary": "poisson,rate=400/s"}, "no steady value"),
        (TIMED_QUEUE | {"adversary": "poisson,rate=400/s", "warmup": "2s"}, "no steady value"),
        (TIMED_QUEUE | {"adversary": "poisson,rate=400/s", "queue": 1000}, "still filling.*smaller --queue"),
        (TIMED_QUEUE | {"adversary": "poisson,rate=4000/s,packets=2000"}, "Try --until all"),
        (TIMED_QUEUE | {"adversary": "poisson,rate=0.0001"}, "slot 1.*--until 2000s.$"),
        (TIMED_QUEUE | {"adversary": "batch", "warmup": "1s"}, "nothing after the warm-up"),
        ({"protocol": "backoff", "until": "all"}, "97% of the total time, at the default cost C = 256"),
    ],
)
def test_each_cause_has_its_own_remedy(flags, words):
    assert re.search(words, warned(**flags))


@pytest.mark.parametrize(
    "flags",
    [
        ONE_QUEUE | {"adversary": "poisson,rate=0.8", "until": 2000},
        ONE_QUEUE | {"adversary": "poisson,rate=0.0001", "until": 10**6},
        ONE_QUEUE | {"adversary": "poisson,rate=0.01,packets=200", "until": "all"},
        ONE_QUEUE | {"adversary": "poisson,rate=1000,packets=50", "until": "all"},
        SHORT | {"adversary": "batch", "until": 2000},
        TIMED_QUEUE | {"adversary": "poisson,rate=150/s"},
        TIMED_QUEUE | {"adversary": "poisson,rate=2/s"},
        TIMED_QUEUE | {"adversary": "poisson,rate=400/s", "queue": 5},
        TIMED_QUEUE | {"adversary": "poisson,rate=500/s", "queue": 150, "warmup": "2s"},
        ONE_QUEUE | {"adversary": "poisson,rate=0.001", "until": 10_000, "warmup": 10},
        {"protocol": "backoff", "until": "all", "cost": 256},
        {"protocol": "lowball", "until": "all", "nodes": 64},
        {"protocol": "aloha", "trials": 5},
    ],
)
def test_a_sound_run_has_no_warning(flags):
    assert not warned(**flags)


def test_a_sweep_knows_whether_its_cost_was_chosen():
    flags = {"protocol": "backoff", "until": "all", "trials": 2}
    with pytest.warns(RuntimeWarning, match="default cost"):
        sweep(**flags)
    assert "misleads: see its warning" in legend(*drawn(sweep_page(Path("s"))).values())
    assert sweep(**flags, cost=256, out=None).cells[0]["throughput_caution"] is None


def test_trials_stored_without_their_waiting_are_warned_of_under_saturate():
    result = run(**SHORT, trials=2)
    old = [replace(trial, waiting=None, unfinished_waiting=None) for trial in result.trials]
    assert cautions(old, result.scenario, False) == cautions(result.trials, result.scenario, False) != []
    assert not cautions(old, replace(result.scenario, adversary="poisson,rate=0.2"), False)


def test_no_column_of_a_stored_sweep_moves():
    stored = ROOT / "tests/stored/second-release/sweep"
    shutil.copytree(stored, "s")
    emu.sweep(protocol="aloha", nodes=1, trials=1, simulate=True, out="s")
    for name in "cells.csv", "trials.csv":
        before = list(table(stored / name)[0])
        assert list(table(f"s/{name}")[0])[: len(before)] == before


@pytest.mark.parametrize("key", ["waiting", "unfinished_waiting"])
def test_the_audit_checks_the_waiting(key):
    right = getattr(run(**ONE_QUEUE, adversary="poisson,rate=2", until=20, out="run").trials[0], key)
    assert not audit(Path("run")).faults
    trace = Path("run/trace.jsonl")
    *events, total = trace.read_text().splitlines()
    trace.write_text("\n".join([*events, json.dumps(json.loads(total) | {key: 1}), ""]))
    assert f"trial 0: {key} is 1, but the events give {right}" in audit(Path("run")).faults


def test_a_few_tied_trials_give_no_interval():
    summary = run(protocol="aloha,p=0.5", nodes=2, trials=3, seed=6).summary
    assert summary.latency == summary.total_time == summary.sends == Estimate(1)
    assert cost_estimate([2, 2, 2], 10) == Estimate(20)
    assert mean_estimate([0.1 + 0.2, 0.3]).low is None
    assert mean_estimate([1] * 100) == Estimate(1, 1, 1)


def test_no_interval_reaches_what_cannot_be():
    batch = run(protocol="backoff", until="all", cost=256, trials=2).summary
    assert (batch.latency.low, batch.sends.low, batch.total_time.low, batch.delay.low) == (16, 16, 16, 8.5)
    brief = run(
        protocol="aloha,p=0.5", adversary="saturate", nodes=2, until=4, cost=3, trials=2, seed=1
    ).summary
    assert (brief.latency.high, brief.delay.high, brief.sends.high) == (4, 4, 8)
    assert (brief.total_time.high, brief.collision_cost.high) == (16, 12)
    alone = run(protocol="aloha,p=0.2", nodes=1, trials=3).summary
    assert alone.collision_cost == Estimate(0, 0, 0) and alone.total_time == alone.latency
    [row] = sweep(protocol="backoff", cost=0, until="all", trials=2)
    assert row["sends_per_packet_low"] == 1 < row["sends_per_packet_mean"]


def solid_lines():
    [figure] = drawn(sweep_page(Path("s"))).values()
    assert "exact mean" in legend(figure)
    return [line for line in figure.axes[0].lines if line.get_ls() == "-" and len(set(line.get_xdata())) > 1]


def test_the_exact_curve_is_exact_between_the_cells():
    sweep(protocol="aloha,p=0.5", nodes=1, cost=0, vary={"jam": [0, 0.5, 0.9]}, trials=2)
    [curve] = solid_lines()
    assert len(curve.get_xdata()) > 20
    assert list(curve.get_ydata()) == pytest.approx([2 / (1 - jam) for jam in curve.get_xdata()])


def test_no_line_joins_exact_means_where_those_between_are_unknown():
    def steady(p):
        yield Chunk(math.inf, p)

    sweep(protocol=steady, nodes=1, cost=0, vary={"protocol.p": [0.1, 0.5]}, trials=2)
    assert not solid_lines()
