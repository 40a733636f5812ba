"""A sweep as rows: one for each cell, or for each trial. docs/formats.md explains the columns."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any

from emu.files.names import inert
from emu.results.cautions import cautions, waiting_in
from emu.results.formatting import counted
from emu.results.intervals import Estimate, mean_estimate
from emu.results.result import Exact, Expected, total_time
from emu.results.trial import Trial, as_planned, summarize
from emu.study.sweep.cells import ROLES, Cell, Sweep

Row = dict[str, Any]
# Without the wall times, so that one seed always gives the same bytes.
_OF_A_TRIAL = [name for name in Trial.__annotations__ if not name.endswith("_seconds")]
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
}
SETTINGS = "cost", "nodes", "until", "feedback", "jam", "success_cost", "max_slots", "seed", "engine"
CAUTIONS = "delay_caution", "throughput_caution"


def cell_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> list[Row]:
    rows = []
    for cell, place, settings in _placed(sweep, cells):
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
                "warning": cell.warning,
                **_caution_columns(cell),
            }
        )
    return rows


def trial_rows(sweep: Sweep, cells: Iterable[Cell] | None = None) -> Iterator[Row]:
    for cell, place, settings in _placed(sweep, cells):
        for trial in cell.trials:
            values = {name: getattr(trial, name) for name in _OF_A_TRIAL}
            yield place | dict.fromkeys(_BEFORE_SETTINGS) | settings | values


def cells_csv(sweep: Sweep) -> bytes:
    rows = cell_rows(sweep)
    return _csv(rows, list(rows[0]) if rows else _PLACE)


def trials_csv(sweep: Sweep) -> bytes:
    """While every trial is one that the first release stored, the file stays as that release wrote it."""
    widened = any(trial.slots is not None for cell in sweep.cells for trial in cell.trials)
    return _csv(trial_rows(sweep), list(next(trial_rows(sweep))) if widened else _RELEASED_COLUMNS)


def varied_parameters(row: Row) -> list[str]:
    return [name for name in row if "." in name]


def differing(rows: Sequence[Row], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({row[name] for row in rows}) > 1]


def telling_settings(rows: Sequence[Row]) -> list[str]:
    """Those that tell the cells apart. The feedback does not, where each protocol brings its own."""
    own = len({(row["protocol"], row["feedback"]) for row in rows}) == len({row["protocol"] for row in rows})
    return [name for name in differing(rows, SETTINGS) if not (own and name == "feedback")]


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
    """A line for each warning about a mean, in the first `most` cells that have one."""
    shown, doubted = differing(rows, SETTINGS), [row for row in rows if cautions_of(row)]
    lines = [f"{show_cell(row, shown)}: {text}." for row in doubted[:most] for text in cautions_of(row)]
    if more := len(doubted[most:]):
        lines.append(f"the columns {' and '.join(CAUTIONS)} warn of {counted(more, 'more cell')}.")
    return lines


def _placed(sweep: Sweep, cells: Iterable[Cell] | None) -> Iterator[tuple[Cell, Row, Row]]:
    """In an order that does not depend on when each was added, with the released columns and the others."""
    chosen = sorted(sweep.cells if cells is None else cells, key=lambda cell: _rank(sweep, cell))
    columns = sorted(
        {(role, name) for role in ROLES for c in chosen for name in sweep.variation(c, role).values}
    )
    for cell in chosen:
        key, variations = cell.key._asdict(), {role: sweep.variation(cell, role) for role in ROLES}
        settings = {name: key[name] for name in ("until", "feedback", "jam", "success_cost", "max_slots")}
        settings["engine"] = "simulation" if cell.key.simulate else "emulation"
        settings |= {f"{role}_family": variations[role].family for role in ROLES}
        settings |= {f"{role}.{name}": variations[role].values.get(name) for role, name in columns}
        yield cell, {name: getattr(cell, name) if name in ROLES else key[name] for name in _PLACE}, settings


def _rank(sweep: Sweep, cell: Cell) -> list[object]:
    programs = (
        (each.family, [(name, in_order(value)) for name, value in sorted(each.values.items())])
        for each in (sweep.variation(cell, role) for role in ROLES)
    )
    return [*programs, *map(in_order, cell.key[len(ROLES) :])]


def in_order(value: object) -> tuple[int, float, str]:
    """A key that sorts numbers, text and None among each other."""
    return (
        (1, value, "")
        if isinstance(value, int | float)
        else (0, 0, "")
        if value is None
        else (2, 0, str(value))
    )


def _columns(name: str, estimate: Estimate) -> Row:
    return {f"{name}_{key}": value for key, value in vars(estimate).items()}


def _caution_columns(cell: Cell) -> Row:
    waiting = waiting_in(cell.trials, cell.key)
    row: Row = {"unfinished_share": waiting.unfinished_share if waiting else None, **dict.fromkeys(CAUTIONS)}
    for caution in cautions(cell.trials, cell.key, cell.ignored_default_cost):
        name = f"{caution.measure}_caution"
        row[name] = f"{row[name]}. Also, {caution.text}" if row[name] else caution.text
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


def _csv(rows: Iterable[Row], columns: list[str]) -> bytes:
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
