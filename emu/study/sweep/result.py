"""What `emu.sweep` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emu.results.formatting import counted, engine, figure, html_table, throughput_unit, time_unit
from emu.scenario.link import link_of
from emu.study.sweep.tables import Row, caution_lines, differing_settings, show_value

SHOWN_CELLS = 20


@dataclass(frozen=True, repr=False)
class SweepResult:
    """The rows of `cells.csv` and `trials.csv` for the cells that were asked for.

    `pandas.DataFrame` takes `.cells`, `.trials`, or the result itself, which stands for its cells.
    """

    seed: int
    cells: list[Row]
    trials: list[Row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self.cells)

    def __len__(self) -> int:
        return len(self.cells)

    def __repr__(self) -> str:
        return f"<SweepResult: {describe(self.cells)}>"

    def _repr_html_(self) -> str:
        shown, head = self.cells[:SHOWN_CELLS], ["protocol", "adversary", *differing_settings(self.cells)]
        means = [headline(row) for row in shown]
        for row, each in zip(shown, means, strict=True):
            for group, own in group_headlines(row).items():
                each |= {f"{group} {name}": text for name, text in own.items()}
            each |= {"queues": "still growing"} if row["queues_growing"] else {}
        measures = dict.fromkeys(name for each in means for name in each)
        body = (
            [*(show_value(row[name]) for name in head), *(each.get(name, "-") for name in measures)]
            for row, each in zip(shown, means, strict=True)
        )
        more = f" These are the means of the first {SHOWN_CELLS} cells." * (len(shown) < len(self.cells))
        warnings = (f"Warning: {line}" for line in caution_lines(self.cells, SHOWN_CELLS))
        return html_table([[*head, *measures], *body], [f"{describe(self.cells)}.{more}", *warnings])


def headline(row: Row) -> dict[str, str]:
    """A cell's chief means by their names, as a person reads them."""
    if row["until"] == "first":
        return {name: figure(row[f"{name}_mean"]) for name in ("latency", "collision_cost", "total_time")}
    last = "total_time" if row["until"] == "all" else "sends_per_packet"
    names = ["delay", *["fairness"] * (row["nodes"] > 1 and row["fairness_mean"] is not None), last]
    return _with_units(row, "") | {name: figure(row[f"{name}_mean"]) for name in names}


def group_headlines(row: Row) -> dict[str, dict[str, str]]:
    """As `headline`, for each of its groups."""
    return {f"group {number}": _with_units(row, f"group{number}_") for number in range(1, row["groups"] + 1)}


def _with_units(row: Row, prefix: str) -> dict[str, str]:
    link = link_of(row["link"]) if row["link"] else None
    throughput, sojourn = row[f"{prefix}throughput_mean"], row[f"{prefix}sojourn_mean"]
    shown = {"throughput": throughput_unit(link, throughput).show(throughput)}
    return shown if sojourn is None else shown | {"sojourn": time_unit(link, sojourn).show(sojourn)}


def engines(simulated: Sequence[bool]) -> str:
    kinds = sorted(set(simulated))
    return " and ".join(f"{'some ' * (len(kinds) > 1)}{engine(kind)}" for kind in kinds)


def describe(rows: Sequence[Row]) -> str:
    flaws = {
        "failed": sum(row["error"] is not None for row in rows),
        "had trials without a success": sum(row["no_success"] > 0 for row in rows),
        "disagreed with the exact values": sum(row["agrees"] is False for row in rows),
        "had queues that were still growing": sum(row["queues_growing"] for row in rows),
        "had a warning about the delay": sum(bool(row["delay_caution"]) for row in rows),
        "had a warning about the throughput": sum(bool(row["throughput_caution"]) for row in rows),
    }
    seeds = {row["seed"] for row in rows}
    return (
        f"{counted(len(rows), 'cell')} and {counted(sum(row['trials'] for row in rows), 'trial')} with "
        + (f"seed {min(seeds)}" if len(seeds) == 1 else counted(len(seeds), "seed"))
        + f", {engines([row['engine'] == 'simulation' for row in rows])}"
        + "".join(f"; {counted(count, 'cell')} {flaw}" for flaw, count in flaws.items() if count)
    )
