"""The topologies of a sweep. One from a file or a graph is read once, and is known by its radios."""

import hashlib
import os
from typing import Any

from channel_server.radio.topology import TooManyPairs
from emu.scenario.flags import Given
from emu.scenario.packing.parcel import DIGITS
from emu.scenario.radio import units
from emu.scenario.radio.rows import node_count
from emu.scenario.radio.topology import LoadedTopology, hearing_of, topology_of
from emu.scenario.radio_checks import load_topology
from emu.study.sweep.cells import LISTED


def loaded_topology(given: Given) -> Given:
    found: dict[str, Any] = {}
    if given.value is None or not (origin := load_topology({"topology": given}, found)):
        return given
    return given._replace(value=LoadedTopology(found["topology"], found["radios"], origin))


def topology_name(topology: str | LoadedTopology | None) -> str | None:
    return os.path.basename(topology.path) if isinstance(topology, LoadedTopology) else topology


def topology_key(topology: str | LoadedTopology, nodes: int, reach: str | None) -> dict[str, Any]:
    """The fields of a cell's key that it decides."""
    if isinstance(topology, LoadedTopology):
        spelling, rows, nodes = None, topology.rows, node_count(topology.rows)
        identity = LISTED + hashlib.sha256(repr(rows).encode()).hexdigest()[:DIGITS]
    else:
        spelling, rows, identity = topology, None, topology
    try:
        room = hearing_of(topology_of(spelling, rows, nodes, units.metres(reach) if reach else 0), nodes).room
    except TooManyPairs:  # the cell fails, and says so
        room = False
    return {"topology": identity, "room": room}
