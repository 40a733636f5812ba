"""The report on one run: a trial in slots and in wall time, and the distribution of the latency."""

import json
import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from emu.checks.audit import Record, read_trace
from emu.errors import BadInput
from emu.exact.ages import Floats, Profile
from emu.files.journal import reading
from emu.report.axes import plain_labels, whole_decades
from emu.report.page import BLUE, GREEN, ORANGE, RED, Section
from emu.results.formatting import counted, span
from emu.results.result import Result, result_from
from emu.results.summary import figures, remarks
from emu.results.trial import Trial, averaged, summarize

COLUMNS = 600  # however long a trial is, nothing is drawn finer than this across the figure
MAX_SUMMED_BATCHES = 100_000


def run_page(folder: Path, wanted: int | None) -> list[Section]:
    with reading(folder / "trace.jsonl"):
        trials, trial, events = _choose(folder, wanted)
    with reading(folder / "result.json"):
        result = result_from(json.loads((folder / "result.json").read_bytes()))
        # After a kill the trace may hold more trials than result.json.
        result = replace(result, trials=trials, summary=summarize(trials, result.scenario.cost))
    with reading(folder / "model.json"):
        model = json.loads((folder / "model.json").read_bytes()) if (folder / "model.json").exists() else {}
    scenario = result.scenario
    protocol, adversary = (_short(spec) for spec in (scenario.protocol, scenario.adversary))
    text = remarks(result) + ([f"The run broke: {result.error}"] if result.error else [])
    settings = [
        [key.replace("_", "-"), str(value)] for key, value in vars(scenario).items() if value is not None
    ]
    with reading(folder):
        return [
            Section(
                f"{protocol} against {adversary}: n = {scenario.nodes:,}, C = {scenario.cost:,}",
                text,
                figures(result),
            ),
            _timeline(result, trial, events, model.get("chunks")),
            _wall_time(result, trial, events),
            _distribution(result, model.get("distribution")),
            Section("Settings", table=[["flag", "value"], *settings]),
        ]


def _short(spec: str) -> str:
    name, colon, rest = spec.partition(".py:")
    return os.path.basename(name) + colon + rest if colon else spec


def _choose(folder: Path, wanted: int | None) -> tuple[list[Trial], Trial, list[Record]]:
    trials: list[Trial] = []
    best, chosen = -1, None
    for events, total in read_trace(folder)[1]:
        if total:
            trials.append(trial := Trial(**total))
            merit = 2 * trial.faithful + 2 * (trial.latency is not None) + (trial.collisions > 0)
            if trial.trial == wanted or (wanted is None and merit > best):
                best, chosen = merit, (trial, events)
    if not trials:
        raise BadInput(f"the run in {folder} finished no trial, so there is nothing to draw")
    if chosen is None:
        raise BadInput(f"--trial: the run in {folder} has trials 0 to {len(trials) - 1}")
    return trials, *chosen


def _thin(values: list[Any], extent: float) -> Floats:
    """At most one value in each column."""
    array = np.array(values, dtype=float)
    thinned: Floats = array[np.unique(np.floor(array / extent * COLUMNS), return_index=True)[1]]
    return thinned


def _timeline(
    result: Result, trial: Trial, events: list[Record], chunks: list[list[float]] | None
) -> Section:
    last, root = max(events[-1]["slot"], 2), math.sqrt(result.scenario.cost)
    schedule = [(event["slot"], event["count"]) for event in events if event["event"] == "activate"]
    figure = Figure(figsize=(9.5, 4.2), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(4, 1))
    text = [f"{counted(trial.activated, 'packet')}, {counted(trial.collisions, 'collision')}, and "]
    text[0] += f"the success in slot {trial.latency:,}." if trial.latency else f"no success ({trial.reason})."
    if chunks and len(schedule) <= MAX_SUMMED_BATCHES:
        ends, probabilities = np.array([[0, 0], *chunks], dtype=float).T
        slots = np.unique(np.linspace(1, last, 2 * COLUMNS).round())
        contention = Profile(ends, probabilities).contention(schedule, slots)
        top.step(
            slots, np.where(contention > 0, contention, np.nan), where="mid", color=BLUE, label="contention"
        )
        top.axhspan(1 / root, 8 / root, color=GREEN, alpha=0.18, linewidth=0, label="the paper's good region")
        top.set(yscale="log", ylabel="contention")
        plain_labels(top.yaxis)
        whole_decades(top)
        figure.legend(loc="outside upper right", ncols=2)
        text.append(
            "Contention is the sum of the sending probabilities. The good region is from 1/√C to 8/√C."
        )
    else:
        top.step(*_active(schedule, last), where="post", color=BLUE)
        top.set(ylabel="active packets", ylim=(0, None))
        text.append("The sending probabilities are not known, so the active packets stand in for contention.")
    rows = ("activate", "^", ORANGE), ("collision", "x", RED), ("success", "*", GREEN)
    for row, (kind, marker, colour) in enumerate(rows):
        at = _thin([event["slot"] for event in events if event["event"] == kind], last)
        bottom.plot(
            at, np.full(len(at), -row), marker, color=colour, markersize=11 if kind == "success" else 6
        )
    bottom.set_yticks([0, -1, -2], ["activations", "collisions", "success"])
    bottom.set(xlabel="slot", ylim=(-2.6, 0.6))
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True))
    return Section(f"Trial {trial.trial}, slot by slot", text, figure=("timeline", figure))


def _active(schedule: list[tuple[int, int]], last: int) -> tuple[Floats, Floats]:
    slots, counts = np.array(schedule, dtype=float).T
    at = np.append(_thin(slots.tolist(), last), last)
    return at, np.cumsum(counts)[np.searchsorted(slots, at, "right") - 1]


def _wall_time(result: Result, trial: Trial, events: list[Record]) -> Section:
    end = max(trial.wall_seconds, 1e-9)
    unit, scale = ("s", 1e-9) if end >= 1 else ("ms", 1e-6)
    holds = [
        (event["at_ns"], event["hold_ns"], event["slot"]) for event in events if event["event"] == "collision"
    ]
    corners = [(event["at_ns"], event["slot"] - (event["event"] == "activate")) for event in events]
    corners += [(at + held, slot) for at, held, slot in holds]
    path = np.array(sorted([(0, 0), *corners]), dtype=float)
    path = path[np.unique(np.linspace(0, len(path) - 1, 2 * COLUMNS).round().astype(int))]
    figure = Figure(figsize=(9.5, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(path[:, 0] * scale, path[:, 1], color=BLUE, label="slots closed")
    if holds and result.scenario.slot_ns:
        shade: dict[str, Any] = {"facecolor": RED, "alpha": 0.25, "transform": axes.get_xaxis_transform()}
        if len(holds) <= COLUMNS // 4:
            bars = [(at * scale, held * scale) for at, held, _ in holds]
            axes.broken_barh(bars, (0, 1), label="hold", edgecolor="white", **shade)
        else:  # too many to tell apart: the height is the share of the time that was held
            starts, lengths, _ = np.array(holds, dtype=float).T
            edges = np.linspace(0, end * 1e9, COLUMNS // 4 + 1)
            held = np.interp(
                edges,
                np.c_[starts, starts + lengths].ravel(),
                np.c_[lengths.cumsum() - lengths, lengths.cumsum()].ravel(),
            )
            axes.stairs(np.diff(held) / np.diff(edges), edges * scale, fill=True, label="share held", **shade)
    if trial.latency:
        axes.plot(end * 1e9 * scale, trial.latency, "*", color=GREEN, markersize=12, label="success")
    axes.set(xlabel=f"wall time ({unit})", ylabel="slot")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    figure.legend(loc="outside upper right", ncols=3)
    if result.scenario.slot_ns:
        stall = f"{span(trial.stall_seconds)} of it in {counted(len(holds), 'hold')}"
        text = f"It took {span(trial.wall_seconds)}, {stall}."
    else:
        text = f"It took {span(trial.wall_seconds)}. The run was unpaced, so its holds have no length."
    return Section(f"Trial {trial.trial} in wall time", [text], figure=("wall-time", figure))


def _distribution(result: Result, exact: list[list[float]] | None) -> Section:
    latencies = np.sort(np.array(averaged(result.trials)[0], dtype=float))
    if not len(latencies):
        return Section("Latency", ["No trial was both successful and faithful, so there is no distribution."])
    slots, reached = np.array(exact or [[latencies[0], 0]], dtype=float).T
    bulk = slots[(reached > 0.002) & (reached < 0.998)]
    low, high = min([latencies[0], *bulk[:1]]), max([latencies[-1], *bulk[-1:]])
    width = math.ceil((high - low + 1) / min(40, max(12, math.sqrt(len(latencies)) * 1.5)))
    edges = np.arange(low - 1, high + width, width)  # a bin is the slots after one edge, through the next
    figure = Figure(figsize=(9.5, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    measured = np.diff(np.searchsorted(latencies, edges, "right")) / len(latencies)
    label = f"measured ({counted(len(latencies), 'trial')})"
    left.stairs(measured, edges + 0.5, fill=True, color=BLUE, alpha=0.55, label=label)
    at = np.concatenate(
        [[low - 1], _thin((latencies - low).tolist(), high - low + 1) + low, [latencies[-1], high]]
    )
    right.step(
        at,
        np.searchsorted(latencies, at, "right") / len(latencies),
        where="post",
        color=BLUE,
        linewidth=2.5,
        alpha=0.7,
    )
    if exact:
        left.stairs(np.diff(np.interp(edges, slots, reached)), edges + 0.5, color="black", label="exact")
        right.step(slots, reached, where="post", color="black", linewidth=1)
    left.set(xlabel="latency (slots)", ylabel="share of trials")
    right.set(xlabel="latency (slots)", ylabel="share done by then", xlim=left.get_xlim(), ylim=(0, 1.02))
    for axes in left, right:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.legend(loc="outside upper right", ncols=2)
    return Section(
        "Latency",
        [] if exact else ["There is no exact distribution for this run."],
        figure=("latency", figure),
    )
