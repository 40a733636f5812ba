"""A sweep as rows: one for each cell, or for each trial. docs/formats.md explains the columns."""

import csv
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from emu.files.names import inert
from emu.results.document import joined
from emu.results.result import Exact, Expected, total_time
from emu.results.trial import as_planned, summarize
from emu.results.words.cautions import queues_grew
from emu.results.words.formatting import counted
from emu.scenario.groups import Group
from emu.scenario.link import link_of
from emu.study.sweep.cells import OF_THE_RADIO, ROLES, SET_BY, Cell, Key, Sweep
from emu.study.sweep.columns import (
    ALSO,
    CAUTIONS,
    OF_A_NETWORK,
    OF_A_TRIAL,
    caution_columns,
    estimate_columns,
    failure_columns,
    group_and_later_means,
    group_and_later_values,
    means,
    per_packet,
)
from emu.study.sweep.columns import Row as Row
from emu.study.sweep.corrections import why_outdated
from emu.study.sweep.defaults import unlike_defaults
from emu.study.sweep.order import in_order
from emu.study.sweep.parts import part_of

MOST_OF_A_CELL = 8  # warnings that are shown, since each group can add several
_OF_A_WARMUP = "slots", "time", "delivered"
# The columns of later keys follow the settings, so that no older column moves.
_BEFORE_SETTINGS = OF_A_TRIAL[: OF_A_TRIAL.index("delay") + 1]
_PLACE = ["protocol", "adversary", "cost", "nodes", "seed"]
_RELEASED_COLUMNS = _PLACE + OF_A_TRIAL[: OF_A_TRIAL.index("faithful") + 1]
_SIGNS = {
    "cost": "C",
    "nodes": "n",
    "success_cost": "S",
    "max_slots": "max-slots",
    "frame_loss": "frame-loss",
    "path_loss": "path-loss",
    "protocol_family": "",
    "adversary_family": "",
    "engine": "",
    "group": "",
}
_OF_THE_CHANNEL = "until", "feedback", "jam", "success_cost", "max_slots"
SETTINGS = "cost", "nodes", *_OF_THE_CHANNEL, "queue", "link", "warmup", *OF_THE_RADIO, "seed", "engine"
_SET_BY = {name: "groups" if source == "group" else source for name, source in SET_BY.items()}  # as columns


class _Placed(NamedTuple):
    """A cell and the columns of its settings, in four parts that lie among those of its measures."""

    cell: Cell
    place: Row
    settings: Row
    network: Row
    radio: Row


def cell_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> list[Row]:
    rows, placed = [], _placed(sweep, cells)
    groups, unlike = _most_groups(placed), unlike_defaults(each.cell for each in placed)
    for cell, place, settings, network, radio in placed:
        defaults = [each for each in unlike if cell in each.cells]
        warned, later_warned = caution_columns(cell)
        summary, exact = summarize(cell.trials, cell.key), cell.exact or Exact()
        planned = [trial for trial in cell.trials if as_planned(trial)]
        arrived = sum(trial.activated for trial in planned if trial.delivered is not None)
        rows.append(
            {
                **place,
                "trials": len(cell.trials),
                "no_success": summary.no_success,
                **estimate_columns("latency", summary.latency),
                "latency_exact": _mean(exact.latency),
                **estimate_columns("collision_cost", summary.collision_cost),
                "collision_cost_exact": _mean(exact.collision_cost),
                "agrees": exact.agrees,
                "note": exact.note,
                "error": cell.error,
                **settings,
                **estimate_columns("total_time", summary.total_time),
                "total_time_exact": _mean(total_time(exact)),
                **estimate_columns("throughput", summary.throughput),
                **estimate_columns("delay", summary.delay),
                **estimate_columns("sends", summary.sends),
                **estimate_columns("sends_per_packet", per_packet(planned, "sends", least=1)),
                **estimate_columns("listens_per_packet", per_packet(planned, "listens", least=0)),
                "delivered_share": sum(t.delivered or 0 for t in planned) / arrived if arrived else None,
                "dropped_share": sum(t.dropped or 0 for t in planned) / arrived if arrived else None,
                "cut_short": len(cell.trials) - len(planned),
                "warning": joined(cell.warning, why_outdated(cell)),
                **warned,
                **network,
                "queues_growing": queues_grew(cell.trials, cell.key),
                **means(summary, OF_A_NETWORK),
                **group_and_later_means(cell, summary, groups),
                **later_warned,
                "unlike_defaults": " ".join(each.setting for each in defaults) or None,
                "comparison_caution": ALSO.join(each.text for each in defaults) or None,
                **radio,
                **failure_columns(summary.failures),
            }
        )
    return rows


def trial_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> Iterator[Row]:
    placed = _placed(sweep, cells)
    groups = _most_groups(placed)
    for cell, place, settings, network, radio in placed:
        for trial in cell.trials:
            values = {name: getattr(trial, name) for name in OF_A_TRIAL}
            values |= {f"warmup_{name}": (trial.warmup or {}).get(name) for name in _OF_A_WARMUP}
            of_groups = group_and_later_values(cell, trial, groups)
            later = of_groups | radio | failure_columns(trial.failures)
            yield place | dict.fromkeys(_BEFORE_SETTINGS) | settings | values | network | later


def with_later_columns(row: Row) -> Row:
    """For a cell's row from an earlier version: the columns of a cell without trials or a radio."""
    groups = tuple(Group(1, "") for _ in range(row.get("groups", 0)))
    blank = Cell(0, Key("", "", 0, max(len(groups), 1), 0, None, group=groups or None), "", "")
    [later] = cell_rows(Sweep(0, None, [blank]))
    return row | {name: value for name, value in later.items() if name not in row}


def setting_rows(sweep: Sweep, cells: Iterable[Cell]) -> list[Row]:
    return [each.place | each.settings | each.network | each.radio for each in _placed(sweep, cells)]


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
    *released, other = (row[name] for name in CAUTIONS)
    others = other.split(ALSO) if other else []
    if more := len(others[MOST_OF_A_CELL:]):
        others[MOST_OF_A_CELL:] = [f"the column {CAUTIONS[-1]} has {counted(more, 'more warning')}"]
    return [*filter(None, released), *others]


def caution_lines(rows: Sequence[Row], most: int) -> list[str]:
    """The warnings about comparing the cells, and then those about their means."""
    return comparison_lines(rows) + mean_lines(rows, most)


def comparison_lines(rows: Sequence[Row]) -> list[str]:
    texts = (text for row in rows for text in (row["comparison_caution"] or "").split(ALSO) if text)
    return [f"{text}." for text in dict.fromkeys(texts)]


def mean_lines(rows: Sequence[Row], most: int) -> list[str]:
    """A line for each warning about a mean, in the first `most` cells that have one that is new."""
    shown, counts = differing_settings(rows), Counter(text for row in rows for text in cautions_of(row))
    doubted = []
    for row in rows:
        if new := {text: counts.pop(text) - 1 for text in cautions_of(row) if text in counts}:
            doubted.append((show_cell(row, shown), new))
    lines = [
        cell + f", and {counted(alike, 'other cell')}" * bool(alike) + f": {text}."
        for cell, new in doubted[:most]
        for text, alike in new.items()
    ]
    if more := len(doubted[most:]):
        lines.append(f"the columns {', '.join(CAUTIONS)} warn of at least {counted(more, 'more cell')}.")
    return lines


def _placed(sweep: Sweep, cells: Iterable[Cell] | None) -> list[_Placed]:
    """In an order that does not depend on when each was added."""
    chosen = sorted(sweep.cells if cells is None else cells, key=lambda cell: _rank(sweep, cell))
    columns = sorted(
        {(role, name) for role in ROLES for c in chosen for name in sweep.variation(c, role).values}
    )
    parts = sorted({name for cell in chosen for name in cell.chosen or () if "." in name})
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
        radio = {name: key[name] for name in (*OF_THE_RADIO, "room")} | {"topology": cell.topology}
        for name in parts:
            owner, _, part = name.partition(".")
            radio[name] = part_of(key[owner], part)
        placed.append(_Placed(cell, place, settings, network, radio))
    return placed


def _most_groups(placed: Iterable[_Placed]) -> int:
    return max((each.network["groups"] for each in placed), default=0)


def _rank(sweep: Sweep, cell: Cell) -> list[object]:
    programs = (
        (each.family, [(name, in_order(value)) for name, value in sorted(each.values.items())])
        for each in (sweep.variation(cell, role) for role in ROLES)
    )
    return [*programs, *map(in_order, cell.key[len(ROLES) :])]


def _mean(value: Expected | None) -> float | None:
    return value.mean if value else None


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
