"""The worst that `lowball attack` found, against the collision cost C."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from emu.files.names import inert
from emu.report.axes import plain_labels
from emu.report.colours import colours
from emu.report.page import render, style
from emu.report.sweep.figure import add_legend
from emu.report.sweep.panel import MARKERS, Legend, set_x
from emu.study.attack import AIMS, Objective, measures_aimed_at
from emu.study.attack_grid import WorstCase


def pictures(found: Sequence[WorstCase], objective: Objective, kinds: Sequence[str]) -> dict[str, bytes]:
    with style():
        figure = plot_worst(found, objective)
        return {kind: render(figure, kind) for kind in kinds}


def plot_worst(found: Sequence[WorstCase], objective: Objective) -> Figure:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    places = set_x(axes, [each.row(objective) for each in found], "cost")
    names = list(dict.fromkeys(each.target.protocol for each in found))
    legend: Legend = {}
    for index, (name, colour) in enumerate(zip(names, colours(names), strict=True)):
        means = {
            each.target.table.cost: _mean(each, objective) for each in found if each.target.protocol == name
        }
        finite = {cost: mean for cost, mean in means.items() if not math.isnan(mean)}
        missing = ", ".join(f"{cost:,}" for cost in means if cost not in finite)
        label = inert(name) + f" (no finite mean at C = {missing})" * bool(missing)
        look = {"color": colour, "marker": MARKERS[index % len(MARKERS)], "linestyle": ":", "clip_on": False}
        legend[label] = axes.plot([places[cost] for cost in means], list(means.values()), **look)[0]  # type: ignore[arg-type]
    drawn = [mean for each in found if not math.isnan(mean := _mean(each, objective))]
    if positive := [mean for mean in drawn if mean > 0]:
        floor = 10.0 ** math.floor(math.log10(min(positive)))
        if len(positive) < len(drawn):
            axes.set_yscale("symlog", linthresh=floor)
        else:
            axes.set_yscale("log")
        axes.set_ylim(0 if len(positive) < len(drawn) else floor, max(10 * floor, 1.5 * max(positive)))
    plain_labels(axes.yaxis)
    axes.grid(axis="y", color="#eeeeee")
    axes.set_ylabel(f"expected {AIMS[objective]}")
    axes.set_title(f"The worst schedule found, of up to n = {found[0].target.nodes:,} packets", fontsize=11)
    add_legend(figure, legend, "outside lower center")
    return figure


def _mean(worst: WorstCase, objective: Objective) -> float:
    """Not a number if it is infinite or did not converge, which leaves a gap in the curve."""
    means = [each.mean for each in measures_aimed_at(worst.attack.expectation, objective)]
    return math.nan if None in means else max(mean or 0.0 for mean in means)
