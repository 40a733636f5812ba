"""The groups of a sweep. Together they are a mix, which takes the place of a cell's protocol."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import Given, read
from emu.scenario.groups import Group
from emu.study.sweep.cells import Value
from emu.study.sweep.planning.variants import Axes, Loaded, Variant, variants


class OwnSetting(NamedTuple):
    field: str
    text: str
    family: str | None  # without its varied parts, or None if it varies as a whole


class Member(NamedTuple):
    """One group, with one choice of all that varies in it."""

    nodes: int
    protocol: Variant
    nodes_vary: bool
    protocol_varies: bool
    link: str | None = None
    frame_loss: float | None = None
    adversary: Variant | None = None
    own: tuple[OwnSetting, ...] = ()  # those three in words
    own_values: Mapping[str, Value] = {}

    @property
    def values(self) -> dict[str, Value]:
        own: dict[str, Value] = {"nodes": self.nodes} if self.nodes_vary else {}
        own |= {"protocol": self.protocol.family} if self.protocol_varies else {}
        return {**own, **self.protocol.values, **self.own_values}

    def group(self, form: Callable[[Variant], object]) -> Group:
        """With its programs in the given form."""
        adversary = form(self.adversary) if self.adversary else None
        return Group(self.nodes, form(self.protocol), None, self.link, self.frame_loss, adversary)

    def title(self, protocol: str, family: bool, identity: bool) -> str:
        """Such as `4:dcf [link 802.11a-6]`."""
        texts = {each.field: each.family if family else each.text for each in self.own}
        if identity and self.adversary and texts["adversary"]:
            if not family:
                texts["adversary"] = self.adversary.identity
            elif not self.adversary.program.built_in:
                texts["adversary"] = f"{texts['adversary']} {self.adversary.identity.split()[-1]}"
        own = "; ".join(f"{field.replace('_', ' ')} {text}" for field, text in texts.items() if text)
        return f"{'N' if family and self.nodes_vary else self.nodes}:{protocol}" + f" [{own}]" * bool(own)


@dataclass(frozen=True, eq=False)
class Mix:
    """It is named and identified as a `Variant` is."""

    members: tuple[Member, ...]
    where: str

    @property
    def name(self) -> str:
        return " + ".join(
            each.title(each.protocol.name, family=False, identity=False) for each in self.members
        )

    @property
    def identity(self) -> str:
        return " + ".join(
            each.title(each.protocol.identity, family=False, identity=True) for each in self.members
        )

    @property
    def family(self) -> str:
        return " + ".join(
            each.title(each.protocol.family, family=True, identity=False) for each in self.members
        )

    @property
    def family_identity(self) -> str:
        return " + ".join(
            each.title(each.protocol.family_identity, family=True, identity=True) for each in self.members
        )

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
