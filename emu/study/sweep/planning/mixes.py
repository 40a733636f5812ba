"""The groups of a sweep. Together they are a mix, which takes the place of a cell's protocol."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import Given, read
from emu.scenario.groups import Group
from emu.study.sweep.cells import Value
from emu.study.sweep.planning.variants import Axes, Loaded, Variant, variants


class Member(NamedTuple):
    """One group, with one choice of all that varies in it."""

    nodes: int
    protocol: Variant
    nodes_vary: bool
    protocol_varies: bool

    @property
    def values(self) -> dict[str, Value]:
        own: dict[str, Value] = {"nodes": self.nodes} if self.nodes_vary else {}
        return (
            own | ({"protocol": self.protocol.family} if self.protocol_varies else {}) | self.protocol.values
        )


@dataclass(frozen=True, eq=False)
class Mix:
    """It is named and identified as a `Variant` is."""

    members: tuple[Member, ...]
    where: str

    @property
    def name(self) -> str:
        return " + ".join(f"{each.nodes}:{each.protocol.name}" for each in self.members)

    @property
    def identity(self) -> str:
        return " + ".join(f"{each.nodes}:{each.protocol.identity}" for each in self.members)

    @property
    def family(self) -> str:
        return " + ".join(f"{_count(each)}:{each.protocol.family}" for each in self.members)

    @property
    def family_identity(self) -> str:
        return " + ".join(f"{_count(each)}:{each.protocol.family_identity}" for each in self.members)

    @property
    def values(self) -> dict[str, Value]:
        return {
            f"group{number}.{key}": value
            for number, member in enumerate(self.members, 1)
            for key, value in member.values.items()
        }


def given_groups(flags: Mapping[str, Given]) -> dict[str, Group]:
    """The groups of `--group`, by the names that `--vary` has for them."""
    if (given := flags.get("group")) is None:
        return {}
    if "protocol" in flags:
        raise BadInput(f"{flags['protocol'].where}: {given.where} sets that too; leave one of them out")
    groups: tuple[Group, ...] = read("group", given.value, given.where)
    if any(group.node_command for group in groups):
        raise BadInput(
            f"{given.where}: a sweep takes no node-command, as it could not tell when that changes"
        )
    if any((group.link, group.frame_loss, group.adversary) != (None, None, None) for group in groups):
        raise BadInput(f"{given.where}: a sweep takes no link, frame-loss or adversary of a group's own")
    return {f"group{number}": group for number, group in enumerate(groups, 1)}


def members(group: Group, loaded: Loaded, axes: Axes, protocol_varies: bool) -> list[Member]:
    """All that one group can be."""
    protocols = variants(loaded, {key: values for key, values in axes.items() if key != "nodes"})
    counts = [read("nodes", each.value, each.where) for each in axes.get("nodes", ())]
    return [
        Member(nodes, each, bool(counts), protocol_varies)
        for nodes in counts or [group.nodes]
        for each in protocols
    ]


def _count(member: Member) -> int | str:
    return "N" if member.nodes_vary else member.nodes
