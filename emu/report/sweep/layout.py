"""Choose a sweep's figures, so that every cell is in one and no curve joins cells that differ otherwise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emu.report.sweep.panel import is_numeric
from emu.study.sweep.order import in_order
from emu.study.sweep.tables import Row, differing, telling_settings, varied_parameters

FAMILIES = "protocol_family", "adversary_family"
MAX_SERIES = 7  # more could not be told apart
MAX_PANELS = 4  # side by side


@dataclass(frozen=True)
class FigureLayout:
    x: str
    series: list[str]  # the columns that tell the curves apart
    facets: list[str]  # and those that tell the panels apart
    panels: list[list[Row]]
    among: Sequence[Row]  # the cells of this figure and of those that continue it

    @property
    def rows(self) -> list[Row]:
        return [row for panel in self.panels for row in panel]


def layouts(rows: Sequence[Row]) -> Iterator[FigureLayout]:
    """The rows are all wakeups, or none is. The first x axis shows every cell, and the others do so again."""
    columns = differing(rows, [*FAMILIES, *varied_parameters(rows[0])])
    columns = [name for name in columns if not _in_the_family(rows, name)]
    columns += telling_settings([row | {"protocol": row["protocol_family"]} for row in rows])
    columns += ["group"] * ("group" in rows[0])
    axes = [
        name for name in columns if is_numeric(rows, name) and len({row[name] for row in rows} - {None}) > 1
    ]
    axes.sort(key=lambda name: -len({row[name] for row in rows}))
    names = [name for name in columns if "." in name] + columns + ["protocol_family"]
    for index, x in enumerate(axes or names[:1]):
        figures = _along(rows, x, [name for name in columns if name != x])
        if not index or len(figures) == 1:
            yield from figures


def _in_the_family(rows: Sequence[Row], column: str) -> bool:
    """A group's protocol, which the name of the mix already gives."""
    return column.endswith(".protocol") and _count(rows, [FAMILIES[0], column]) == _count(rows, FAMILIES[:1])


def _along(rows: Sequence[Row], x: str, others: list[str]) -> list[FigureLayout]:
    if _count(rows, others) <= (MAX_SERIES if "protocol_family" not in others else MAX_PANELS):
        return [FigureLayout(x, others, [], [_sorted(rows, others)], _sorted(rows, others))]
    series = [name for name in others if name.startswith("protocol") or name == "group"]
    if not series or _count(rows, series) > MAX_SERIES:
        series = [name for name in series if name in FAMILIES] or others[:1] * (
            _count(rows, others[:1]) <= MAX_SERIES
        )
    facets, rows = [name for name in others if name not in series], _sorted(rows, series)
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in _sorted(rows, facets):
        groups.setdefault(tuple(row[name] for name in facets), []).append(row)
    panels = list(groups.values())
    figures = -(-len(panels) // MAX_PANELS)
    width = -(-len(panels) // figures)
    return [
        FigureLayout(x, series, facets, panels[at : at + width], rows) for at in range(0, len(panels), width)
    ]


def _count(rows: Sequence[Row], columns: Sequence[str]) -> int:
    return len({tuple(row[name] for name in columns) for row in rows})


def _sorted(rows: Sequence[Row], columns: Sequence[str]) -> list[Row]:
    return sorted(rows, key=lambda row: [in_order(row[name]) for name in columns])
