"""The radios of a topology file or a graph, as a scenario stores them. All raise ValueError."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

from channel_server.radio.settings import MAX_METRES
from channel_server.radio.topology import MAX_PAIRS, MAX_RADIOS, TooManyPairs, Topology
from nodes.loading.mistakes import likely_meant

ACCESS_POINT = "access point"
TOO_MANY_RADIOS = f"it has more than {MAX_RADIOS:,} radios, which is the limit"
_SEARCHED_NAMES = 1000


@dataclass(frozen=True)
class RadioRow:
    """In a scenario the nodes come first, so that a row's index is its radio's number."""

    name: str
    to: str | None = None  # None if it is not a node
    hears: tuple[str, ...] = ()  # a pair needs to stand in only one of its two rows
    x: float | None = None
    y: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.hears, list):  # as JSON has it
            object.__setattr__(self, "hears", tuple(self.hears))


Rows = tuple[RadioRow, ...]


class BadRow(ValueError):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def read_rows(value: object) -> Rows:
    """From what a scenario or its JSON holds."""
    if isinstance(value, list | tuple):
        if len(value) > MAX_RADIOS + 1:  # the access point that was added does not count
            raise ValueError(TOO_MANY_RADIOS)
        with suppress(TypeError):
            rows = [RadioRow(**(each if isinstance(each, Mapping) else vars(each))) for each in value]
            return checked(rows, access_point=False)
    raise ValueError("it holds the radios of a stored run; name a file or a graph as the topology")


def checked(rows: Sequence[RadioRow], access_point: bool) -> Rows:
    """With `access_point`, every row is a node that sends to one which is added here."""
    if not rows:
        raise ValueError("it has no radios")
    placed, names = any(row.x is not None or row.y is not None for row in rows), dict[str, None]()
    for index, row in enumerate(rows):
        if not (isinstance(row.name, str) and row.name):
            raise BadRow(index, "a radio has no name")
        if row.name in names:
            raise BadRow(index, f"the name {row.name[:40]!r} is repeated")
        if access_point and row.name == ACCESS_POINT:
            raise BadRow(index, f"without `to` the {ACCESS_POINT} is added, so leave it out or give `to`")
        names[row.name] = None
    for index, row in enumerate(rows):
        if problem := _problem(row, names, placed):
            raise BadRow(index, f"{row.name[:40]!r} {problem}")
    if access_point:
        added = RadioRow(ACCESS_POINT, x=0.0, y=0.0) if placed else RadioRow(ACCESS_POINT, hears=tuple(names))
        return *(replace(row, to=ACCESS_POINT) for row in rows), added
    if not node_count(rows):
        raise ValueError("no radio has a receiver in `to`, so there is no node")
    return tuple(sorted(rows, key=lambda row: row.to is None))


def with_receivers(rows: Sequence[RadioRow]) -> list[RadioRow]:
    """Make every row a node. One whose `to` names no other row gets one that it hears, or the next."""
    if len(rows) == 1:
        raise ValueError("it has only one radio")
    names, nodes = {row.name for row in rows}, []
    heard_by = {other: row.name for row in reversed(rows) for other in row.hears if other != row.name}
    for index, row in enumerate(rows):
        wanted = row.to, *row.hears, heard_by.get(row.name)
        to = next((name for name in wanted if name in names and name != row.name), None)
        nodes.append(replace(row, to=to or rows[index + 1 if index + 1 < len(rows) else index - 1].name))
    return nodes


def node_count(rows: Iterable[RadioRow]) -> int:
    return sum(row.to is not None for row in rows)


def graph_of(rows: Rows, reach: float) -> Topology:
    numbers = {row.name: number for number, row in enumerate(rows)}
    to = tuple(numbers[row.to] for row in rows if row.to is not None)
    pairs: set[tuple[int, int]] = set()
    for one, row in enumerate(rows):
        others = map(numbers.__getitem__, row.hears)
        pairs.update((one, other) if one < other else (other, one) for other in others if other != one)
        if len(pairs) > MAX_PAIRS:
            raise TooManyPairs
    points = tuple((float(row.x), float(row.y)) for row in rows if row.x is not None and row.y is not None)
    return Topology("graph", 1, 0.0, reach, len(rows) - len(to), to, tuple(sorted(pairs)), points)


def _problem(row: RadioRow, names: Mapping[str, None], placed: bool) -> str | None:
    if row.to == row.name:
        return "sends to itself"
    for verb, others in ("sends to", () if row.to is None else (row.to,)), ("hears", row.hears):
        for other in others:
            if other not in names:
                near = likely_meant(str(other), [*islice(names, _SEARCHED_NAMES)])
                hint = "".join(f"; did you mean {name}?" for name in near)
                return f"{verb} {str(other)[:40]!r}, and no radio has that name{hint}"
    if not placed:
        return None
    if row.hears:
        return "hears others, and there are positions too; give either who hears whom, or x and y"
    if row.x is None or row.y is None:
        return f"has no {'x' if row.x is None else 'y'}, and with positions every radio needs x and y"
    if not (abs(row.x) <= MAX_METRES and abs(row.y) <= MAX_METRES):
        return f"must have an x and a y within {MAX_METRES:,.0f} m of 0"
    return None
