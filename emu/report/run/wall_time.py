"""One paced trial against the clock, where the holds take their time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from emu.report.axes import plain_labels, whole_numbers
from emu.report.page import BLUE, GREEN, RED, Section
from emu.report.run.choice import Chosen
from emu.report.run.course import COLUMNS, covered_before
from emu.report.run.ruler import Ruler
from emu.results.words.formatting import counted, span

MAX_BARS = COLUMNS // 4


def wall_time(chosen: Chosen) -> Section:
    trial, course, ruler = chosen.trial, chosen.course, Ruler(chosen)
    scenario = chosen.result.scenario
    end = max(trial.wall_seconds * 1e9, 1)
    unit, scale = ("s", 1e-9) if end >= 1e9 else ("ms", 1e-6)
    held_slots, starts, lengths = course.holds
    corners = [
        (np.array([0, ruler.last]), np.array([0, end])),
        (ruler.places(course.arrivals[0], course.arrivals[3]) - 1, course.arrivals[2]),
        (ruler.places(course.collisions[0], course.collisions[2]), course.collisions[1]),
        (ruler.places(course.successes[0], course.successes[2]), course.successes[1]),
        (ruler.first_of(held_slots + 1) - 1, starts + lengths),
    ]
    # Places and wall times rise together, so each can be sorted by itself.
    places, times = (np.sort(np.concatenate(column)) for column in zip(*corners, strict=True))
    kept = np.unique(np.linspace(0, len(places) - 1, 2 * COLUMNS).round().astype(int))
    figure = Figure(figsize=(9.5, 3), layout="constrained")
    axes = figure.subplots()
    reached = (ruler.end if ruler.timed else ruler.middle)(places[kept])
    axes.plot(
        times[kept] * scale, reached, color=BLUE, label="time reached" if ruler.timed else "slots closed"
    )
    shade: dict[str, Any] = {"facecolor": RED, "alpha": 0.25, "transform": axes.get_xaxis_transform()}
    if len(starts) > MAX_BARS:
        edges = np.linspace(0, end, MAX_BARS + 1)
        shares = np.diff(covered_before(starts, lengths, edges)) / np.diff(edges)
        axes.stairs(shares, edges * scale, fill=True, label="share of the time held", **shade)
    elif len(starts):
        bars = list(zip(starts * scale, lengths * scale, strict=True))
        axes.broken_barh(bars, (0, 1), label="hold", edgecolor="white", **shade)
    if trial.latency and scenario.until == "first":
        axes.plot(end * scale, reached[-1], "*", color=GREEN, markersize=12, label="success")
    axes.set(
        xlabel=f"wall time ({unit})", ylabel=f"the link's {ruler.label}" if scenario.link else ruler.label
    )
    (plain_labels if ruler.timed else whole_numbers)(axes.yaxis)
    figure.legend(loc="outside upper right", ncols=3)
    held = f"{span(trial.stall_seconds)} of it in {counted(len(starts), 'hold')}"
    text = f"It took {span(trial.wall_seconds)}, {held}."
    if not scenario.radio.room:
        text = f"It took {span(trial.wall_seconds)}. Each node has its own holds, so none is drawn."
    elif scenario.adversary == "lan" and not len(starts):  # its holds have no wall time of their own
        text = f"It took {span(trial.wall_seconds)}. A lan may catch up within holds, so none is drawn."
    return Section(f"Trial {trial.trial} in wall time", [text], figure=("wall-time", figure))
