"""A result's means as tables of text, in real units if the run has a link. The first row is the head."""

import os
import shlex
from collections.abc import Iterable
from typing import NamedTuple

from emu.results.document import Caution, Document, Expected, total_time
from emu.results.intervals import Estimate
from emu.results.limits import adversaries_of
from emu.results.trial import GroupSummary
from emu.results.words.formatting import PERCENT, Unit, figure, rate_unit, short_name, time_unit
from emu.scenario.settings import Scenario

LONGEST_NAME = 21  # of a group's protocol, so that its row fits in 80 columns


class _Row(NamedTuple):
    name: str
    key: str  # in the summary
    unit: Unit = Unit()
    exact: Expected | None = None


def figures(result: Document) -> list[list[str]]:
    """The measures of the whole network, with only the columns that have something to show."""
    rows = _wakeup_rows(result) if result.scenario.until == "first" else _delivery_rows(result)
    means: list[Estimate] = [getattr(result.summary, row.key) for row in rows]
    several = any(each.low is not None for each in means)
    head = ["all groups" if result.groups[1:] else "", "mean" if several else "measured"]
    head += ["95% interval"] * several + ["exact mean"] * bool(result.exact.latency)
    lines = [head]
    for row, measured in zip(rows, means, strict=True):
        cells = [row.name, row.unit.show(measured.mean), *[row.unit.interval(measured)] * several]
        lines.append(cells + [row.unit.exact(row.exact)] * bool(result.exact.latency))
        own = (each for each in result.cautions if not each.group and _place(each, result) == row.key)
        lines += _notes(own, len(head))
    return lines


def _place(caution: Caution, result: Document) -> str | None:
    """The key of the row that it stands beneath."""
    if caution.measure == "throughput" and result.scenario.link:
        return "bits_per_second"
    both = caution.measure == "delay" and caution.kind != "mean-of-ratios"
    return "sojourn" if both and result.summary.sojourn.mean is not None else caution.measure


def _notes(cautions: Iterable[Caution], columns: int) -> list[list[str]]:
    return [[f"  ! {caution.brief}", *[""] * (columns - 1)] for caution in cautions]


def group_figures(result: Document) -> list[list[str]]:
    """A row for each group, and one for its intervals if it has any. Empty unless there are several."""
    if len(result.groups) < 2:
        return []
    link = result.scenario.timing
    rate = rate_unit(result.summary.bits_per_second.mean) if link else Unit()
    time = time_unit(link, result.summary.sojourn_p99.mean)
    rows = [["group", "nodes", "throughput", "per node", "sojourn", "its p99"]]
    apart = _set_apart(result.scenario)
    for number, group in enumerate(result.groups, 1):
        command = (result.scenario.group or ())[number - 1].node_command
        name = (
            " ".join(map(os.path.basename, shlex.split(command))) if command else short_name(group.protocol)
        )
        if len(name) > LONGEST_NAME:  # groups often differ only in their last parameter
            name = f"{name[:8]}..{name[10 - LONGEST_NAME :]}"
        throughput = group.bits_per_second if link else group.throughput
        cells = (
            (rate, throughput),
            (Unit(rate.name, rate.scale / group.nodes), throughput),
            (time, group.sojourn),
            (time, group.sojourn_p99),
        )
        rows.append(
            [f"{number}. {name}", f"{group.nodes:,}", *(unit.show(each.mean) for unit, each in cells)]
        )
        if any(each.low is not None for _, each in cells):
            rows.append(["  95% interval", "", *(unit.margin(each) for unit, each in cells)])
        failing = _failing(group, always=any(apart) or not result.scenario.radio.plain)
        notes = filter(None, [*apart[number - 1], failing])
        rows += ([f"  {note}", *[""] * (len(rows[0]) - 1)] for note in notes)
        rows += _notes((each for each in result.cautions if each.group == number), len(rows[0]))
    return rows


def _set_apart(scenario: Scenario) -> list[list[str]]:
    """For each group, its value of each setting that some group has of its own."""
    groups = scenario.group or ()
    values = {
        "link": [group.link or scenario.link or "" for group in groups],
        "frame_loss": [figure(link.loss) for link in scenario.radio.links],
        "adversary": [*map(short_name, adversaries_of(scenario))],
    }
    own = [key for key in values if any(getattr(group, key) is not None for group in groups)]
    return [[f"{key.replace('_', ' ')}: {values[key][at]}" for key in own] for at in range(len(groups))]


def _failing(group: GroupSummary, always: bool) -> str:
    shares = [("collision probability", Unit(), group.collision_probability)] * always
    shares += [("loss", PERCENT, group.loss)] * (always or bool(group.loss.mean))
    return "; ".join(
        f"{name}: {unit.show(share.mean)}" + f" {unit.margin(share)}" * (share.low is not None)
        for name, unit, share in shares
    )


def slot_word(scenario: Scenario) -> str:
    """What a run counts its slots in."""
    return "slot" if scenario.radio.room else "slot time"


def _wakeup_rows(result: Document) -> list[_Row]:
    exact, time = result.exact, time_unit(result.scenario.timing, result.summary.total_time.mean)
    return [
        _Row(f"latency ({slot_word(result.scenario)}s)", "latency", exact=exact.latency),
        _Row("collision cost", "collision_cost", time, exact.collision_cost),
        _Row("total time", "total_time", time, total_time(exact)),
    ]


def _delivery_rows(result: Document) -> list[_Row]:
    scenario, measured, link = result.scenario, result.summary, result.scenario.timing
    rows = [_Row("  as a share of the time" if link else "throughput", "throughput")]
    if link:
        rows.insert(0, _Row("throughput", "bits_per_second", rate_unit(measured.bits_per_second.mean)))
    if measured.sojourn.mean is not None:  # an earlier version stored none
        time = time_unit(link, measured.sojourn.mean)
        rows += (
            _Row("sojourn" if link else "sojourn (slot times)", "sojourn", time),
            _Row("  median", "sojourn_p50", time),
            _Row("  99th percentile", "sojourn_p99", time_unit(link, measured.sojourn_p99.mean)),
        )
    rows.append(_Row(f"delay ({slot_word(scenario)}s)", "delay"))
    if measured.fairness.mean is not None and scenario.nodes > 1:
        rows.append(_Row("fairness", "fairness"))
        if any(0 < (trial.nodes_with_traffic or 0) < scenario.nodes for trial in result.trials):
            rows.append(_Row("  of the nodes with traffic", "fairness_with_traffic"))
    if measured.collision_probability.mean is not None:
        rows.append(_Row("collision probability", "collision_probability"))
    if measured.loss.mean:
        rows.append(_Row("loss", "loss", PERCENT))
    rows.append(_Row("sends", "sends"))
    if scenario.until == "all":  # in a trial of fixed length it is just about the last slot
        rows.append(_Row(f"last delivery ({slot_word(scenario)})", "latency"))
    return [
        *rows,
        _Row("collision cost", "collision_cost", time_unit(link, measured.collision_cost.mean)),
        _Row("total time", "total_time", time_unit(link, measured.total_time.mean)),
    ]
