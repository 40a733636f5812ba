"""Who hears whom, and who sends to whom.

The radios are numbered from 0: first the nodes, and then the receivers that have no process. Radios that hear
exactly the same radios form one *place*. Hearing is kept between places, so a room of any size is one place.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from random import Random
from typing import NamedTuple

from channel_server.randomness import derive_seed

MAX_RADIOS = 100_000  # outside a room
MAX_PAIRS = 2_000_000  # that hear each other, where they must be listed or found
KINDS = "room", "hidden", "row", "chain", "scatter", "graph"
_ROUNDING = 1 + 1e-9  # so that radios which are written exactly the range apart hear each other

Point = tuple[float, float]


class Topology(NamedTuple):
    """As the server is told it. Only a "graph" has the last four fields, and it has `pairs` or `points`."""

    kind: str = "room"
    sides: int = 1  # of "hidden"
    radius: float = 0.0  # of "scatter", in metres
    reach: float = 0.0  # how far a radio is heard, in metres; 0 means everywhere
    receivers: int = 0  # the radios that are not nodes
    to: tuple[int, ...] = ()  # by node
    pairs: tuple[tuple[int, int], ...] = ()
    points: tuple[Point, ...] = ()  # by radio


class Layout(NamedTuple):
    """A topology as one trial has it."""

    to: Sequence[int]  # by node: the radio to which it sends
    place_of: Sequence[int]  # by radio. The places that have nodes come first.
    near: Sequence[Sequence[int]]  # by place: those that it hears, ascending, itself included
    points: Sequence[Point] = ()  # by radio


class TooManyPairs(ValueError):
    def __init__(self) -> None:
        super().__init__(f"more than {MAX_PAIRS:,} pairs of radios hear each other, which is the limit")


def lay_out(topology: Topology, nodes: int, seed: int, trial: int) -> Layout:
    """Only "scatter" depends on the seed and the trial. A "graph" with `points` can raise `TooManyPairs`."""
    if topology.kind != "scatter":
        return _fixed_layout(topology, nodes)
    rng = Random(derive_seed(seed, trial, "placement"))
    points = [*_scattered(nodes, topology.radius, rng), (0.0, 0.0)]
    # Its expected pairs were checked before the run, and no trial fails for being a little denser.
    return _from_points([nodes] * nodes, points, topology.reach, math.inf)


@lru_cache(maxsize=1)
def _fixed_layout(topology: Topology, nodes: int) -> Layout:
    kind, to_access_point = topology.kind, [nodes] * nodes
    if kind == "hidden" and (sides := min(topology.sides, nodes)) > 1:
        near = [*([side, sides] for side in range(sides)), [*range(sides + 1)]]
        return Layout(to_access_point, [*(node % sides for node in range(nodes)), sides], near)
    if kind == "row":
        ends = [(node, nodes + node) for node in range(nodes)]
        between = ((a, b) for link, after in pairwise(ends) for a in link for b in after)
        return _from_pairs(range(nodes, 2 * nodes), 2 * nodes, [*ends, *between])
    if kind == "chain":
        pairs = [(node, node + 1) for node in range(nodes - 1)]
        return _from_pairs([*range(1, nodes), nodes - 2], nodes, pairs)
    if kind == "graph" and topology.points:
        return _from_points(topology.to, topology.points, topology.reach, MAX_PAIRS)
    if kind == "graph":
        return _from_pairs(topology.to, nodes + topology.receivers, topology.pairs)
    return Layout(to_access_point, [0] * (nodes + 1), [[0]])


def expected_pairs(nodes: int, radius: float, reach: float) -> float:
    """Of "scatter": how many pairs of its nodes hear each other, on average."""
    ratio = min(reach / (2 * radius), 1.0)
    arc = (4 * ratio**2 - 1) * math.acos(ratio) - ratio * (1 + 2 * ratio**2) * math.sqrt(1 - ratio**2)
    return nodes * (nodes - 1) / 2 * (1 + 2 * arc / math.pi)


def _scattered(nodes: int, radius: float, rng: Random) -> Iterator[Point]:
    for _ in range(nodes):
        distance, angle = radius * math.sqrt(rng.random()), 2 * math.pi * rng.random()
        yield distance * math.cos(angle), distance * math.sin(angle)


def _from_points(to: Sequence[int], points: Sequence[Point], reach: float, most_pairs: float) -> Layout:
    if not reach:
        return Layout(to, [0] * len(points), [[0]], points)
    return _from_pairs(to, len(points), _within(reach * _ROUNDING, points, most_pairs))._replace(
        points=points
    )


def _within(reach: float, points: Sequence[Point], most_pairs: float) -> Iterator[tuple[int, int]]:
    """The pairs that hear each other. Only the radios in adjoining squares of that size are compared."""
    squares: defaultdict[tuple[float, float], list[int]] = defaultdict(list)
    found = 0
    for radio, point in enumerate(points):
        column, row = point[0] // reach, point[1] // reach
        for square in {(column + right, row + up) for right in (-1, 0, 1) for up in (-1, 0, 1)}:
            for other in squares.get(square, ()):
                if math.dist(point, points[other]) <= reach:
                    found += 1
                    yield other, radio
        if found > most_pairs:
            raise TooManyPairs
        squares[column, row].append(radio)


def _from_pairs(to: Sequence[int], radios: int, pairs: Iterable[tuple[int, int]]) -> Layout:
    heard = [[radio] for radio in range(radios)]
    for one, other in pairs:
        heard[one].append(other)
        heard[other].append(one)
    places: dict[tuple[int, ...], int] = {}
    place_of = [places.setdefault(tuple(sorted({*each})), len(places)) for each in heard]
    return Layout(to, place_of, [sorted({place_of[radio] for radio in each}) for each in places])
