"""A result's means as tables of text, in real units if the run has a link. The first row is the head."""

import os
import shlex
from typing import NamedTuple

from emu.results.document import Document, Expected, total_time
from emu.results.intervals import Estimate
from emu.results.words.formatting import Unit, expected, short_name, throughput_unit, time_unit

LONGEST_NAME = 21  # of a group's protocol, so that its row fits in 80 columns


class _Row(NamedTuple):
    name: str
    measured: Estimate
    unit: Unit = Unit()
    exact: Expected | None = None


def figures(result: Document) -> list[list[str]]:
    """The measures of the whole network, with only the columns that have something to show."""
    rows = _wakeup_rows(result) if result.scenario.until == "first" else _delivery_rows(result)
    several = any(row.measured.low is not None for row in rows)
    columns = [
        ["all groups" if result.groups[1:] else "", *(row.name for row in rows)],
        ["mean" if several else "measured", *(row.unit.show(row.measured.mean) for row in rows)],
    ]
    if several:
        columns.append(["95% interval", *(row.unit.interval(row.measured) for row in rows)])
    if result.exact.latency:
        columns.append(["exact mean", *(expected(row.exact) for row in rows)])
    return [list(row) for row in zip(*columns, strict=True)]


def group_figures(result: Document) -> list[list[str]]:
    """A row for each group, and one for its intervals if it has any. Empty unless there are several."""
    if len(result.groups) < 2:
        return []
    link = result.scenario.timing
    rate = throughput_unit(link, result.summary.throughput.mean)
    time = time_unit(link, result.summary.sojourn_p99.mean)
    rows = [["group", "nodes", "throughput", "per node", "sojourn", "its p99"]]
    for number, group in enumerate(result.groups, 1):
        command = (result.scenario.group or ())[number - 1].node_command
        name = (
            " ".join(map(os.path.basename, shlex.split(command))) if command else short_name(group.protocol)
        )
        if len(name) > LONGEST_NAME:  # groups often differ only in their last parameter
            name = f"{name[:8]}..{name[10 - LONGEST_NAME :]}"
        cells = (
            (rate, group.throughput),
            (Unit(rate.name, rate.scale / group.nodes), group.throughput),
            (time, group.sojourn),
            (time, group.sojourn_p99),
        )
        rows.append(
            [f"{number}. {name}", f"{group.nodes:,}", *(unit.show(each.mean) for unit, each in cells)]
        )
        if any(each.low is not None for _, each in cells):
            rows.append(["  95% interval", "", *(unit.margin(each) for unit, each in cells)])
    return rows


def _wakeup_rows(result: Document) -> list[_Row]:
    measured, exact = result.summary, result.exact
    return [
        _Row("latency (slots)", measured.latency, exact=exact.latency),
        _Row("collision cost", measured.collision_cost, exact=exact.collision_cost),
        _Row("total time", measured.total_time, exact=total_time(exact)),
    ]


def _delivery_rows(result: Document) -> list[_Row]:
    scenario, measured, link = result.scenario, result.summary, result.scenario.timing
    rows = [_Row("throughput", measured.throughput, throughput_unit(link, measured.throughput.mean))]
    if link:
        rows.append(_Row("  as a share of the time", measured.throughput))
    if measured.sojourn.mean is not None:  # an earlier version stored none
        time = time_unit(link, measured.sojourn.mean)
        rows += (
            _Row("sojourn" if link else "sojourn (slot times)", measured.sojourn, time),
            _Row("  median", measured.sojourn_p50, time),
            _Row("  99th percentile", measured.sojourn_p99, time_unit(link, measured.sojourn_p99.mean)),
        )
    rows.append(_Row("delay (slots)", measured.delay))
    if measured.fairness.mean is not None and scenario.nodes > 1:
        rows.append(_Row("fairness", measured.fairness))
    if measured.collision_probability.mean is not None:
        rows.append(_Row("collision probability", measured.collision_probability))
    rows.append(_Row("sends", measured.sends))
    if scenario.until == "all":  # in a trial of fixed length it is just about the last slot
        rows.append(_Row("last delivery (slot)", measured.latency))
    return [
        *rows,
        _Row("collision cost", measured.collision_cost, time_unit(link, measured.collision_cost.mean)),
        _Row("total time", measured.total_time, time_unit(link, measured.total_time.mean)),
    ]
