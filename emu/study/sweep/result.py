"""What `emu.sweep` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from emu.errors import need_extra
from emu.results.result import call_above
from emu.results.words.formatting import (
    PERCENT,
    Unit,
    as_text,
    counted,
    engine,
    html_table,
    rate_unit,
    time_unit,
)
from emu.scenario.link import link_of
from emu.study.sweep.tables import (
    Row,
    comparison_lines,
    differing_settings,
    mean_lines,
    show_value,
    with_later_columns,
)

SHOWN_CELLS = 20


@dataclass(frozen=True, repr=False)
class SweepResult:
    """The rows of `cells.csv` and `trials.csv` for the cells that were asked for.

    `pandas.DataFrame` takes `.cells`, `.trials`, or the result itself, which stands for its cells.
    """

    seed: int
    cells: list[Row]
    trials: list[Row]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The rows that an earlier version pickled gain the later columns, empty."""
        vars(self).update(state, cells=[*map(with_later_columns, state["cells"])])

    def __iter__(self) -> Iterator[Row]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)

    def plot(self) -> dict[str, Any]:
        """The report's Matplotlib figures by name, which a notebook shows."""
        need_extra("study", "matplotlib", "plot")
        figures: dict[str, Any] = call_above("emu.report.figures", "of_sweep", self.cells)
        return figures

    def __repr__(self) -> str:
        return f"<SweepResult: {describe(self.cells)}>"

    def _repr_html_(self) -> str:
        shown, head = self.cells[:SHOWN_CELLS], ["protocol", "adversary", *differing_settings(self.cells)]
        means = [headline(row, intervals=True) for row in shown]
        for row, each in zip(shown, means, strict=True):
            for group, own in group_headlines(row, intervals=True).items():
                each |= {f"{group} {name}": text for name, text in own.items()}
            each |= {"queues": "still growing"} if row["queues_growing"] else {}
        measures = dict.fromkeys(name for each in means for name in each)
        body = (
            [*(show_value(row[name]) for name in head), *(each.get(name, "-") for name in measures)]
            for row, each in zip(shown, means, strict=True)
        )
        more = f" These are the means of the first {SHOWN_CELLS} cells." * (len(shown) < len(self.cells))
        warnings = (f"Warning: {line}" for line in mean_lines(self.cells, SHOWN_CELLS))
        notes = [f"{describe(self.cells)}.{more} Brackets hold 95% intervals.", *warnings]
        first = "".join(f"<p>Warning: {as_text(line)}</p>" for line in comparison_lines(self.cells))
        return first + html_table([[name.replace("_", " ") for name in (*head, *measures)], *body], notes)


def headline(row: Row, intervals: bool = False) -> dict[str, str]:
    """A cell's chief means by their names, as a person reads them."""
    slots = Unit("" if row["room"] else "slot times")
    time = time_unit(link_of(row["link"]) if row["link"] else None, row["total_time_mean"])
    if row["until"] == "first":
        units = {"latency": slots, "collision_cost": time, "total_time": time}
        return {name: _mean(row, name, unit, intervals) for name, unit in units.items()}
    last = "total_time" if row["until"] == "all" else "sends_per_packet"
    names = ["delay", *["fairness"] * (row["nodes"] > 1 and row["fairness_mean"] is not None), last]
    means = {
        name: _mean(row, name, {"delay": slots, "total_time": time}.get(name, Unit()), intervals)
        for name in names
    }
    return _with_units(row, "", intervals) | means


def group_headlines(row: Row, intervals: bool = False) -> dict[str, dict[str, str]]:
    """As `headline`, for each of its groups."""
    numbers = range(1, row["groups"] + 1)
    return {f"group {number}": _with_units(row, f"group{number}_", intervals) for number in numbers}


def _with_units(row: Row, prefix: str, intervals: bool) -> dict[str, str]:
    link = link_of(row["link"]) if row["link"] else None
    rate, sojourn, loss = (row[f"{prefix}{name}_mean"] for name in ("bits_per_second", "sojourn", "loss"))
    carried, unit = ("bits_per_second", rate_unit(rate)) if link else ("throughput", Unit())
    found = {"throughput": _mean(row, prefix + carried, unit, intervals)}
    if sojourn is not None:
        found["sojourn"] = _mean(row, f"{prefix}sojourn", time_unit(link, sojourn), intervals)
    return found | ({"loss": _mean(row, f"{prefix}loss", PERCENT, intervals)} if loss else {})


def _mean(row: Row, measure: str, unit: Unit, interval: bool) -> str:
    mean, low, high = (row[f"{measure}_{end}"] for end in ("mean", "low", "high"))
    ends = f" ({unit.number(low)}\xa0to\xa0{unit.number(high)})" if interval and low is not None else ""
    return unit.show(mean) + ends


def engines(simulated: Sequence[bool]) -> str:
    kinds = sorted(set(simulated))
    return " and ".join(f"{'some ' * (len(kinds) > 1)}{engine(kind)}" for kind in kinds)


def describe(rows: Sequence[Row]) -> str:
    flaws = {
        "failed": sum(row["error"] is not None for row in rows),
        "differed from others in a default": sum(bool(row["comparison_caution"]) for row in rows),
        "had trials without a success": sum(row["no_success"] > 0 for row in rows),
        "disagreed with the exact values": sum(row["agrees"] is False for row in rows),
        "had queues that were still growing": sum(row["queues_growing"] for row in rows),
        "had a warning about the delay": sum(bool(row["delay_caution"]) for row in rows),
        "had a warning about the throughput": sum(bool(row["throughput_caution"]) for row in rows),
        "had another warning": sum(bool(row["other_cautions"]) for row in rows),
    }
    seeds = {row["seed"] for row in rows}
    return (
        f"{counted(len(rows), 'cell')} and {counted(sum(row['trials'] for row in rows), 'trial')} with "
        + (f"seed {min(seeds)}" if len(seeds) == 1 else counted(len(seeds), "seed"))
        + f", {engines([row['engine'] == 'simulation' for row in rows])}"
        + "".join(f"; {counted(count, 'cell')} {flaw}" for flaw, count in flaws.items() if count)
    )
