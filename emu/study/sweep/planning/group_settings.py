"""A group's own link, frame loss and adversary in a sweep. `--set`'s rules give each cell its values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from emu.scenario.flags import Given, Settings
from emu.scenario.groups import Group
from emu.scenario.overrides import with_parts
from emu.study.sweep.cells import OF_A_GROUP, Value
from emu.study.sweep.parts import as_value, without_settings
from emu.study.sweep.planning.mixes import Member, Mix, OwnSetting
from emu.study.sweep.planning.variants import Axes, Loaded, load_programs, variants
from nodes.loading.program import parameters_of


def take_own_axes(owner: str, axes: dict[str, list[Given]], protocols: Loaded) -> dict[str, list[Given]]:
    """Remove and return those that are not for the group's protocol, whose parameters come first."""
    own = {}
    for key in list(axes):
        whole, dot, part = key.partition(".")
        field = whole.lower().replace("-", "_")
        declared = not dot and any(field in parameters_of(each.function) for _, each in protocols)
        if declared and field in OF_A_GROUP:
            axes[field] = axes.pop(key)
        elif field in OF_A_GROUP:
            own[f"{owner}.{field}{dot}{part}"] = axes.pop(key)
    return own


def with_own_settings(mix: Mix, groups: Given, axes: Axes, varied: Sequence[str], run: Settings) -> list[Mix]:
    """The mix with each combination of the `axes`, of which only those that are `varied` get columns.

    `groups` are as the user gave them. `run` has the run's link, from which a group's may start.
    """
    loaded = [
        replace(group, protocol=member.protocol.program)
        for group, member in zip(groups.value, mix.members, strict=True)
    ]
    mixes = []
    for choice in product(*axes.values()):
        parts = {name: _or_none(given) for name, given in zip(axes, choice, strict=True)}
        changed = with_parts(run | {"group": groups._replace(value=tuple(loaded))}, parts)["group"]
        members = []
        for number, (member, group) in enumerate(zip(mix.members, changed.value, strict=True), 1):
            prefix = f"group{number}."
            own = {name.removeprefix(prefix): parts[name] for name in varied if name.startswith(prefix)}
            members.append(
                _member(member, group, own, groups._replace(where=f"{groups.where}: group {number}"))
            )
        mixes.append(replace(mix, members=tuple(members)))
    return mixes


def _or_none(given: Given) -> Given:
    return given._replace(value=None) if str(given.value).strip().lower() == "none" else given


def _member(member: Member, group: Group, varied: Mapping[str, Given], given: Given) -> Member:
    adversary = None
    if group.adversary is not None:
        [(_, program)] = load_programs("adversary", [given._replace(value=group.adversary)], {})
        [adversary] = variants([(given._replace(value=program), program)], {})
    shown: dict[str, str | None] = {
        "link": group.link,
        "frame_loss": None if group.frame_loss is None else f"{group.frame_loss:.15g}",
        "adversary": adversary.name if adversary else None,
    }
    own, values = [], dict[str, Value]()
    for field, value in shown.items():
        keys = [name.partition(".")[2] for name in varied if name.startswith(f"{field}.")]
        values |= {f"{field}.{key}": as_value(varied[f"{field}.{key}"].value) for key in keys}
        family = None if value is None else without_settings(value, keys)
        if field in varied:
            values[field] = "the run's" if family is None else as_value(family)
        if value is not None:
            own.append(OwnSetting(field, value, None if field in varied else family))
    return member._replace(
        link=group.link, frame_loss=group.frame_loss, adversary=adversary, own=tuple(own), own_values=values
    )
