"""What `emu.sweep` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emu.results.formatting import counted, engine, figure, html_table
from emu.study.sweep.tables import SETTINGS, Row, caution_lines, differing, show_value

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
        shown, settings = self.cells[:SHOWN_CELLS], differing(self.cells, SETTINGS)
        measures = dict.fromkeys(name for row in self.cells for name in headline_measures(row))
        head = ["protocol", "adversary", *settings]
        body = (
            [*(show_value(row[name]) for name in head), *(figure(row[f"{name}_mean"]) for name in measures)]
            for row in shown
        )
        more = f" These are the means of the first {SHOWN_CELLS} cells." * (len(shown) < len(self.cells))
        warnings = (f"Warning: {line}" for line in caution_lines(self.cells, SHOWN_CELLS))
        return html_table([[*head, *measures], *body], [f"{describe(self.cells)}.{more}", *warnings])


def headline_measures(row: Row) -> tuple[str, ...]:
    if row["until"] == "first":
        return "latency", "collision_cost", "total_time"
    return "throughput", "delay", "total_time" if row["until"] == "all" else "sends_per_packet"


def engines(simulated: Sequence[bool]) -> str:
    kinds = sorted(set(simulated))
    return " and ".join(f"{'some ' * (len(kinds) > 1)}{engine(kind)}" for kind in kinds)


def describe(rows: Sequence[Row]) -> str:
    flaws = {
        "failed": sum(row["error"] is not None for row in rows),
        "had trials without a success": sum(row["no_success"] > 0 for row in rows),
        "disagreed with the exact values": sum(row["agrees"] is False for row in rows),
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
