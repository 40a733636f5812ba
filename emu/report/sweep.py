"""The report on a sweep: latency and collision cost against C and against n."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from channel_server.wire import printable
from emu.adversary.built_in import ADVERSARIES
from emu.errors import BadInput
from emu.exact.expectation import SEARCH
from emu.exact.forecast import forecast
from emu.report.axes import plain_labels, whole_decades
from emu.report.page import COLOURS, Section
from emu.results.formatting import counted, figure
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.study.attack import spread
from emu.study.sweep_folder import cell_rows, read_sweep
from nodes.protocols import PROTOCOLS
from nodes.spelling import split_spec

Row = dict[str, Any]
MEASURES = {"latency": "latency (slots)", "collision_cost": "collision cost"}
NAMES = {"cost": "C", "nodes": "n"}
MAX_PANELS = 4
MAX_TABLE_ROWS = 500
CURVE_POINTS = 25


def sweep_page(folder: Path) -> list[Section]:
    sweep = read_sweep(folder)
    rows = cell_rows(sweep)
    drawn = [row for row in rows if row["latency_mean"] is not None]
    trials = counted(sum(row["trials"] for row in rows), "trial")
    intro = [
        f"{trials} with seed {sweep.seed}. Points are measured means with 95% intervals; lines are exact. "
        "A triangle marks the top of the interval where no collision was seen.",
        "The dashed line is the paper's bound √C/2. It holds for the larger of latency and collision cost "
        "against the worst adversary, so either one, or both against a kinder adversary, may lie below it.",
    ]
    if any(row["no_success"] for row in rows):
        intro.append("Hollow points leave out trials that had no success, and so understate the truth.")
    sections = [Section(f"A sweep of {counted(len(rows), 'cell')}", intro)]
    adversaries = list(dict.fromkeys(row["adversary"] for row in drawn))
    for index, adversary in enumerate(adversaries):
        cells = [row for row in drawn if row["adversary"] == adversary]
        varied = [axis for axis in NAMES if len({row[axis] for row in cells}) > 1] or ["cost"]
        for axis in varied:
            name = f"by-{axis}" + (f"-{index + 1}" if len(adversaries) > 1 else "")
            sections.append(
                Section(f"Against {NAMES[axis]}, under {adversary}", figure=(name, plot(cells, axis)))
            )
    failures = [f"{_place(row)} failed: {row['error']}" for row in rows if row["error"]]
    more = ["cells.csv has the rest."] if len(rows) > MAX_TABLE_ROWS else []
    return [*sections, Section("Cells", failures[:MAX_TABLE_ROWS] + more, _table(rows[:MAX_TABLE_ROWS]))]


def plot(rows: Sequence[Row], axis: str) -> Figure:
    """One adversary's cells along `axis`, with a column of panels for each value of the other axis."""
    other = "nodes" if axis == "cost" else "cost"
    values = sorted({row[other] for row in rows})
    values = [values[i] for i in sorted(set(np.linspace(0, len(values) - 1, MAX_PANELS).round().astype(int)))]
    protocols = list(dict.fromkeys(row["protocol"] for row in rows))
    result = Figure(figsize=(9.5, 5.8), layout="constrained")
    panels = result.subplots(2, len(values), sharex=True, sharey="row", squeeze=False)
    ticks = sorted({row[axis] for row in rows})
    for line, (measure, label) in zip(panels, MEASURES.items(), strict=True):
        for axes, value in zip(line, values, strict=True):
            axes.set(xscale="log", yscale="log")
            for index, protocol in enumerate(protocols):
                series = [row for row in rows if row["protocol"] == protocol and row[other] == value]
                if series:
                    _series(axes, series, axis, measure, _look(index))
            ends = [ticks[0] / 1.2, ticks[-1] * 1.2]
            axes.plot(ends, [math.sqrt(x if axis == "cost" else value) / 2 for x in ends], "--", color="grey")
            axes.set_xticks(ticks[:: math.ceil(len(ticks) * len(values) / 16)])
            axes.tick_params(axis="x", which="minor", bottom=False)
            plain_labels(axes.xaxis)
            plain_labels(axes.yaxis)
        line[0].set_ylabel(label)
        whole_decades(line[0])
    for top, bottom, value in zip(*panels, values, strict=True):
        top.set_title(f"{NAMES[other]} = {value:,}", fontsize=10)
        bottom.set_xlabel(NAMES[axis])
    exact = {row["protocol"] for row in rows if row["latency_exact"]}
    handles = [
        Line2D([], [], linestyle="-" if name in exact else "", **_look(index))
        for index, name in enumerate(protocols)
    ]
    labels = [printable(name if len(name) <= 40 else f"…{name[-39:]}") for name in protocols]
    bound = Line2D([], [], linestyle="--", color="grey")
    result.legend(
        [*handles, bound],
        [*labels, "√C/2"],
        loc="outside upper center",
        ncols=3 if max(map(len, labels)) > 20 else 5,
    )
    return result


def _look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": "osDPX"[index % 5], "markersize": 5}


def _series(axes: Axes, rows: Sequence[Row], axis: str, measure: str, look: dict[str, Any]) -> None:
    for row in rows:
        mean, low, high = (row[f"{measure}_{key}"] for key in ("mean", "low", "high"))
        if mean:
            error = None if high is None else [[mean - max(low, mean / 100)], [high - mean]]
            face = "white" if row["no_success"] else look["color"]
            axes.errorbar(row[axis], mean, error, capsize=2, linewidth=1, markerfacecolor=face, **look)
        elif high:
            axes.plot(row[axis], high, "v", color=look["color"], markerfacecolor="white")
    exact = {row[axis]: row[f"{measure}_exact"] for row in rows}
    first = rows[0]
    if any(exact.values()) and _built_in(first):
        for x in set(spread(min(exact), max(exact), CURVE_POINTS)) - set(exact):
            at = first | {axis: x}
            exact[x] = _exact(at["protocol"], at["adversary"], at["cost"], at["nodes"]).get(measure)
    xs = sorted(exact)
    lone = "_" if len(xs) == 1 else ""
    axes.plot(
        xs, [exact[x] or math.nan for x in xs], color=look["color"], linewidth=1.2, marker=lone, markersize=18
    )


def _built_in(row: Row) -> bool:
    """Whether values between the cells can be computed without opening any file of the user's."""
    adversary = split_spec(row["adversary"])[0].lower()
    return (
        split_spec(row["protocol"])[0].lower() in PROTOCOLS
        and adversary in ADVERSARIES
        and adversary != "script"
    )


@cache
def _exact(protocol: str, adversary: str, cost: int, nodes: int) -> dict[str, float | None]:
    try:
        setup = prepare(
            from_flags({"protocol": protocol, "adversary": adversary, "cost": cost, "nodes": nodes})
        )
    except BadInput:
        return {}
    found = forecast(setup, budget=SEARCH).expectation
    return {measure: getattr(found, measure).mean for measure in MEASURES} if found else {}


def _place(row: Row) -> str:
    return f"{row['protocol']} against {row['adversary']} at C = {row['cost']:,}, n = {row['nodes']:,}"


def _table(rows: Sequence[Row]) -> list[list[str]]:
    head = [
        "protocol",
        "adversary",
        "C",
        "n",
        "trials",
        "latency",
        "exact",
        "collision cost",
        "exact",
        "agrees",
    ]
    numbers = (
        "cost",
        "nodes",
        "trials",
        "latency_mean",
        "latency_exact",
        "collision_cost_mean",
        "collision_cost_exact",
    )
    verdicts = {True: "yes", False: "NO", None: "-"}
    body = (
        [row["protocol"], row["adversary"], *(figure(row[key]) for key in numbers), verdicts[row["agrees"]]]
        for row in rows
    )
    return [head, *body]
