"""What the radio adds to a run's report: the map with each node's share, and the failures by cause."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from emu.exact.ages import Floats
from emu.report.page import GREY, RED, Section
from emu.report.run.choice import Chosen
from emu.results.words.formatting import counted, percent
from emu.web.radio.chart import Chart, chart_of
from emu.web.radio.phrases import WHY_IT_FAILED, uses_radio

MOST_AS_SHAPES = 500  # more nodes are drawn as pixels, which keeps the file small
_BEHIND = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.5}


def radio_map(chosen: Chosen) -> list[Section]:
    scenario, trial = chosen.result.scenario, chosen.trial
    if not scenario.topology:
        return []
    chart, nodes = chart_of(scenario, trial.trial), scenario.nodes
    points, text = np.array(chart.points), [chart.caption]
    xs, ys = points.T
    width, height = np.ptp(points, axis=0)
    tall = min(6, 2.4 + 7 * height / (width or 1))
    drawing = Figure(figsize=(9.5, tall if chart.layout.points else min(tall, 4.5)), layout="constrained")
    axes, size = drawing.subplots(), float(np.clip(9000 / len(points), 3, 200))
    _lines(axes, chart, points, size)
    dots: dict[str, Any] = {"s": size, "edgecolors": GREY, "linewidths": 0.7 * (size > 20), "zorder": 3}
    dots["rasterized"] = nodes > MOST_AS_SHAPES
    square = dots.copy()
    square.update(marker="s", s=max(size / 2, 30 * (len(points) == nodes + 1)), linewidths=0, zorder=4)
    axes.scatter(xs[nodes:], ys[nodes:], color="black", **square)
    deliveries = np.bincount(chosen.delivered[5].astype(int), minlength=nodes)
    labels = [*chart.labels]
    if deliveries.any():
        shares = deliveries / deliveries.sum()
        order = np.argsort(shares, kind="stable")  # so that the few that deliver are not covered
        drawn = axes.scatter(xs[order], ys[order], c=shares[order], cmap="viridis_r", vmin=0, **dots)
        ticks = FuncFormatter(lambda share, _: f"{100 * share:.4g}%")
        drawing.colorbar(drawn, label="share of the deliveries", format=ticks, shrink=0.8)
        labels[:nodes] = [f"{label}: {percent(share)}" for label, share in zip(labels, shares, strict=False)]
        text.append(
            f"A node's colour is its share of the deliveries{' after the warm-up' * bool(trial.warmup)}."
        )
    else:
        axes.scatter(xs[:nodes], ys[:nodes], color="lightgrey", **dots)
        if scenario.until == "first" and trial.winner is not None:
            axes.scatter(xs[trial.winner], ys[trial.winner], marker="*", s=260, color=RED, zorder=5)
            text.append("The star is the node whose frame woke the others.")
    if len(points) > nodes:
        text.append("A square is a receiver that is not a node.")
    for label, point in zip(labels, points, strict=False):
        axes.annotate(
            label, point, (0, 10), textcoords="offset points", ha="center", fontsize=9, bbox=_BEHIND, zorder=6
        )
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    if chart.layout.points:
        axes.set(xlabel="x (m)", ylabel="y (m)")
    else:
        axes.set_axis_off()
    return [Section(f"The map of trial {trial.trial}", [" ".join(text)], figure=("map", drawing))]


def failures(chosen: Chosen) -> list[Section]:
    trials, heading = chosen.result.trials, "Why frames failed"
    if not uses_radio(chosen.result.scenario) or chosen.trial.failures is None:
        return []
    counts = {cause: sum((each.failures or {}).get(cause, 0) for each in trials) for cause in WHY_IT_FAILED}
    sends, failed = sum(each.sends or 0 for each in trials), sum(counts.values())
    scope = f" in {counted(len(trials), 'trial')}" + ", with the warm-up" * bool(chosen.trial.warmup)
    text = [f"Of {counted(sends, 'frame')}{scope}, {failed:,} failed."]
    rows = [
        [f"{cause}: {WHY_IT_FAILED[cause]}", f"{count:,}", percent(count / sends), percent(count / failed)]
        for cause, count in sorted(counts.items(), key=lambda each: -each[1])
        if count
    ]
    head = ["cause", "frames", "of all frames", "of the failures"]
    return [Section(heading, text, [head, *rows] if rows else [])]


def _lines(axes: Axes, chart: Chart, points: Floats, size: float) -> None:
    axes.add_collection(LineCollection([points[[*pair]] for pair in chart.pairs], colors="#c4cad2", lw=1.2))
    clear = size**0.5 / 2 + 1
    arrow = {"arrowstyle": "-|>", "color": GREY, "lw": 0.8, "shrinkA": clear, "shrinkB": clear}
    for node, to in chart.arrows:
        heard = chart.layout.place_of[to] in chart.layout.near[chart.layout.place_of[node]]
        look = {"mutation_scale": 4 + clear} | ({} if heard else {"linestyle": ":", "color": RED})
        axes.annotate("", points[to], points[node], arrowprops=arrow | look, zorder=2)
