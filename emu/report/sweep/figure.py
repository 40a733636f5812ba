"""One figure of a sweep: a panel for each measure that applies, and a legend of all that is in them."""

import math
from collections.abc import Sequence
from functools import cache

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu.adversary.built_in import ADVERSARIES
from emu.errors import BadInput
from emu.exact.budgets import SEARCH
from emu.exact.forecast import forecast
from emu.report.page import GREY
from emu.report.sweep.layout import FigureLayout
from emu.report.sweep.panel import Legend, draw, series_label
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.study.attack import spread
from emu.study.exact_values import total_of
from emu.study.sweep.tables import Row
from nodes.protocols.catalog import PROTOCOLS

BOUND = "lower bound √C/2: at worst, latency or collision cost is above it"
BOUND_POINTS = 100
WAKEUP = "total_time", "latency", "collision_cost"
LEGEND_CHARACTERS = 110  # that fit across the figure


def measures(rows: Sequence[Row]) -> list[str]:
    if rows[0]["until"] == "first":
        return list(WAKEUP if any(row["cost"] for row in rows) else ["latency"])
    loss = ["loss"] * any(row["loss_mean"] for row in rows)
    if "group" in rows[0]:
        return ["node_throughput", "throughput", "sojourn", "sojourn_p99", *loss]
    # Without holds the sojourn is the delay, and the total time of a fixed number of slots is that number.
    holds = any(row["cost"] or row["success_cost"] or row["link"] for row in rows)
    found = ["throughput", *["sojourn"] * (holds and is_known(rows, "sojourn")), "delay", *loss]
    if holds and len({row["room"] for row in rows}) > 1:  # only some of their delays include the holds
        found.remove("delay")
    if is_known(rows, "sojourn_p99"):
        found.insert(2, "sojourn_p99")
    if any(row["nodes"] > 1 and (row["link"] or row["queue"] != "shared") for row in rows):
        found.append("fairness")
    found.append("sends_per_packet")
    if any(row["listens_per_packet_mean"] for row in rows):
        found.append("listens_per_packet")
    if any(row["until"] == "all" or (holds and isinstance(row["until"], int)) for row in rows):
        found.insert(0 if all(row["until"] == "all" for row in rows) else len(found), "total_time")
    return found


def is_known(rows: Sequence[Row], measure: str) -> bool:
    return any(row[f"{measure}_mean"] is not None for row in rows)


def plot(layout: FigureLayout) -> Figure:
    shown, panels = measures(layout.among), layout.panels
    if layout.facets:
        figure = Figure(figsize=(9.5, 1 + 2.3 * len(shown)), layout="constrained")
        grid = list(figure.subplots(len(shown), len(panels), squeeze=False))
    else:
        figure, grid = _one_panel_each(len(shown))
    series: Legend = {}
    marks: Legend = {}
    for line, measure in zip(grid, shown, strict=True):
        for axes, rows in zip(line, panels, strict=True):
            entries = draw(axes, rows, layout.x, measure, layout.series, layout.among, _between)
            labels = {series_label(row, layout.series) for row in rows}
            series |= {label: entry for label, entry in entries.items() if label in labels}
            marks |= {label: entry for label, entry in entries.items() if label not in labels}
            marks |= _bound(axes, rows, layout.x) if measure in WAKEUP[1:] else {}
            if layout.facets:
                axes.label_outer()
    for axes, rows in zip(grid[0], panels, strict=True) if layout.facets else ():
        axes.set_title(series_label(rows[0], layout.facets).replace(", ", "\n"), fontsize=10)
    add_legend(figure, series, "outside upper center")
    add_legend(figure, marks, "outside lower center")
    return figure


def _one_panel_each(count: int) -> tuple[Figure, list[list[Axes]]]:
    """The first measure matters most, so with an odd number it gets the whole width."""
    lines = (count + 1) // 2
    figure = Figure(figsize=(9.5, 1 + 2.9 * lines), layout="constrained")
    places = [0] * (count % 2) + list(range(count))
    mosaic = figure.subplot_mosaic(
        [[str(each) for each in places[at : at + 2]] for at in range(0, 2 * lines, 2)]
    )
    return figure, [[mosaic[str(index)]] for index in range(count)]


def add_legend(figure: Figure, entries: Legend, place: str) -> None:
    labels = [label if len(label) <= 100 else f"{label[:40]}…{label[-59:]}" for label in entries]
    if labels:
        columns = max(1, LEGEND_CHARACTERS // (max(map(len, labels)) + 8))
        legend = figure.legend(entries.values(), ["-"] * len(labels), loc=place, ncols=columns, fontsize=9)  # type: ignore[call-overload]
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)  # afterwards, as matplotlib may drop a label that starts with an underscore


def _bound(axes: Axes, rows: Sequence[Row], x: str) -> Legend:
    costs = sorted({row["cost"] for row in rows})
    if any(row["failures_collision"] is not None for row in rows):  # the radio is not the paper's channel
        return {}
    if costs[-1] < 2 or x not in ("cost", "nodes") or (x == "nodes" and len(costs) > 1):
        return {}
    if x == "cost":
        costs = sorted({costs[0], *spread(max(costs[0], 1), costs[-1], BOUND_POINTS)})
    xs, ys = (costs, costs) if x == "cost" else (axes.get_xlim(), costs * 2)
    bounds, (low, high) = [math.sqrt(cost) / 2 for cost in ys], axes.get_ylim()
    if max(bounds) < low or min(bounds) > high:
        return {}
    return {BOUND: axes.plot(xs, bounds, "--", color=GREY, linewidth=1, zorder=1)[0]}


def _between(row: Row, x: str, value: float, measure: str) -> float | None:
    """The exact mean of a cell like this one but for x, if it takes no file of the user's to compute it."""
    protocol, adversary = (row[role].partition(",")[0].strip().lower() for role in ("protocol", "adversary"))
    built_in = protocol in PROTOCOLS and adversary in ADVERSARIES.keys() - {"script"}
    if not built_in or x not in ("cost", "nodes", "jam"):
        return None
    at = row | {x: value}
    return _exact(at["protocol"], at["adversary"], at["cost"], at["nodes"], at["jam"]).get(measure)


@cache
def _exact(protocol: str, adversary: str, cost: int, nodes: int, jam: float) -> dict[str, float | None]:
    flags = {"protocol": protocol, "adversary": adversary, "cost": cost, "nodes": nodes, "jam": jam}
    try:
        found = forecast(prepare(from_flags(flags)), budget=SEARCH).expectation
    except BadInput:
        return {}
    means = (total_of(found), found.latency, found.collision_cost) if found else ()
    return {measure: value.mean for measure, value in zip(WAKEUP, means, strict=False)}
