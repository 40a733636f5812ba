"""What a reviewer asks of one trial of a network: the spread of the sojourn, and how each node fared."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from emu.exact.ages import Floats
from emu.files.names import inert
from emu.report.axes import plain_labels, whole_decades, whole_numbers
from emu.report.page import GREY, Section
from emu.report.run.choice import Chosen
from emu.report.run.course import COLUMNS
from emu.results.words.formatting import counted, figure, percent, short_name, show_time, time_unit
from emu.scenario.groups import Group
from emu.scenario.settings import Scenario
from emu.web.inks import group_ink

# In thousandths. One is given only if at least one packet lies beyond it.
PERCENTILES = {"median": 500, "90th percentile": 900, "99th percentile": 990, "99.9th percentile": 999}
MAX_BARS = 64
LOG_RANGE = 20  # sojourns that span a larger ratio get a log scale
_BEHIND = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "pad": 1}


class _Part(NamedTuple):
    """A group, or all the nodes of a run without groups."""

    label: str
    colour: str
    nodes: range


def sojourn(chosen: Chosen) -> list[Section]:
    trial, link, delivered = chosen.trial, chosen.result.scenario.timing, chosen.delivered
    if not trial.sojourn:  # none was delivered, or an earlier version stored none
        return []
    times, nodes, unit = delivered[1], delivered[5], time_unit(link, trial.sojourn)
    heading, ordered = f"The sojourn in trial {trial.trial}", np.sort(times)
    text = ["A packet's sojourn runs from its arrival to the end of its own hold."]
    if ordered[0] == ordered[-1]:
        return [Section(heading, [*text, f"It was {show_time(link, ordered[0])} for each delivered packet."])]
    marks = {
        name: ordered[-(-share * len(times) // 1000) - 1]
        for name, share in PERCENTILES.items()
        if len(times) * (1000 - share) >= 1000
    }
    listed = ", ".join(f"the {name} {show_time(link, value)}" for name, value in marks.items())
    text.append(
        f"On average it was {show_time(link, times.mean())}, over {counted(len(times), 'delivered packet')}. "
        f"The longest was {show_time(link, ordered[-1])}, {listed}."
    )
    drawing = Figure(figsize=(9.5, 3.8), layout="constrained")
    body, tail = drawing.subplots(1, 2, sharex=True)
    parts = _parts(chosen.result.scenario)
    for part in parts:
        own = times[(part.nodes.start <= nodes) & (nodes < part.nodes.stop)]
        _spread(body, tail, own * unit.scale, part.colour, 1.8)
    if len(parts) > 1:
        _spread(body, tail, times * unit.scale, "black", 0.8)
        _legend(drawing, [*parts, _Part("all packets", "black", range(0))])
    for name, value in marks.items():
        point = value * unit.scale, 1 - PERCENTILES[name] / 1000
        tail.plot(*point, "o", color="black", markersize=4)
        label = f"p{PERCENTILES[name] / 10:g}: {unit.show(value)}"
        right = value * 4 > ordered[-1] if ordered[-1] > LOG_RANGE * ordered[0] else 2 * value > ordered[-1]
        offset, side = ((-6, -11), "right") if right else ((6, 3), "left")
        tail.annotate(
            label, point, xytext=offset, textcoords="offset points", ha=side, fontsize=9, bbox=_BEHIND
        )
    tail.set(yscale="log", ylabel="share that took longer", ylim=(0.5 / len(times), 1.3))
    body.set(ylabel="share delivered by then", ylim=(0, 1.02))
    plain_labels(tail.yaxis)
    if ordered[-1] > LOG_RANGE * ordered[0]:
        tail.set_xscale("log")
        whole_decades(tail, "x")
    for axes in body, tail:
        axes.set_xlabel(unit.label("sojourn", "slot times"))
        axes.grid(color="#eeeeee")
        plain_labels(axes.xaxis)
    return [Section(heading, text, figure=("sojourn", drawing))]


def nodes(chosen: Chosen) -> list[Section]:
    trial, scenario, delivered = chosen.trial, chosen.result.scenario, chosen.delivered
    if trial.fairness is None or scenario.nodes == 1:
        return []
    unit, count = time_unit(scenario.timing, trial.sojourn), scenario.nodes
    slots, senders = chosen.course.failed_sends
    failures = np.bincount(senders[slots > chosen.warmup_slots].astype(int), minlength=count)
    deliveries = np.bincount(delivered[5].astype(int), minlength=count)
    shares = deliveries / deliveries.sum()
    with np.errstate(invalid="ignore"):  # a node that sent or delivered nothing has no bar
        collided = failures / (failures + deliveries)
        sojourns = np.bincount(delivered[5].astype(int), delivered[1], count) / deliveries * unit.scale
    text = [
        f"The fairness was {figure(trial.fairness)} by Jain's index, and the collision probability of a send "
        f"was {figure(trial.collision_probability)}.",
        "All nodes delivered equally many packets."
        if shares.min() == shares.max()
        else f"A node's share of the deliveries ranged from {percent(shares.min())} to "
        f"{percent(shares.max())}.",
    ]
    panels = [
        (
            shares,
            "share of the deliveries",
            1 / count,
            f"fairness {figure(trial.fairness)}; dashed: equal shares",
        ),
        (collided, "collision probability", trial.collision_probability, "dashed: all sends"),
        (
            sojourns,
            unit.label("mean sojourn", "slot times"),
            delivered[1].mean() * unit.scale,
            "dashed: all packets",
        ),
    ]
    if count > COLUMNS:
        text.append("Each step shows the largest value among neighbouring nodes.")
    panels = [panel for panel in panels if np.any(panel[0] != panel[0][0])]
    section = Section(f"The nodes in trial {trial.trial}", text)
    if panels:
        drawing, parts = Figure(figsize=(9.5, 3.2), layout="constrained"), _parts(scenario)
        for axes, (values, name, level, note) in zip(
            drawing.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
        ):
            _bars(axes, values, parts)
            axes.axhline(level or 0, color="black", linestyle="--", linewidth=1)
            axes.set(xlabel="node", ylabel=name)
            axes.set_title(note, fontsize=9, color=GREY)
            if values is shares:
                axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
        if len(parts) > 1:
            _legend(drawing, parts)
        section.figure = "nodes", drawing
    return [section]


def _parts(scenario: Scenario) -> list[_Part]:
    groups, parts, first = scenario.group or [Group(scenario.nodes, scenario.protocol)], [], 0
    for number, group in enumerate(groups):
        label = inert(f"group {number + 1}: {short_name(group.protocol)}")
        parts.append(_Part(label, group_ink(number), range(first, first := first + group.nodes)))
    return parts


def _spread(body: Axes, tail: Axes, values: Floats, colour: str, width: float) -> None:
    if not len(values):
        return
    values, count = np.sort(values), len(values)
    # Ranks that lie evenly on either panel's vertical scale.
    ranks = np.append(np.linspace(0, count - 1, COLUMNS), count - np.geomspace(1, count, COLUMNS))
    at = np.unique(values[ranks.round().astype(int)])
    done = np.append(0, np.searchsorted(values, at, "right") / count)
    for axes, shares in (body, done), (tail, 1 - done):
        axes.step(np.append(at[0], at), shares, where="post", color=colour, linewidth=width)


def _bars(axes: Axes, values: Floats, parts: list[_Part]) -> None:
    for part in parts:
        own = np.nan_to_num(values[part.nodes.start : part.nodes.stop])
        if len(values) <= MAX_BARS:
            axes.bar(part.nodes, own, color=part.colour)
        else:  # a step shows the largest value of its nodes
            firsts = np.arange(0, len(own), math.ceil(len(values) / COLUMNS))
            edges = np.append(firsts, len(own)) + part.nodes.start - 0.5
            axes.stairs(np.maximum.reduceat(own, firsts), edges, fill=True, color=part.colour)
    axes.set_xlim(-0.6, len(values) - 0.4)
    whole_numbers(axes.xaxis, 10 if len(values) <= 10 else 5)


def _legend(drawing: Figure, parts: list[_Part]) -> None:
    handles = [Patch(color=part.colour, label=part.label) for part in parts]
    columns = max(1, 110 // (max(len(part.label) for part in parts) + 8))
    drawing.legend(handles=handles, loc="outside upper center", ncols=columns)
