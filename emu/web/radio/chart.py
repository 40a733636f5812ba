"""The map of one trial: where to draw each radio, who hears whom, and who sends to whom."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from channel_server.radio.topology import Layout, Point, lay_out
from emu.scenario.settings import Scenario
from emu.web.radio.phrases import short_names

MOST_LINES = 400  # of each sort; more would hide the radios
MOST_LABELS = 40
MOST_ARRANGED = 150  # radios of a graph without positions; more stand in a circle
_ROUNDS = 100
_IN_ONE_LINE = 8


class Chart(NamedTuple):
    layout: Layout
    points: Sequence[Point]  # by radio; in metres if the layout has points
    labels: list[str]  # by radio, or none if there are too many
    pairs: list[tuple[int, int]]  # that hear each other, or none if there are too many
    arrows: list[tuple[int, int]]  # each node with its usual receiver, or none if there are too many
    caption: str


def chart_of(scenario: Scenario, trial: int) -> Chart:
    # A real program's packet names its receiver, so those of the topology play no part.
    own_receivers = scenario.adversary != "lan" or any(group.adversary for group in scenario.group or ())
    layout = lay_out(scenario.radio.topology, scenario.nodes, scenario.seed, trial)
    radios = len(layout.place_of) if own_receivers else scenario.nodes
    pairs = _pairs(layout, radios)
    arrows = [*enumerate(layout.to)] if own_receivers and scenario.nodes <= MOST_LINES else []
    if len(layout.near) == 1:
        caption = ["All radios hear one another."]
    elif pairs is None:
        caption = ["Too many radios hear each other for a line between each pair."]
    else:
        caption = ["A line joins two radios that hear each other."]
    if arrows:
        caption.append("An arrow points to a node's usual receiver.")
        if any(layout.place_of[to] not in layout.near[layout.place_of[node]] for node, to in arrows):
            caption.append("It is dotted if that receiver is out of range.")
    elif own_receivers:
        caption.append("There are too many nodes for an arrow to each one's receiver.")
    if not layout.points:
        caption.append("Distances mean nothing.")
    labels = _labels(scenario, radios) if radios <= MOST_LABELS else []
    points = layout.points or _arranged(scenario, layout)
    return Chart(layout, points[:radios], labels, pairs or [], arrows, " ".join(caption))


def _labels(scenario: Scenario, radios: int) -> list[str]:
    if scenario.radios:
        return short_names(scenario, radios, 14)
    receiver = "" if scenario.radio.topology.kind == "row" else "AP"
    return [str(radio) if radio < scenario.nodes else receiver for radio in range(radios)]


def _pairs(layout: Layout, radios: int) -> list[tuple[int, int]] | None:
    members, place_of = defaultdict(list), layout.place_of[:radios]
    for radio, place in enumerate(place_of):
        members[place].append(radio)
    every = (
        (radio, other)
        for radio, place in enumerate(place_of)
        for near in layout.near[place]
        for other in members[near]
        if radio < other
    )
    pairs = [*islice(every, MOST_LINES + 1)]
    return pairs if len(pairs) <= MOST_LINES else None


def _arranged(scenario: Scenario, layout: Layout) -> list[Point]:
    kind, nodes, radios = scenario.radio.topology.kind, scenario.nodes, len(layout.place_of)
    if kind == "chain":
        return _along_a_path(nodes, 0)
    if kind == "row":
        return _along_a_path(nodes, 0.4) + _along_a_path(nodes, -0.4)
    if kind == "graph":
        if radios <= MOST_ARRANGED:
            return _by_hops(layout)
        return [_polar(1, radio / radios) for radio in range(radios)]
    sides = max(1, len(layout.near) - 1)
    points = []
    for node in range(nodes):
        rank, side = divmod(node, sides)
        among = len(range(side, nodes, sides))
        if sides == 1:
            points.append(_polar(1, 0.5 + rank / among))
        else:  # each side is a small circle of its own
            x, y = _polar(1, 0.5 + side / sides)
            right, up = _polar(min(0.55, 1.6 / sides) * (among > 1), side / sides + (rank + 0.5) / among)
            points.append((x + right, y + up))
    return [*points, (0.0, 0.0)]


def _polar(radius: float, turns: float) -> Point:
    return radius * math.cos(2 * math.pi * turns), -radius * math.sin(2 * math.pi * turns)


def _along_a_path(count: int, aside: float) -> list[Point]:
    """One apart on a line, or on an open ring if there are many, and `aside` from that."""
    if count <= _IN_ONE_LINE:
        return [(float(index), aside) for index in range(count)]
    radius = (count + 2) / (2 * math.pi) + aside * max(1, count / 30)
    return [_polar(radius, 0.25 + (index + 1.5) / (count + 2)) for index in range(count)]


def _by_hops(layout: Layout) -> list[Point]:
    """Place the radios so that their distances are close to the hops between them, by stress majorization."""
    count, place_of = len(layout.place_of), layout.place_of
    hops = np.array([[1 if other in layout.near[own] else np.inf for other in place_of] for own in place_of])
    np.fill_diagonal(hops, 0)
    for via in range(count):
        hops = np.minimum(hops, hops[:, [via]] + hops[via])
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    points = np.array([complex(*_polar(1, 0.5 + radio / count)) for radio in range(count)])
    points += 0.1j * np.arange(count) ** 2 / count**2  # off the circle, whose symmetry could trap them
    for _ in range(_ROUNDS):
        apart = points[:, None] - points
        points = (hops * apart / np.maximum(abs(apart), 1e-9)).mean(axis=1)
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # so that the longest extent is level
    if points[0].real > 0:
        points = -points
    return [(float(point.real), float(point.imag)) for point in points]
