"""What a controller tells the server of the radio, and whether that is sound."""

import math
from typing import Any, NamedTuple

from channel_server.radio.links import WIFI_RATES, LinkRules
from channel_server.radio.topology import KINDS, MAX_PAIRS, MAX_RADIOS, Topology, expected_pairs, lay_out

MAX_CHANNELS = 1000
MAX_PATH_LOSS = 10.0
MAX_METRES = 1e9
MAX_BYTES = 65_535  # of a frame of 802.11a
_MAX_HOLD = 10**12


class RadioRules(NamedTuple):
    links: tuple[LinkRules, ...]  # for the nodes in order. In a wakeup too they have a success's hold.
    topology: Topology = Topology()
    room: bool = True  # its settings make all radios hear one another
    capture: float = 0.0  # as a ratio of powers; 0 means that there is none
    path_loss: float = 3.0
    fading: bool = False
    channels: int = 1

    @property
    def plain(self) -> bool:
        """Whether it is the paper's channel, where only a lone frame gets through and holds are alike."""
        first = self.links[0]
        for link in self.links:
            if link.loss or link.success != first.success or link.collision != first.collision:
                return False
        return self.overlaps_are_fatal

    @property
    def overlaps_are_fatal(self) -> bool:
        """Whether two nodes that send in every slot keep every frame from getting through."""
        return self.room and not self.capture and self.channels == 1

    def plain_holds(self, wakeup: bool) -> tuple[int, int]:
        """Of a `plain` channel: the holds of a success and a collision. A wakeup ends before the first."""
        return 0 if wakeup else self.links[0].success, self.links[0].collision

    def link_by_node(self) -> list[LinkRules]:
        return [link for link in self.links for _ in range(link.nodes)]


def read_radio(fields: Any, nodes: int) -> RadioRules:
    """From the nested tuples of the `open` command. Raises ValueError."""
    _check_types(fields, tuple, tuple, bool, float, float, bool, int)
    for link in fields[0]:
        _check_types(link, int, int, int, int, float, int, bool, int)
    _check_types(fields[1], str, int, float, float, int, tuple, tuple, tuple)
    radio = RadioRules(tuple(map(LinkRules._make, fields[0])), Topology(*fields[1]), *fields[2:])
    if not (
        all(map(_sound_link, radio.links))
        and sum(link.nodes for link in radio.links) == nodes
        and _sound_topology(radio.topology, nodes)
        and (radio.room or nodes <= MAX_RADIOS)
        and (radio.capture == 0 or 1 < radio.capture < math.inf)
        and 0 <= radio.path_loss <= MAX_PATH_LOSS
        and 1 <= radio.channels <= MAX_CHANNELS
    ):
        raise ValueError("a setting of the radio is out of range")
    scattered = radio.topology.kind == "scatter"
    if scattered and radio.topology.reach:
        _, _, radius, reach, *_ = radio.topology
        if radio.room or not radius or expected_pairs(nodes, radius, reach) > MAX_PAIRS:
            raise ValueError("its nodes are no room, or are too many")
    elif radio.room and len(lay_out(radio.topology, nodes, 0, 0).near) > 1:
        raise ValueError("it is no room")
    elif radio.topology.points:
        lay_out(radio.topology, nodes, 0, 0)  # which refuses too many pairs
    return radio


def _check_types(fields: Any, *types: type) -> None:
    if not isinstance(fields, tuple) or len(fields) != len(types):
        raise ValueError("a setting of the radio has the wrong shape")
    for field, kind in zip(fields, types, strict=True):
        if not (isinstance(field, tuple) if kind is tuple else type(field) is kind):
            raise ValueError("a setting of the radio has the wrong type")


def _sound_link(link: LinkRules) -> bool:
    holds = link.success, link.collision
    wifi = link.rate in WIFI_RATES and 0 < link.size <= MAX_BYTES and link.gap <= min(link.holds(1, False))
    return (
        link.nodes > 0
        and 0 <= link.gap <= min(holds) <= max(holds) <= _MAX_HOLD
        and 0 <= link.loss <= 1
        and (wifi or not link.rate)
    )


def _sound_topology(topology: Topology, nodes: int) -> bool:
    kind, sides, radius, reach, receivers, to, pairs, points = topology
    radios = nodes + receivers
    for point in points:
        _check_types(point, float, float)
    return (
        kind in KINDS
        and sides >= 1
        and 0 <= radius <= MAX_METRES
        and 0 <= reach <= MAX_METRES
        and 0 <= receivers <= MAX_RADIOS
        and (nodes > 1 or kind != "chain")
        and len(to) == (nodes if kind == "graph" else 0)
        and all(type(radio) is int and 0 <= radio < radios and radio != node for node, radio in enumerate(to))
        and len(pairs) <= MAX_PAIRS
        and all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs)
        and all(type(radio) is int and 0 <= radio < radios for pair in pairs for radio in pair)
        and len(points) in (0, radios)
        and all(abs(metres) <= MAX_METRES for point in points for metres in point)
    )
