"""Attacks on several protocols, each at several costs."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from emu.exact.ages import AgeTable
from emu.exact.applicability import table_of
from emu.results.words.formatting import short_name
from emu.scenario.settings import Setup
from emu.study.attack import Attack, Objective


class Target(NamedTuple):
    protocol: str  # no other protocol of the grid has this name
    nodes: int
    table: AgeTable
    file: str  # the name of its schedule's file


class WorstCase(NamedTuple):
    target: Target
    attack: Attack

    def row(self, objective: Objective) -> dict[str, Any]:
        """A mean is None unless its status is `finite`."""
        target, found = self.target, self.attack.expectation
        row = {"protocol": target.protocol, "cost": target.table.cost, "nodes": target.nodes}
        for name, value in ("latency", found.latency), ("collision_cost", found.collision_cost):
            row |= {name: value.mean, f"{name}_status": value.status}
        return row | {"maximize": objective, "packets": self.attack.packets, "file": target.file}


def targets(setups: Sequence[Setup]) -> list[Target]:
    """One for each distinct protocol and cost. It refuses any that has no exact values, before any search."""
    distinct = {(setup.scenario.protocol, setup.scenario.cost): setup for setup in setups}
    specs = list(dict.fromkeys(spec for spec, _ in distinct))
    names = [short_name(spec) for spec in specs]
    if len(set(names)) < len(names):  # files of one name, in different folders
        names = specs
    stems = [re.sub(r"[^\w.=]+", "-", name).strip("-.")[-80:] for name in names]
    if len({stem.lower() for stem in stems}) < len(stems):
        stems = [f"{number}-{stem}" for number, stem in enumerate(stems, 1)]
    return [
        Target(name, setup.scenario.nodes, table_of(setup), f"{stem}-C{cost}.csv")
        for spec, name, stem in zip(specs, names, stems, strict=True)
        for (own, cost), setup in sorted(distinct.items())
        if own == spec
    ]
