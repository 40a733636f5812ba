"""`--topology`: its one spelling, and what it is for the engines."""

import os
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from channel_server.radio.topology import Topology, lay_out
from channel_server.rules import MAX_NODES
from emu.scenario import parsing
from emu.scenario.radio import units
from emu.scenario.radio.graph import is_graph, read_graph
from emu.scenario.radio.rows import Rows, graph_of
from nodes.loading.mistakes import Mistake
from nodes.loading.spelling import split_settings

GRAPH = "graph"  # what a scenario calls a topology that came from Python
# Each with its settings and their defaults, and what `lowball list` says of it.
TOPOLOGIES: dict[str, tuple[dict[str, str], str]] = {
    "room": ({}, "All hear all, and send to one access point."),
    "hidden": (
        {"sides": "2"},
        "Node i is on side i mod `sides`, and hears its side and the access point. sides=all isolates each.",
    ),
    "row": ({}, "Links in a row, each a node with its own receiver. A link hears those next to it."),
    "chain": (
        {},
        "Each node hears its two neighbours. It sends to the next, and the last to the one before.",
    ),
    "scatter": (
        {"radius": "50m"},
        "Each trial places the nodes anew in a disc around the access point. --range says who hears whom.",
    ),
}


class Hearing(NamedTuple):
    """What can be known of a topology before any trial."""

    room: bool
    unheard: tuple[int, ...] = ()  # the nodes whose receivers cannot hear them


class TopologyOrigin(NamedTuple):
    name: str  # as the subject of a sentence
    unread: tuple[str, ...] = ()  # a file's other columns


class LoadedTopology(NamedTuple):
    """A file or a graph that a sweep has read once, for all its cells."""

    path: str
    rows: Rows
    origin: TopologyOrigin


def kind_of(spelling: str) -> str | None:
    """None for a file or a graph."""
    name = spelling.partition(",")[0].strip().lower()
    return name if name in TOPOLOGIES else None


def read_topology(value: object) -> str | Rows | LoadedTopology:
    """Return a name in its one spelling, a path as it is, or a graph's radios. Raises ValueError."""
    if isinstance(value, LoadedTopology):
        return value
    if is_graph(value):
        return read_graph(value)
    if isinstance(value, os.PathLike):
        return os.path.join(".", path) if kind_of(path := os.fspath(value)) else str(path)
    if not isinstance(value, str):
        raise ValueError(f"expected a name, a file or a graph of NetworkX, not {str(value)[:40]!r}")
    if not (kind := kind_of(parsing.text(value))):
        return value
    try:
        given = split_settings(value.partition(",")[2])
    except Mistake as mistake:
        raise ValueError(str(mistake)) from None
    defaults = TOPOLOGIES[kind][0]
    for key in given:
        if key.lower() not in defaults:
            cure = "; that is the flag --range" if key.lower() == "range" else ""
            raise ValueError(
                f"{kind} takes {' and '.join(defaults) or 'no settings'}, not {key[:40]!r}{cure}"
            )
    settings = defaults | parsing.named(given, tuple(defaults))
    return ",".join([kind, *(f"{key}={_setting(key, item)}" for key, item in settings.items())])


def topology_of(spelling: str | None, rows: Rows | None, nodes: int, reach: float) -> Topology:
    """For what `read_topology` has passed. It can raise `TooManyPairs`."""
    if rows:
        return graph_of(rows, reach)
    kind, _, rest = (spelling or "room").partition(",")
    settings = split_settings(rest)
    sides = settings.get("sides", "1")
    radius = units.metres(settings["radius"]) if "radius" in settings else 0.0
    return Topology(kind, nodes if sides == "all" else int(sides), radius, reach)


@lru_cache(maxsize=1)
def hearing_of(topology: Topology, nodes: int) -> Hearing:
    """It can raise `TooManyPairs`."""
    if topology.kind == "scatter":
        return Hearing(not topology.reach)
    if topology.kind != "graph":
        few = min(nodes, 3)  # more nodes make no room of what these do not
        return Hearing(len(lay_out(topology, few, 0, 0).near) == 1) if nodes > 1 else Hearing(True)
    to, place_of, near, _ = lay_out(topology, nodes, 0, 0)
    unheard = (node for node in range(nodes) if place_of[to[node]] not in near[place_of[node]])
    return Hearing(len(near) == 1, tuple(unheard))


def sure_hearing(topology: Topology, nodes: int) -> Callable[[int, int], bool]:
    """A test of whether two nodes hear each other in every trial."""
    if topology.kind == "scatter":
        return lambda one, other: not 0 < topology.reach < 2 * topology.radius
    _, place_of, near, _ = lay_out(topology, nodes, 0, 0)
    return lambda one, other: place_of[other] in near[place_of[one]]


def _setting(key: str, value: str) -> str:
    try:
        if key == "radius":
            return units.show_metres(units.metres(value))
        return "all" if value.lower() == "all" else str(parsing.whole(value, 1, MAX_NODES))
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None
