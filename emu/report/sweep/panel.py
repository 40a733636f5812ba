"""Draw one measure of a sweep's cells on one pair of axes. The rows are those of `cells.csv`."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from emu.files.names import inert
from emu.report.axes import plain_labels
from emu.report.colours import colours
from emu.report.page import GREY
from emu.report.parameters import programs_in
from emu.study.sweep.order import PER_SECOND, SECONDS, in_order, quantity
from emu.study.sweep.tables import Row, show_settings, show_value
from emu.web.inks import group_ink

MEASURES = {
    "latency": "latency (slots)",
    "collision_cost": "collision cost",
    "total_time": "total time (slot times)",
    "throughput": "throughput",
    "node_throughput": "throughput per node",
    "sojourn": "sojourn (slot times)",
    "sojourn_p99": "99th percentile of sojourn (slot times)",
    "delay": "delay (slots)",
    "loss": "share of packets lost",
    "fairness": "fairness",
    "sends": "sends in a trial",
    "sends_per_packet": "sends per delivered packet",
    "listens_per_packet": "listens per delivered packet",
}
_TITLES = {
    "cost": "collision cost C",
    "nodes": "nodes n",
    "jam": "probability of a jam",
    "success_cost": "success cost S",
    "until": "slots in a trial",
    "frame_loss": "frame loss",
    "path_loss": "path loss exponent",
    "warmup": "slots of warm-up",
    "protocol_family": "protocol",
    "adversary_family": "adversary",
    "adversary.rate": "adversary.rate (packets a slot)",
}
_TITLES_BY_UNIT = {
    ("until", SECONDS): "length of a trial (s)",
    ("warmup", SECONDS): "warm-up (s)",
    ("adversary.rate", PER_SECOND): "adversary.rate (packets a second)",
}
WAITS = "sojourn", "sojourn_p99", "delay"  # they cover only delivered packets, and share their warnings
_SHARES = "throughput", "node_throughput", "loss", "fairness"
MOST_DELIVERED = 0.9  # below this share, the delay of those that were delivered says little of the others
MARKERS = "osD^v"
CURVE_POINTS = 25
LOG_RANGE = 40  # a measure that spans a larger ratio gets a log scale
_MARKS: Mapping[str, dict[str, Any]] = {
    "measured mean, 95% interval": {"marker": "o", "linestyle": ""},
    "exact mean": {},
    "joins measured means": {"linestyle": ":"},
    "no collision seen": {"marker": "x", "linestyle": ""},
    "leaves out trials that had no success": {"marker": "o", "linestyle": "", "markerfacecolor": "white"},
    "over 10% of packets undelivered": {"marker": "o", "linestyle": "", "fillstyle": "bottom"},
    "misleads: see its warning": {"marker": "o", "linestyle": "", "fillstyle": "left"},
    "has no value on this axis": {"linestyle": "-."},
    "queues still growing": {
        "marker": "o",
        "linestyle": "",
        "markersize": 12,
        "markerfacecolor": "none",
        "markeredgecolor": "black",
    },
}
MEASURED, EXACT, JOINED, UNSEEN, PARTIAL, UNDELIVERED, DOUBTED, LEVEL, GROWING = _MARKS
Legend = dict[str, Artist]
Between = Callable[[Row, str, float, str], float | None]  # given a cell, a column, its value and a measure


def draw(
    axes: Axes,
    rows: Sequence[Row],
    x: str,
    measure: str,
    series: Sequence[str] = ("protocol_family",),
    among: Sequence[Row] | None = None,
    between: Between | None = None,
) -> Legend:
    """Draw `measure` against the column `x`, and return the legend's entries by their labels.

    There is a curve for each value of the `series` columns. Panels that are given the same rows as `among`
    share their colours and scales. `between` gives exact values between the cells of a curve, where it can.
    """
    among = among or rows
    families: dict[str, set[str]] = {}
    for row in among:
        families.setdefault(series_label(row, series), set()).add(_protocol(row))
    labels = list(families)
    palette = colours([" + ".join(sorted(each)) for each in families.values()])
    if list(series) == ["group"]:  # as in a run's report
        palette = [group_ink(int(label.split()[-1]) - 1) for label in labels]
    places, numeric = set_x(axes, among, x), is_numeric(among, x)
    marked = {series_label(row, series) for row in among if row[x] in places}
    legend: Legend = {}
    marks: set[str] = set()
    for index, label in enumerate(labels):
        look: dict[str, Any] = {
            "color": palette[index],
            "marker": MARKERS[index % len(MARKERS)],
            "markersize": 5,
        }
        own = [row for row in rows if series_label(row, series) == label]
        placed = sorted((row for row in own if row[x] in places), key=lambda row: places[row[x]])
        # Names have no order, so nothing joins them, and the series stand side by side.
        alone = numeric or (x == "protocol_family" and set(series) <= {x})
        shift = 0 if alone else 0.5 * (index + 0.5) / len(labels) - 0.25
        for row in placed:
            marks |= _point(axes, places[row[x]] + shift, row, measure, look)
            if not numeric and (exact := row.get(f"{measure}_exact")) is not None:
                axes.plot(places[row[x]] + shift, exact, "_", color=look["color"], markersize=18)
                marks.add(EXACT)
        if placed and numeric:
            marks |= _curve(axes, placed, x, places, measure, look["color"], between)
        for row in own:
            marks |= set() if row[x] in places else _level(axes, row, measure, look["color"])
        if any(row[f"{measure}_mean"] is not None for row in own):
            legend[label] = (
                Line2D([], [], **look, linestyle="")
                if label in marked
                else Line2D([], [], color=look["color"], linestyle="-.")
            )
    _set_y(axes, among, measure)
    plain: dict[str, Any] = {"color": GREY, "markersize": 5}
    return legend | {name: Line2D([], [], **plain | _MARKS[name]) for name in _MARKS if name in marks}


def title(column: str, rows: Sequence[Row] = ()) -> str:
    """With the unit of those rows' values, if they have one."""
    units = _units(rows, column)
    if len(units - {None}) > 1 or (len(units) > 1 and "" not in units):  # each value shows its own
        return inert(column)
    if len(units) == 1 and (unit := units.pop()):
        return inert(_TITLES_BY_UNIT.get((column, unit), f"{column} ({unit})"))
    return inert(_TITLES.get(column, column))


def measure_title(row: Row, measure: str) -> str:
    unit = row.get(f"{measure}_unit")
    return f"{MEASURES[measure].partition(' (')[0]} ({unit})" if unit else MEASURES[measure]


def is_doubted(row: Row, measure: str) -> bool:
    """Whether a warning concerns it. One about the delay holds for the sojourn too."""
    names = {"all", measure.removeprefix("node_"), *["delay"] * (measure in WAITS)}
    return not names.isdisjoint((row["doubted"] or "").split())


def series_label(row: Row, series: Sequence[str]) -> str:
    return inert(show_settings(row, series)) or inert(row["protocol_family"])


def _protocol(row: Row) -> str:
    """In a row of one group, that group's."""
    if "group" not in row:
        return str(row["protocol_family"])
    return programs_in(row["protocol"])[int(row["group"].split()[-1]) - 1].partition(",")[0]


def is_numeric(rows: Sequence[Row], column: str) -> bool:
    """`--until all` among numbers of slots is a level, not a name."""
    units = _units(rows, column)
    return column != "seed" and len(units) == 1 and None not in units


def _units(rows: Sequence[Row], column: str) -> set[str | None]:
    """Those of a column's values, with None for a name. A 0 goes with any unit."""
    values = {row[column] for row in rows} - {None, "all" if column == "until" else None}
    found = [None if isinstance(value, bool) else quantity(value) for value in values]
    return {each and each.unit for each in found if not each or each.size or len(found) == 1}


def set_x(axes: Axes, rows: Sequence[Row], x: str) -> dict[Any, float]:
    """Return where each value lies."""
    axes.set_xlabel(title(x, rows))
    if not is_numeric(rows, x):
        names = sorted({row[x] for row in rows} - {None}, key=in_order)
        texts = [inert(show_value(name)) for name in names]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 24 else {}
        axes.set_xticks(
            range(len(names)), [text if len(text) < 26 else f"…{text[-24:]}" for text in texts], **slant
        )
        axes.set_xlim(-0.5, len(names) - 0.5)
        return {name: index for index, name in enumerate(names)}
    places = {row[x]: found.size for row in rows if (found := quantity(row[x]))}
    values = sorted(set(places.values()))
    if _geometric(values):
        least = min(value for value in values if value)
        if values[0]:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=least, linscale=0.15 * math.log10(values[-1] / least))
        axes.set_xticks(_spaced(axes, values))
    else:
        axes.locator_params("x", nbins=5, integer=all(type(value) is int for value in values))
    plain_labels(axes.xaxis)
    along = axes.xaxis.get_transform()
    low, high = along.transform([values[0], values[-1]])
    low = 0 if axes.get_xscale() == "linear" and 0 < low < high / 4 else low
    margin = 0.05 * (high - low) or 1
    axes.set_xlim(*along.inverted().transform([low - margin, high + margin]))
    return places


def _geometric(values: Sequence[float]) -> bool:
    """Whether they are spread more evenly on a log scale."""
    positive = [value for value in values if value > 0]
    if values[0] < 0 or len(positive) < 2 or positive[-1] < 8 * positive[0]:
        return False
    middle = median(values[1:-1] or values)
    linear = (middle - values[0]) / (values[-1] - values[0])
    logarithmic = math.log(middle / positive[0]) / math.log(positive[-1] / positive[0])
    return len(values) == 2 or (linear < 0.25 and abs(logarithmic - 0.5) <= 0.55)


def _spaced(axes: Axes, values: Sequence[float]) -> list[float]:
    """Those whose labels do not run into each other."""
    places = axes.xaxis.get_transform().transform(list(values))
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    kept, free = [], -math.inf
    for value, place in zip(values, places, strict=True):
        centre, half = inches * place / (places[-1] - places[0]), 0.05 * (len(show_value(value)) + 1)
        if centre - half >= free:
            kept.append(value)
            free = centre + half
    return kept


def _set_y(axes: Axes, rows: Sequence[Row], measure: str) -> None:
    means = [row[f"{measure}_mean"] for row in rows if row[f"{measure}_mean"] is not None]
    positive = [mean for mean in means if mean > 0]
    exact = [value for row in rows if (value := row.get(f"{measure}_exact"))]
    # One wide interval, or an exact mean that rare trials rule, must not flatten all the rest.
    highs = [
        min(row[f"{measure}_high"] or mean, 4 * mean) for row in rows if (mean := row[f"{measure}_mean"])
    ]
    top = max([*highs, *(min(value, 100 * max(positive, default=value)) for value in exact)], default=1)
    axes.set_ylabel(
        measure_title(rows[0], measure)
        .replace("percentile of ", "percentile of\n")
        .replace(", or ", ", or\n")
    )
    if measure in _SHARES or not positive or top < LOG_RANGE * min(positive):
        axes.set_ylim(0, 1.08 * top)
    else:
        floor = 10.0 ** math.floor(math.log10(min(positive + [max(v, min(positive) / 10) for v in exact])))
        if len(positive) < len(means):
            axes.set_yscale("symlog", linthresh=floor, linscale=0.6)
        else:
            axes.set_yscale("log")
        axes.set_ylim(0 if len(positive) < len(means) else floor, 1.5 * top)
    plain_labels(axes.yaxis)
    axes.grid(axis="y", color="#eeeeee")
    axes.set_axisbelow(True)


def _point(axes: Axes, x: float, row: Row, measure: str, look: dict[str, Any]) -> set[str]:
    mean, low, high = (row[f"{measure}_{key}"] for key in ("mean", "low", "high"))
    if mean is None:
        return set()
    if measure == "collision_cost" and not mean and row["cost"]:
        # Its interval reaches above the means of cells that did collide, so only the table gives it.
        axes.plot(x, 0, "x", color=look["color"], markersize=6, clip_on=False, zorder=3)
        return {UNSEEN}
    mark = _caveat(row, measure)
    fill = {key: value for key, value in _MARKS[mark].items() if key not in ("marker", "linestyle")}
    if high is not None:
        axes.plot([x, x], [low, high], color=look["color"], linewidth=1, marker="_", markersize=4)
    axes.plot(x, mean, **look, **fill, linestyle="", clip_on=False, zorder=3)
    if measure in WAITS and row["queues_growing"]:
        axes.plot(x, mean, **_MARKS[GROWING], clip_on=False, zorder=3)
        return {mark, GROWING}
    return {mark}


def _caveat(row: Row, measure: str) -> str:
    if row["no_success" if measure in ("latency", "collision_cost", *WAITS) else "cut_short"]:
        return PARTIAL
    if measure in WAITS and row["delivered_share"] < MOST_DELIVERED:
        return UNDELIVERED
    return DOUBTED if is_doubted(row, measure) else MEASURED


def _curve(
    axes: Axes,
    rows: Sequence[Row],
    x: str,
    where: dict[Any, float],
    measure: str,
    colour: str,
    between: Between | None,
) -> set[str]:
    """A solid line is exact all along. Where only the cells have exact values, each gets a dash."""
    exact = {where[row[x]]: row.get(f"{measure}_exact") for row in rows}
    known = {at: value for at, value in exact.items() if value is not None}
    places = _places_between(axes, min(known), max(known)) if between and known else []
    curve = {at: between(rows[0], x, at, measure) for at in places if between and at not in exact}
    if any(value is not None for value in curve.values()):
        xs = sorted(exact := curve | exact)
        ys = [math.nan if (value := exact[at]) is None else value for at in xs]
        axes.plot(xs, ys, color=colour, linewidth=1.2)
        return {EXACT}
    means = [math.nan if (mean := row[f"{measure}_mean"]) is None else mean for row in rows]
    axes.plot([where[row[x]] for row in rows], means, ":", color=colour, linewidth=1.2)
    if known:
        axes.plot(list(known), list(known.values()), "_", color=colour, markersize=18)
    return {mark for mark, drawn in ((JOINED, len(rows) > 1), (EXACT, known)) if drawn}


def _places_between(axes: Axes, first: float, last: float) -> list[float]:
    """Values that lie evenly along the x axis, whatever its scale. Between whole numbers they are whole."""
    along = axes.xaxis.get_transform()
    low, high = along.transform([first, last])
    places = along.inverted().transform(np.linspace(low, high, CURVE_POINTS)[1:-1]).tolist()
    whole = type(first) is type(last) is int
    return [at for at in dict.fromkeys(map(round, places) if whole else places) if first < at < last]


def _level(axes: Axes, row: Row, measure: str, colour: str) -> set[str]:
    mean, low, high = (row[f"{measure}_{key}"] for key in ("mean", "low", "high"))
    if mean is None:
        return set()
    axes.axhline(mean, color=colour, linestyle="-.", linewidth=1.2)
    if mean and high is not None:
        axes.axhspan(low, high, color=colour, alpha=0.12, linewidth=0)
    return {LEVEL}
