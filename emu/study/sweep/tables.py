"""A sweep as rows: one for each cell, or for each trial. docs/formats.md explains the columns."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from statistics import fmean
from typing import Any, NamedTuple

from emu.files.names import inert
from emu.results.document import joined
from emu.results.intervals import Estimate, mean_estimate
from emu.results.measures import SOJOURNS
from emu.results.result import Exact, Expected, total_time
from emu.results.trial import Trial, as_planned, summarize, summarize_groups
from emu.results.words.cautions import cautions, queues_grew, waiting_in
from emu.results.words.formatting import counted
from emu.scenario.link import link_of
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import ROLES, SET_BY, Cell, Sweep
from emu.study.sweep.corrections import why_outdated
from emu.study.sweep.defaults import unlike_defaults
from emu.study.sweep.order import in_order

Row = dict[str, Any]
# Without the wall times, so that one seed always gives the same bytes.
_OF_A_TRIAL = [
    name
    for name in Trial.__annotations__
    if not name.endswith("_seconds") and name not in ("warmup", "groups")
]
_OF_A_NETWORK = *SOJOURNS, "fairness", "collision_probability", "overflowed", "bits_per_second"
_OF_A_GROUP = "throughput", *SOJOURNS
_OF_A_WARMUP = "slots", "time", "delivered"
# The columns of later keys follow the settings, so that no older column moves.
_BEFORE_SETTINGS = _OF_A_TRIAL[: _OF_A_TRIAL.index("delay") + 1]
_PLACE = ["protocol", "adversary", "cost", "nodes", "seed"]
_RELEASED_COLUMNS = _PLACE + _OF_A_TRIAL[: _OF_A_TRIAL.index("faithful") + 1]
_SIGNS = {
    "cost": "C",
    "nodes": "n",
    "success_cost": "S",
    "max_slots": "max-slots",
    "protocol_family": "",
    "adversary_family": "",
    "engine": "",
    "group": "",
}
_OF_THE_CHANNEL = "until", "feedback", "jam", "success_cost", "max_slots"
SETTINGS = "cost", "nodes", *_OF_THE_CHANNEL, "queue", "link", "warmup", "seed", "engine"
_SET_BY = {name: "groups" if source == "group" else source for name, source in SET_BY.items()}  # as columns
CAUTIONS = "delay_caution", "throughput_caution"
_ALSO = ". Also, "  # between the warnings in one column


class _Placed(NamedTuple):
    """A cell and the columns of its settings, in three parts that lie among those of its measures."""

    cell: Cell
    place: Row
    settings: Row
    network: Row


def cell_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> list[Row]:
    rows, placed = [], _placed(sweep, cells)
    groups, unlike = _most_groups(placed), unlike_defaults(each.cell for each in placed)
    for cell, place, settings, network in placed:
        defaults = [each for each in unlike if cell in each.cells]
        summary, exact = summarize(cell.trials, cell.key), cell.exact or Exact()
        planned = [trial for trial in cell.trials if as_planned(trial)]
        arrived = sum(trial.activated for trial in planned if trial.delivered is not None)
        rows.append(
            {
                **place,
                "trials": len(cell.trials),
                "no_success": summary.no_success,
                **_columns("latency", summary.latency),
                "latency_exact": _mean(exact.latency),
                **_columns("collision_cost", summary.collision_cost),
                "collision_cost_exact": _mean(exact.collision_cost),
                "agrees": exact.agrees,
                "note": exact.note,
                "error": cell.error,
                **settings,
                **_columns("total_time", summary.total_time),
                "total_time_exact": _mean(total_time(exact)),
                **_columns("throughput", summary.throughput),
                **_columns("delay", summary.delay),
                **_columns("sends", summary.sends),
                **_columns("sends_per_packet", _per_packet(planned, "sends", least=1)),
                **_columns("listens_per_packet", _per_packet(planned, "listens", least=0)),
                "delivered_share": sum(t.delivered or 0 for t in planned) / arrived if arrived else None,
                "dropped_share": sum(t.dropped or 0 for t in planned) / arrived if arrived else None,
                "cut_short": len(cell.trials) - len(planned),
                "warning": joined(cell.warning, why_outdated(cell)),
                **_caution_columns(cell),
                **network,
                "queues_growing": queues_grew(cell.trials, cell.key),
                **{k: v for name in _OF_A_NETWORK for k, v in _columns(name, getattr(summary, name)).items()},
                **_group_means(cell, groups),
                "unlike_defaults": " ".join(each.setting for each in defaults) or None,
                "comparison_caution": _ALSO.join(each.text for each in defaults) or None,
            }
        )
    return rows


def trial_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> Iterator[Row]:
    placed = _placed(sweep, cells)
    groups = _most_groups(placed)
    for cell, place, settings, network in placed:
        for trial in cell.trials:
            values = {name: getattr(trial, name) for name in _OF_A_TRIAL}
            values |= {f"warmup_{name}": (trial.warmup or {}).get(name) for name in _OF_A_WARMUP}
            of_groups = _group_values(cell, trial, groups)
            yield place | dict.fromkeys(_BEFORE_SETTINGS) | settings | values | network | of_groups


def setting_rows(sweep: Sweep, cells: Iterable[Cell]) -> list[Row]:
    return [each.place | each.settings | each.network for each in _placed(sweep, cells)]


def cells_csv(sweep: Sweep) -> bytes:
    rows = cell_rows(sweep)
    return as_csv(rows, list(rows[0]) if rows else _PLACE)


def trials_csv(sweep: Sweep) -> bytes:
    """While every trial is one that the first release stored, the file stays as that release wrote it."""
    widened = any(trial.slots is not None for cell in sweep.cells for trial in cell.trials)
    return as_csv(trial_rows(sweep), list(next(trial_rows(sweep))) if widened else _RELEASED_COLUMNS)


def varied_parameters(row: Row) -> list[str]:
    return [name for name in row if "." in name]


def differing(rows: Sequence[Row], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({row[name] for row in rows}) > 1]


def differing_settings(rows: Sequence[Row]) -> list[str]:
    """Without those that only follow from the groups or the link."""
    return [
        name
        for name in SETTINGS
        if differing([row for row in rows if name not in _SET_BY or not row[_SET_BY[name]]], [name])
    ]


def telling_settings(rows: Sequence[Row]) -> list[str]:
    """Those that tell the cells apart. The feedback and queue do not, where each protocol brings its own
    and that changes no number.
    """
    protocols = len({row["protocol"] for row in rows})
    own = [n for n in ("feedback", "queue") if len({(row["protocol"], row[n]) for row in rows}) == protocols]
    unlike = {name for row in rows for name in (row.get("unlike_defaults") or "").split()}
    return [name for name in differing_settings(rows) if name not in own or name in unlike]


def show_value(value: object) -> str:
    if value is None or isinstance(value, str | bool):
        return "-" if value is None else str(value)
    return f"{value:,}" if isinstance(value, int) else f"{value:.10g}"


def show_settings(row: Mapping[str, Any], names: Iterable[str]) -> str:
    signs = ((_SIGNS.get(name, name.removeprefix("protocol.")), row[name]) for name in names)
    return ", ".join(
        f"{sign} = {show_value(value)}" if sign else value for sign, value in signs if value is not None
    )


def show_cell(row: Row, names: Iterable[str]) -> str:
    """With those of its settings."""
    return ", ".join(
        filter(None, [f"{row['protocol']} against {row['adversary']}", show_settings(row, names)])
    )


def cautions_of(row: Row) -> list[str]:
    return [row[name] for name in CAUTIONS if row[name]]


def caution_lines(rows: Sequence[Row], most: int) -> list[str]:
    """The warnings about comparing the cells, and then those about their means."""
    return comparison_lines(rows) + mean_lines(rows, most)


def comparison_lines(rows: Sequence[Row]) -> list[str]:
    texts = (text for row in rows for text in (row["comparison_caution"] or "").split(_ALSO) if text)
    return [f"{text}." for text in dict.fromkeys(texts)]


def mean_lines(rows: Sequence[Row], most: int) -> list[str]:
    """A line for each warning about a mean, in the first `most` cells that have one."""
    shown, doubted = differing_settings(rows), [row for row in rows if cautions_of(row)]
    lines = [f"{show_cell(row, shown)}: {text}." for row in doubted[:most] for text in cautions_of(row)]
    if more := len(doubted[most:]):
        lines.append(f"the columns {' and '.join(CAUTIONS)} warn of {counted(more, 'more cell')}.")
    return lines


def _placed(sweep: Sweep, cells: Iterable[Cell] | None) -> list[_Placed]:
    """In an order that does not depend on when each was added."""
    chosen = sorted(sweep.cells if cells is None else cells, key=lambda cell: _rank(sweep, cell))
    columns = sorted(
        {(role, name) for role in ROLES for c in chosen for name in sweep.variation(c, role).values}
    )
    placed = []
    for cell in chosen:
        key, variations = cell.key._asdict(), {role: sweep.variation(cell, role) for role in ROLES}
        settings = {name: key[name] for name in _OF_THE_CHANNEL}
        settings["engine"] = "simulation" if cell.key.simulate else "emulation"
        settings |= {f"{role}_family": variations[role].family for role in ROLES}
        for role, name in columns:  # a group's parameter has its owner in its name already
            settings[name if "." in name else f"{role}.{name}"] = variations[role].values.get(name)
        place = {name: getattr(cell, name) if name in ROLES else key[name] for name in _PLACE}
        network = {
            "queue": cell.key.queue,
            "link": cell.key.link,
            "slot_seconds": link_of(cell.key.link).seconds(1) if cell.key.link else None,
            "warmup": cell.key.warmup or 0,
            "groups": len(cell.key.group or ()),
        }
        placed.append(_Placed(cell, place, settings, network))
    return placed


def _most_groups(placed: Iterable[_Placed]) -> int:
    return max((each.network["groups"] for each in placed), default=0)


def _group_means(cell: Cell, groups: int) -> Row:
    """The columns of that many groups, which are empty where the cell has fewer."""
    key, row = cell.key, {}
    scenario = Scenario(nodes=key.nodes, success_cost=key.success_cost, group=key.group)
    summaries = summarize_groups(cell.trials, scenario) if key.group else []
    for number, summary in zip_longest(range(1, groups + 1), summaries):
        row[f"group{number}_nodes"] = summary and summary.nodes
        for name in _OF_A_GROUP:
            row |= _columns(f"group{number}_{name}", getattr(summary, name, Estimate()))
    return row


def _group_values(cell: Cell, trial: Trial, groups: int) -> Row:
    """As `_group_means`, for one trial."""
    row = {}
    for number, group, values in zip_longest(range(1, groups + 1), cell.key.group or (), trial.groups or ()):
        row[f"group{number}_nodes"] = group and group.nodes
        row |= {f"group{number}_{name}": values and values[name] for name in _OF_A_GROUP}
    return row


def _rank(sweep: Sweep, cell: Cell) -> list[object]:
    programs = (
        (each.family, [(name, in_order(value)) for name, value in sorted(each.values.items())])
        for each in (sweep.variation(cell, role) for role in ROLES)
    )
    return [*programs, *map(in_order, cell.key[len(ROLES) :])]


def _columns(name: str, estimate: Estimate) -> Row:
    return {f"{name}_{key}": value for key, value in vars(estimate).items()}


def _caution_columns(cell: Cell) -> Row:
    waiting = waiting_in(cell.trials, cell.key)
    row: Row = {"unfinished_share": waiting.unfinished_share if waiting else None, **dict.fromkeys(CAUTIONS)}
    for caution in cautions(cell.trials, cell.key, cell.ignored_default_cost):
        name = f"{caution.measure}_caution"
        row[name] = row[name] + _ALSO + caution.text if row[name] else caution.text
    return row


def _mean(value: Expected | None) -> float | None:
    return value.mean if value else None


def _per_packet(trials: Sequence[Trial], name: str, least: int) -> Estimate:
    """All the energy over all the packets delivered, with the interval of a ratio (the delta method)."""
    pairs = [(getattr(trial, name), trial.delivered) for trial in trials if trial.delivered is not None]
    if not any(delivered for _, delivered in pairs):
        return Estimate()
    spent, delivered = map(fmean, zip(*pairs, strict=True))
    ratio = spent / delivered
    sample = [ratio + (energy - ratio * packets) / delivered for energy, packets in pairs]
    found = mean_estimate(sample, least)
    return Estimate(ratio, found.low, found.high)


def as_csv(rows: Iterable[Row], columns: list[str]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_as_text, columns))
    writer.writerows([_as_text(row[name]) for name in columns] for row in rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes a legacy code page


def _as_text(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = "\n".join(map(inert, value.split("\n")))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text  # or it would be a formula
