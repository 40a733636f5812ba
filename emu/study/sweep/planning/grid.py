"""What a sweep is asked to run: a cell for every combination of the values given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

from emu.scenario.flags import Given, Settings
from emu.scenario.overrides import with_parts
from emu.scenario.prepare import defaults_for, with_link
from emu.scenario.radio.rows import node_count
from emu.scenario.radio.topology import LoadedTopology
from emu.scenario.script import check_digest
from emu.scenario.settings import PER_GROUP, Scenario
from emu.study.sweep.cells import ROLES, Key
from emu.study.sweep.planning.mixes import Mix
from emu.study.sweep.planning.topologies import topology_key, topology_name
from emu.study.sweep.planning.variants import Variant
from nodes.loading.program import Program

VARIABLE = [name for name in Key._fields if name not in (*ROLES, "group", "room")]
OF_PROCESSES = "timeout", "nodes_per_process"
_DEFAULTS = vars(Scenario()) | {"room": True}
Axes = dict[str, list[Given]]


class Point(NamedTuple):
    protocol: Variant | Mix
    adversary: Variant
    settings: Settings  # all others
    parts: tuple[str, ...] = ()  # those of its link and its topology that were varied, such as `link.rts`

    @property
    def protocols(self) -> list[Program]:
        if isinstance(self.protocol, Variant):
            return [self.protocol.program]
        return [member.protocol.program for member in self.protocol.members]

    @property
    def ignores_default_cost(self) -> bool:
        chosen = "cost" in self.settings or "link" in self.settings
        return not chosen and all("cost" not in each.wants for each in self.protocols)

    @property
    def chosen(self) -> list[str]:
        """The fields of its key that were not left to a default, and its varied parts."""
        return [*(name for name in VARIABLE if name in self.settings), *self.parts]

    @property
    def topology(self) -> str | None:
        return topology_name(self.settings["topology"].value) if "topology" in self.settings else None

    def key(self) -> Key:
        """With the values that a run would fill in, so that naming a default gives the same cell."""
        values = {name: given.value for name, given in self.settings.items() if given.value is not None}
        adversaries, topology = [self.adversary], values.get("topology")
        if isinstance(self.protocol, Mix):
            groups = tuple(each.group(lambda program: program.identity) for each in self.protocol.members)
            values |= {"group": groups, "nodes": sum(group.nodes for group in groups)}
            adversaries += (each.adversary for each in self.protocol.members if each.adversary)
        if isinstance(topology, LoadedTopology):
            values.setdefault("nodes", node_count(topology.rows))
        if topology:
            values |= topology_key(topology, values.get("nodes", Scenario.nodes), values.get("range"))
        values = defaults_for(self.protocols, values | {"adversary": self.adversary.program}) | (
            with_link(values) if "link" in values else values
        )
        names = Key._fields[len(ROLES) :]
        settings = {name: values.get(name, _DEFAULTS[name]) for name in names}
        for each in adversaries:
            check_digest(each.program, settings["queue"] != "shared", bool(settings["link"]))
        return Key(self.protocol.identity, self.adversary.identity, **settings)


@dataclass(frozen=True)
class Grid:
    protocols: Sequence[Variant | Mix]
    adversaries: list[Variant]
    axes: Axes
    fixed: Settings
    values_read: dict[str, list[str]]  # by the flag that gave them, with ranges spelled out
    notices: list[str]  # about flags that have no effect
    parts: Axes  # of the link and the topology
    varied_parts: tuple[str, ...]
    # For a mix and the run's link: the mix with each choice of its groups' own settings.
    with_own: Callable[[Mix, Given | None], list[Mix]]
    default_adversary: bool

    @property
    def trials(self) -> int:
        return int(self.fixed["trials"].value)

    def value(self, name: str) -> int | None:
        return self.fixed[name].value if name in self.fixed else None

    def points(self, stored: Settings) -> Iterator[Point]:
        """`stored` has what the sweep's folder settles."""
        choices = [*self._settings(stored)]
        for protocol, adversary, settings in product(self.protocols, self.adversaries, choices):
            if isinstance(protocol, Variant):
                yield Point(protocol, adversary, settings, self.varied_parts)
                continue
            for mix in self.with_own(protocol, settings.get("link")):
                unused = self.default_adversary and all(each.adversary for each in mix.members)
                yield Point(mix, _per_group(adversary) if unused else adversary, settings, self.varied_parts)

    def _settings(self, stored: Settings) -> Iterator[Settings]:
        for values, parts in product(product(*self.axes.values()), product(*self.parts.values())):
            settings = stored | self.fixed | dict(zip(self.axes, values, strict=True))
            if "simulate" in settings and settings["simulate"].value:
                settings = {name: given for name, given in settings.items() if name not in OF_PROCESSES}
            yield with_parts(settings, dict(zip(self.parts, parts, strict=True)))


@cache
def _per_group(default: Variant) -> Variant:
    return replace(default, identity=PER_GROUP, name=PER_GROUP, family=PER_GROUP, family_identity=PER_GROUP)
