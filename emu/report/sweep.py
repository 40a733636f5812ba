"""The report on a sweep: each measure against what varies, and a table of the cells."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from emu.errors import BadInput
from emu.report.page import Section
from emu.report.sweep_figure import BOUND, measures, plot
from emu.report.sweep_layout import FAMILIES, Layout, layouts
from emu.report.sweep_panel import MEASURES, title
from emu.results.formatting import counted, figure, sentence
from emu.study.sweep.folder import read_sweep
from emu.study.sweep.result import describe
from emu.study.sweep.tables import (
    SETTINGS,
    Row,
    caution_lines,
    cautions_of,
    cell_rows,
    differing,
    show_cell,
    show_settings,
    show_value,
)

MAX_FIGURES = 12  # of each kind of trial
MAX_TABLE_ROWS = 500
MAX_NAMED = 10
_WAKEUP_TERMS = (
    "Latency is the slot of the first success. The collision cost is C for each collision before it, and the "
    "total time is their sum."
)
_DELIVERY_TERMS = (
    "Throughput is the share of the total time that carried successes, and the total time is the slots and "
    "their holds. A packet's delay is the slots from its arrival through its delivery, without holds, so it "
    "covers only packets that were delivered. Energy is the slots that all packets spent sending or "
    "listening, per delivered packet."
)
_BOUND = (
    "The paper's bound holds for the larger of latency and collision cost against the worst adversary. "
    "Either one may lie below it, and so may both against a kinder adversary."
)
_PLAIN = {"until": "first", "feedback": "none", "jam": 0, "success_cost": 0}


def sweep_page(folder: Path) -> list[Section]:
    sweep = read_sweep(folder)
    if not (rows := cell_rows(sweep)):
        raise BadInput(f"the sweep in {folder} has no cell, so there is nothing to draw")
    text = [sentence(describe(rows))]
    if len(rows) > len({row["seed"] for row in rows}):
        text.append(
            "Cells with the same seed share their luck, so neighbouring points tend to err the same way."
        )
    text += dict.fromkeys(f"Warning: {row['warning']}." for row in rows if row["warning"])
    text += (f"Warning: {line}" for line in caution_lines(rows, MAX_NAMED))
    if unfinished := sum(cell.exact is None and cell.error is None for cell in sweep.cells):
        text.append(f"The sweep has not finished {counted(unfinished, 'cell')}. Run it again to resume it.")
    figures: list[Section] = []
    tables: list[Section] = []
    names: Counter[str] = Counter()
    for wakeup, terms in (True, _WAKEUP_TERMS), (False, _DELIVERY_TERMS):
        if group := [row for row in rows if (row["until"] == "first") == wakeup]:
            text.append(terms)
            chosen = list(layouts(group))
            figures += (_figure(layout, names) for layout in islice(chosen, MAX_FIGURES))
            if len(chosen) > MAX_FIGURES:
                more = counted(len(chosen) - MAX_FIGURES, "more figure")
                text.append(
                    f"Too much varies to draw it all: that would take {more}. cells.csv has every cell."
                )
            tables.append(_cells(group, "Cells" if len(group) == len(rows) else _kind(wakeup)))
    return [Section(f"A sweep of {counted(len(rows), 'cell')}", text), *figures, *tables]


def _kind(wakeup: bool) -> str:
    return "Cells that end at the first success" if wakeup else "Cells that go on after a success"


def _figure(layout: Layout, names: Counter[str]) -> Section:
    rows = layout.rows
    column = layout.x if "." in layout.x else layout.x.removesuffix("_family").replace("_", "-")
    stem = "by-" + re.sub(r"[^\w.-]", "_", column)
    names[stem] += 1
    varied = differing(rows, SETTINGS)
    shared = [name for name in SETTINGS if name not in varied and rows[0][name] != _PLAIN.get(name)]
    programs = [f"the {title(name)} is {rows[0][name]}" for name in FAMILIES if not differing(rows, [name])]
    settings = show_settings(rows[0], [name for name in shared if name != "engine"])
    engine = [f"the engine is the {rows[0]['engine']}"] * ("engine" in shared)
    common = ", ".join(filter(None, [*programs, settings, *engine]))
    text = [f"In all of these cells, {common}."] if common else []
    drawing = plot(layout)
    if any(each.get_text() == BOUND for legend in drawing.legends for each in legend.get_texts()):
        text.append(_BOUND)
    text += _not_drawn(rows, varied)
    name = stem + f"-{names[stem]}" * (names[stem] > 1)
    return Section(f"Against {title(layout.x)}", text, figure=(name, drawing))


def _not_drawn(rows: Sequence[Row], varied: list[str]) -> list[str]:
    shown, lines = measures(rows), []
    for row in rows:
        if missing := [name for name in shown if row[f"{name}_mean"] is None]:
            cause = (
                "no trial had a success"
                if row["trials"]
                else "it failed"
                if row["error"]
                else "it has no trial"
            )
            what = "is not drawn" if missing == shown else f"has no {' or '.join(map(_word, missing))}"
            lines.append(f"{show_cell(row, varied)} {what}, as {cause}.")
    more = [f"{counted(len(lines) - MAX_NAMED, 'more cell')} lack a point, as the table shows."]
    return lines[:MAX_NAMED] + more * (len(lines) > MAX_NAMED)


def _word(measure: str) -> str:
    return MEASURES[measure].partition(" (")[0]


def _cells(rows: Sequence[Row], heading: str) -> Section:
    varied, wakeup = differing(rows, SETTINGS), rows[0]["until"] == "first"
    columns = [*(differing(rows, ["protocol", "adversary"]) or ["protocol"]), *varied, "trials"]
    columns += ["no_success"] * any(row["no_success"] for row in rows)
    shown = list(dict.fromkeys([*measures(rows), "total_time"]))
    head = [{"cost": "C", "nodes": "n"}.get(name, name.replace("_", " ")) for name in columns]
    for name in shown:
        head += [_word(name), "exact"][: 1 + wakeup]
    table = [[*head, "agrees" if wakeup else "share delivered"]]
    for row in rows[:MAX_TABLE_ROWS]:
        line = [show_value(row[name]) for name in columns]
        for name in shown:
            line += [_estimate(row, name), figure(row.get(f"{name}_exact"))][: 1 + wakeup]
        verdict = {True: "yes", False: "NO", None: "-"}[row["agrees"]]
        table.append([*line, verdict if wakeup else figure(row["delivered_share"])])
    text = ["Each mean has its 95% interval in brackets, unless it rests on a few equal trials."]
    if any(map(cautions_of, rows)):
        text.append("A star marks a mean that has a warning. Its interval does not allow for that.")
    if len(rows) > MAX_TABLE_ROWS:
        text.append(f"These are the first {MAX_TABLE_ROWS} of {len(rows):,} cells; cells.csv has them all.")
    failures = [f"{show_cell(row, varied)} failed: {row['error']}" for row in rows if row["error"]]
    return Section(heading, text + failures[:MAX_TABLE_ROWS], table)


def _estimate(row: Row, measure: str) -> str:
    mean, low, high = (row[f"{measure}_{key}"] for key in ("mean", "low", "high"))
    shown = figure(mean) + "*" * bool(row.get(f"{measure}_caution"))
    return shown if low is None else f"{shown} ({figure(low)}\xa0to\xa0{figure(high)})"
