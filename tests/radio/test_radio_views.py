"""The page, the report and the terminal on the radio, against the run's own results."""

import io
import json
import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from radios import on_the_radio
from rich.console import Console
from scenarios import set_up
from support import lowball, records, write

import emu
from channel_server.radio.frames import CAUSES
from emu.cli.views.live import LiveView
from emu.report import write_report
from emu.report.run.choice import choose
from emu.report.run.timeline import timeline
from emu.results import events
from emu.results.stored.trace import read_trace
from emu.results.trial import Trial
from emu.results.words.formatting import rate_unit
from emu.web.node_rows import rows_are_nodes
from emu.web.radio.chart import chart_of
from emu.web.radio.page_map import page_map
from emu.web.radio.phrases import WHY_IT_FAILED
from emu.web.score import Score
from emu.web.sketch import Sketch

HIDDEN = "--protocol dcf --nodes 4 --topology hidden --adversary saturate --link 802.11a-54 --seed 1"
TWO_RATES = {
    "group": [{"nodes": 1, "protocol": "dcf"}, {"nodes": 1, "protocol": "dcf", "link": "802.11a-6"}],
    "link": "802.11a-54",
    "adversary": "saturate",
    "until": "30ms",
    "seed": 1,
    "simulate": True,
}


def scenario_of(**flags):
    return set_up({"simulate": True, "seed": 1, "max_slots": 9, **flags}).scenario


def test_every_cause_has_its_words():
    assert tuple(WHY_IT_FAILED) == CAUSES


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in range(4, 30))]
)
def test_the_pages_running_totals_end_as_the_trials_own(seed):
    emu.run(simulate=True, out="run", **on_the_radio(seed) | {"trials": 1})
    scenario, stream = read_trace(Path("run"))
    sketch, waiting = Sketch(scenario, 0, 10**6, rows_are_nodes(scenario, False)), Counter()
    *before, trial = stream
    for event in before:
        sketch.take(event)
        if isinstance(event, events.Backlog):
            waiting[event.node] += event.count
    frame = sketch.frame(0, 10**6, 100)
    totals = frame["totals"]
    for key in "collisions", "collision_cost", "delivered", "dropped", "sends":
        assert totals[key] == getattr(trial, key), key
    assert totals["failed"] == [trial.failures[cause] for cause in CAUSES]
    assert scenario.radio.room or not any(held for *_, held in frame["bins"])
    if frame["nodes"]:
        delivered = np.bincount(choose(Path("run"), 0).delivered[5].astype(int), minlength=scenario.nodes)
        queued, shares = zip(*frame["nodes"], strict=True)
        assert [*queued] == [waiting[node] for node in range(scenario.nodes)]
        assert shares == pytest.approx(delivered / (delivered.sum() or 1), abs=1e-6)


def test_a_bit_rate_counts_each_frames_own_bits():
    result = emu.run(out="run", **TWO_RATES)
    [trial], scenario = result.trials, result.scenario
    rate = rate_unit(trial.bits_per_second).show(trial.bits_per_second)
    assert trial.bits_per_second < 0.5 * trial.throughput * scenario.timing.full_rate
    sketch, score = Sketch(scenario, 0, 1000), Score(scenario)
    view = LiveView(set_up(TWO_RATES), console := Console(file=io.StringIO(), width=100))
    for event in read_trace(Path("run"))[1]:
        if not isinstance(event, Trial):
            sketch.take(event)
            view.event(event)
    sketch.take(events.Progress(0, trial.slots, events.Counts(time=trial.time)))
    score.add(trial)
    assert sketch.frame(0, 1, 1)["totals"]["rate"] == dict(score.rows())["Mean throughput"] == rate
    console.print(view._draw())
    assert "Mb/s" not in console.file.getvalue() and "of the time carried" in console.file.getvalue()
    section = timeline(choose(Path("run"), 0), None)
    [curve] = (line for axes in section.figure[1].axes for line in axes.lines if "so far" in line.get_label())
    assert curve.get_ydata()[-1] == pytest.approx(trial.bits_per_second / 1e6) and rate in section.text[-1]


def test_the_map_joins_those_who_hear_each_other():
    chart = chart_of(scenario_of(nodes=3, topology="hidden"), 0)
    assert sorted(chart.pairs) == [(0, 2), (0, 3), (1, 3), (2, 3)]
    assert chart.arrows == [(0, 3), (1, 3), (2, 3)] and chart.labels == ["0", "1", "2", "AP"]
    write("three.csv", "name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n")
    left, right, middle = chart_of(scenario_of(topology="three.csv"), 0).points
    assert math.dist(left, right) > 1.8 * max(math.dist(left, middle), math.dist(right, middle))


def test_a_large_map_says_what_it_leaves_out():
    crowded = page_map(scenario_of(nodes=2000, topology="hidden"), 0)
    assert (
        not crowded["pairs"] and "Too many radios" in crowded["caption"] and len(json.dumps(crowded)) < 60_000
    )
    assert [*page_map(scenario_of(nodes=2001, topology="hidden"), 0)] == ["caption"]


def test_the_terminal_names_the_radio_and_tells_each_frame():
    told = lowball("run", *HIDDEN.split(), "--until", "3ms", "--simulate", "--out", "run").stdout
    assert "The radio has topology hidden,sides=2." in told and "channel is held" not in told
    frame = next(line for line in records("run/trace.jsonl") if line.get("cause") == "hidden")
    when = f"slots {frame['slot']} to {frame['time'] + frame['air']}"
    assert re.search(f"{when}: node {frame['node']} collides with .*node {frame['by'][-1]}, .*hear\n", told)


def test_the_game_is_refused_outside_a_room():
    refused = lowball("run", "--web", "--adversary", "manual", "--topology", "hidden", status=2)
    assert "the game needs all radios to hear one another" in refused.stderr


@pytest.mark.slow
def test_a_report_has_the_map_and_the_failures_by_cause():
    flags = {"protocol": "dcf", "adversary": "saturate", "link": "802.11a-54", "until": "20ms", "seed": 1}
    [trial] = emu.run(simulate=True, out="run", nodes=4, topology="hidden", **flags).trials
    page = write_report(Path("run")).read_text()
    assert re.search(rf"hidden: [^<]*</\w+>(</td>)?<td>{trial.failures['hidden']}</td>", page)
    assert "for which the channel was held" not in page and "without holds" not in page
    assert Path("run/figures/map.svg").read_text().count("%</text>") > 4
