"""The report on a sweep: each measure against what varies, and a table of the cells."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from emu.errors import BadInput
from emu.report.page import Section
from emu.report.parameters import merged_parameters
from emu.report.sweep.figure import BOUND, is_known, measures, plot
from emu.report.sweep.heading import sweep_title
from emu.report.sweep.layout import FAMILIES, FigureLayout, layouts
from emu.report.sweep.panel import MEASURES, WAITS, is_doubted, measure_title, title
from emu.report.sweep.rows import group_rows, in_real_units, wakeups_in_real_units, with_slot_units
from emu.results.words.formatting import counted, figure, sentence
from emu.study.sweep.parts import in_families
from emu.study.sweep.result import describe
from emu.study.sweep.stored.folder import read_sweep
from emu.study.sweep.tables import (
    SETTINGS,
    Row,
    cell_rows,
    comparison_lines,
    differing,
    differing_settings,
    mean_lines,
    show_cell,
    show_settings,
    show_value,
)

MAX_FIGURES = 12  # of each kind of trial
MAX_TABLE_ROWS = 500
MAX_NAMED = 10
_WAKEUP_TERMS = (
    "Latency is the slot of the first success. The collision cost is C for each slot in which a frame "
    "began that failed. The total time is the latency with the holds that came before that success."
)
_DELIVERY_TERMS = (
    "Throughput is the share of the total time that carried successes, or with a link the bits that they "
    "carried in a second. The total time is the slots and their holds. A packet's sojourn is the time from "
    "its arrival to its delivery, and its delay is the slots in that time, without the holds. Both cover "
    "only delivered packets. The 99th percentile is the sojourn that 99% of a trial's delivered packets do "
    "not exceed. Fairness is Jain's index, which is 1 if all nodes delivered equally many. "
    "Energy is the slots that all packets spent sending or listening, per delivered packet."
)
_NO_ROOM = (
    "Where not all radios hear one another there is no common slot. There the latency, the delay and any "
    "bare number in a flag count slot times, holds included. So a wakeup's total time is its latency."
)
_OVERLAPS = "On this radio successes can overlap, so their share of the time may exceed 1."
_BOUND = (
    "The dashed line is the paper's lower bound. For any protocol that goes only by a packet's age, some "
    "adversary makes the latency or the collision cost at least √C/2. Points above the line are therefore to "
    "be expected. One of the two may lie below it, and so may both against a kinder adversary."
)
_PLAIN = {
    "until": "first",
    "feedback": "none",
    "jam": 0,
    "success_cost": 0,
    "queue": "shared",
    "warmup": 0,
    "frame_loss": 0,
    "channels": 1,
}
_WAKEUPS = "Cells that end at the first success"
_IN_SLOTS = "Cells that go on after a success"
_LINKED = "Cells that go on after a success, with a link"


def sweep_page(folder: Path) -> list[Section]:
    sweep = read_sweep(folder)
    if not (rows := cell_rows(sweep)):
        raise BadInput(f"the sweep in {folder} has no cell, so there is nothing to draw")
    unfinished = sum(cell.exact is None and cell.error is None for cell in sweep.cells)
    return sweep_sections(rows, unfinished)


def sweep_sections(rows: Sequence[Row], unfinished: int = 0) -> list[Section]:
    """Only what could make the figures mislead as a whole comes before them."""
    lead = [f"Warning: {line}" for line in comparison_lines(rows)]
    lead += dict.fromkeys(f"Warning: {row['warning']}." for row in rows if row["warning"])
    lead.append(sentence(describe(rows)))
    if unfinished:
        lead.append(f"The sweep has not finished {counted(unfinished, 'cell')}. Run it again to resume it.")
    notes = merged_parameters(rows)
    if len(rows) > len({row["seed"] for row in rows}):
        notes.append(
            "Cells with the same seed share their luck, so neighbouring points tend to err the same way."
        )
    notes += [_NO_ROOM] * any(not row["room"] for row in rows)
    notes += [_OVERLAPS] * any(not row["link"] and (row["throughput_mean"] or 0) > 1 for row in rows)
    figures: list[Section] = []
    tables: list[Section] = []
    doubts = [f"Warning: {line}" for line in mean_lines(rows, MAX_NAMED)]
    names: Counter[str] = Counter()
    for heading, part in _parts(rows):
        terms = _WAKEUP_TERMS if part[0]["until"] == "first" else _DELIVERY_TERMS
        notes += [terms] * (terms not in notes)
        # A cell with nothing to draw must not add a series, a panel or a place on an axis.
        shown = measures(part)
        drawable = [in_families(row) for row in part if any(is_known([row], name) for name in shown)]
        chosen = list(layouts(drawable)) if drawable else []
        figures += (_figure(layout, names) for layout in islice(chosen, MAX_FIGURES))
        if len(chosen) > MAX_FIGURES:
            more = counted(len(chosen) - MAX_FIGURES, "more figure")
            doubts.append(
                f"Too much varies to draw it all: that would take {more}. cells.csv has every cell."
            )
        doubts += [] if "group" in part[0] else _not_drawn(part, differing_settings(part))
        tables.append(_cells(part, heading))
    drawings = (section.figure[1] for section in figures if section.figure)
    labels = {text.get_text() for each in drawings for legend in each.legends for text in legend.get_texts()}
    notes += [_BOUND] * (BOUND in labels)
    after = [Section("Warnings", doubts)] * bool(doubts) + [Section("How to read this", notes)]
    return [
        Section(sweep_title([*map(in_families, [row for row in rows if row["trials"]] or rows)]), lead),
        *figures,
        *after,
        *tables,
    ]


def _parts(rows: Sequence[Row]) -> Iterator[tuple[str, list[Row]]]:
    """Rows that have the same measures in the same units, each set with the heading of its table."""
    for kind in _WAKEUPS, _IN_SLOTS, _LINKED:
        cells = [row for row in rows if _kind(row) == kind]
        heading = "Cells" if len(cells) == len(rows) else kind
        for name, part in (heading, cells), (f"{heading}: each group", list(group_rows(cells))):
            if part:
                part = with_slot_units(part)
                yield name, in_real_units(part) if kind == _LINKED else wakeups_in_real_units(part)


def _kind(row: Row) -> str:
    return _WAKEUPS if row["until"] == "first" else _LINKED if row["link"] else _IN_SLOTS


def _figure(layout: FigureLayout, names: Counter[str]) -> Section:
    rows = layout.rows
    column = layout.x if "." in layout.x else layout.x.removesuffix("_family").replace("_", "-")
    of_groups = "group" in rows[0]
    stem = "groups-" * of_groups + "by-" + re.sub(r"[^\w.-]", "_", column)
    names[stem] += 1
    shared = [name for name in SETTINGS if not differing(rows, [name]) and rows[0][name] != _PLAIN.get(name)]
    shared = [name for name in shared if not (rows[0]["link"] and name in ("cost", "success_cost"))]
    programs = [_program(rows[0], name) for name in FAMILIES if not differing(rows, [name])]
    settings = show_settings(rows[0], [name for name in shared if name != "engine"])
    engine = [f"the engine is the {rows[0]['engine']}"] * ("engine" in shared)
    common = ", ".join(filter(None, [*programs, settings, *engine]))
    text = [f"In all of these cells, {common}."] if common else []
    name = stem + f"-{names[stem]}" * (names[stem] > 1)
    against = f"{'Each group against' if of_groups else 'Against'} {title(layout.x, rows)}"
    return Section("Each group" if layout.x == "group" else against, text, figure=(name, plot(layout)))


def _program(row: Row, family: str) -> str:
    grouped = family == "protocol_family" and row["groups"]
    return f"the groups are {row[family]}" if grouped else f"the {title(family)} is {row[family]}"


def _not_drawn(rows: Sequence[Row], varied: list[str]) -> list[str]:
    shown, lines = measures(rows), []
    for row in rows:
        if missing := [name for name in shown if row[f"{name}_mean"] is None]:
            cause = (
                "an earlier version stored it"
                if row["delay_mean"] is not None
                else "no trial had a success"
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
    varied, wakeup, of_groups = differing_settings(rows), rows[0]["until"] == "first", "group" in rows[0]
    columns = [*(differing(rows, ["protocol", "adversary"]) or ["protocol"]), *varied]
    keys = len(columns) + of_groups
    columns.append("group" if of_groups else "trials")
    columns += ["no_success"] * any(row["no_success"] for row in rows)
    shown = _tabulated(rows)
    head = [{"cost": "C", "nodes": "n"}.get(name, name.replace("_", " ")) for name in columns]
    for name in shown:
        with_unit = f"{name}_unit" in rows[0]
        head += [measure_title(rows[0], name) if with_unit else _word(name)]
        head += [f"exact {_word(name)}"] * wakeup
    growing = any(row["queues_growing"] for row in rows)
    table = [head + ["agrees" if wakeup else "share delivered"] * (not of_groups) + ["queues"] * growing]
    for row in rows[:MAX_TABLE_ROWS]:
        line = [show_value(row[name]) for name in columns]
        for name in shown:
            line += [_estimate(row, name), figure(row.get(f"{name}_exact"))][: 1 + wakeup]
        verdict = {True: "yes", False: "NO", None: "-"}[row["agrees"]]
        line += [verdict if wakeup else figure(row["delivered_share"])] * (not of_groups)
        table.append(line + ["still growing" if row["queues_growing"] else "-"] * growing)
    text = ["Each mean has its 95% interval in brackets, unless it rests on a few equal trials."]
    if any(is_doubted(row, name) for row in rows for name in shown):
        text.append("A star marks a mean that has a warning. Its interval does not allow for that.")
    if len(rows) > MAX_TABLE_ROWS:
        text.append(f"These are the first {MAX_TABLE_ROWS} of {len(rows):,} rows; cells.csv has them all.")
    failures = [f"{show_cell(row, varied)} failed: {row['error']}" for row in rows if row["error"]]
    return Section(heading, text + failures[: 0 if of_groups else MAX_TABLE_ROWS], table, keys=keys)


def _tabulated(rows: Sequence[Row]) -> list[str]:
    """The measures that are drawn, and those that a figure leaves out where they would say little."""
    shown = measures(rows)
    if "group" in rows[0]:
        return shown
    if "throughput" in shown:
        at = shown.index("throughput") + 1
        shown[at:at] = [n for n in (*WAITS, "fairness") if n == "delay" or is_known(rows, n)]
    return list(dict.fromkeys([*shown, *["total_time"] * (not rows[0]["link"])]))


def _estimate(row: Row, measure: str) -> str:
    mean, low, high = (row[f"{measure}_{key}"] for key in ("mean", "low", "high"))
    shown = figure(mean) + "*" * is_doubted(row, measure)
    return shown if low is None else f"{shown} ({figure(low)}\xa0to\xa0{figure(high)})"
