"""The rows of `cells.csv` as a report shows them: in real units, and split into their groups."""

from collections.abc import Iterator, Sequence
from statistics import median

from emu.results.words.formatting import rate_unit, time_unit
from emu.scenario.link import link_of
from emu.study.sweep.tables import Row

_ENDS = "mean", "low", "high"


def group_rows(rows: Sequence[Row]) -> Iterator[Row]:
    """A row for each group of each cell, in which the measures and their warnings are the group's."""
    for row in rows:
        for number in range(1, row["groups"] + 1):
            own = {
                f"{measure}_{end}": row[f"group{number}_{measure}_{end}"]
                for measure in ("throughput", "bits_per_second", "sojourn", "sojourn_p99", "loss")
                for end in _ENDS
            }
            for measure in "throughput", "bits_per_second":
                own |= _scaled(own, measure, 1 / row[f"group{number}_nodes"], f"node_{measure}")
            if own["loss_mean"] is not None and not row["queues_growing"]:
                own["delivered_share"] = 1 - own["loss_mean"]
            doubted = [name.removeprefix(f"group{number}_") for name in (row["doubted"] or "").split()]
            yield row | own | {"group": f"group {number}", "doubted": " ".join(doubted)}


def in_real_units(rows: Sequence[Row]) -> list[Row]:
    """For cells that all have a link. A measure gets one unit, which its column `MEASURE_unit` names."""
    links = [link_of(row["link"]) for row in rows]
    first = links[0]
    rate = rate_unit(_typical(rows, "bits_per_second"))
    time = time_unit(first, _typical(rows, "sojourn"))
    converted = []
    for row, link in zip(rows, links, strict=True):
        for measure, source, name, factor in (
            ("throughput", "bits_per_second", rate.name, rate.scale),
            ("node_throughput", "node_bits_per_second", rate.name, rate.scale),
            ("sojourn", "sojourn", time.name, time.scale * link.slot_ns / first.slot_ns),
            ("sojourn_p99", "sojourn_p99", time.name, time.scale * link.slot_ns / first.slot_ns),
        ):
            if f"{measure}_mean" in row:
                row = row | _scaled(row, source, factor, measure) | {f"{measure}_unit": name}
        converted.append(row)
    return converted


def wakeups_in_real_units(rows: list[Row]) -> list[Row]:
    """Where all have a link and use the radio. Exact values and the paper's bound are in slot times."""
    if not all(row["until"] == "first" and row["link"] and row["failures_jam"] is not None for row in rows):
        return rows
    first = link_of(rows[0]["link"])
    unit = time_unit(first, _typical(rows, "total_time"))
    measures = ["total_time", "collision_cost", *["latency"] * (not any(row["room"] for row in rows))]
    converted = []
    for row in rows:
        factor = unit.scale * link_of(row["link"]).slot_ns / first.slot_ns
        for measure in measures:
            row = row | _scaled(row, measure, factor, measure) | {f"{measure}_unit": unit.name}
        converted.append(row)
    return converted


def with_slot_units(rows: list[Row]) -> list[Row]:
    """Name the unit of the latency and the delay, where it is not the slot."""
    rooms = {row["room"] for row in rows}
    unit = "slots, or outside a room slot times" if True in rooms else "slot times"
    return [row | {"latency_unit": unit, "delay_unit": unit} for row in rows] if False in rooms else rows


def _typical(rows: Sequence[Row], measure: str) -> float:
    return float(median([mean for row in rows if (mean := row[f"{measure}_mean"])] or [0]))


def _scaled(row: Row, measure: str, factor: float, name: str) -> Row:
    """The measure's columns times that factor, under that name."""
    values = {end: row[f"{measure}_{end}"] for end in _ENDS}
    return {f"{name}_{end}": None if value is None else value * factor for end, value in values.items()}
