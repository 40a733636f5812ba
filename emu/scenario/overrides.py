"""`--set NAME=VALUE`: change one setting, or one part of a program, a group, a link or a topology."""

import re
from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import Any

from emu.errors import BadInput
from emu.scenario.flags import Given, Settings, blaming, read
from emu.scenario.groups import Group, only_a_name, read_groups
from emu.scenario.link import read_link
from emu.scenario.programs.loading import find_adversary, vary
from emu.scenario.radio.topology import kind_of, read_topology
from emu.scenario.settings import Scenario
from nodes.loading.loader import load_protocol
from nodes.loading.mistakes import did_you_mean
from nodes.loading.program import Program, parameters_of
from nodes.loading.spelling import join_spec, split_settings

_WHOLE = [field.name for field in fields(Scenario) if field.name not in ("group", "radios")]
_OWNERS = "protocol", "adversary", "link", "topology"
_OF_A_GROUP = "protocol", "link", "frame_loss", "adversary"


def split_set(layer: Settings) -> tuple[Settings, Settings]:
    """Return the layer with the whole settings that its `set` names, and the parts that it names."""
    layer, parts = dict(layer), Settings()
    if (given := layer.pop("set", None)) is None:
        return layer, parts
    for written, value in read("set", given.value, given.where):
        change = Given(value, f"{given.where} {written}", given.base)
        owner, dot, part = written.partition(".")
        owner = owner.strip(" -").lower().replace("-", "_")
        name, found = (f"{owner}.{part.strip()}", parts) if dot else (owner, layer)
        if not dot and name not in _WHOLE:
            parameter = f"a parameter is written protocol.{written}, adversary.{written} or group1.{written}"
            raise BadInput(f"{change.where}: unknown setting ({parameter}); {did_you_mean(name, _WHOLE)}")
        if name in found:
            raise BadInput(f"{change.where}: {found[name].where} sets it too; leave one out")
        found[name] = change
    return layer, parts


def with_parts(settings: Settings, parts: Settings) -> Settings:
    """Change checked settings. `parts` has one value for each name such as `group2.link` or `link.rts`.

    A program that it changes is loaded, and stands in the settings as a `Program`.
    """
    settings, unset = dict(settings), [name.rpartition(".")[2] for name in parts]
    for name in sorted(parts, key=_turn):
        owner, _, key = name.partition(".")
        with blaming(change := parts[name], also=ValueError):
            if re.fullmatch(r"groups?\W?\d*", owner) or (owner == "protocol" and "group" in settings):
                settings["group"] = _with_group(settings, owner, key, change, unset)
            elif owner in _OWNERS:
                old = settings.get(owner, Given(getattr(Scenario, owner), f"--{owner}"))
                settings[owner] = old._replace(value=_with_part(owner, old, key, change, unset))
            else:
                raise ValueError(f"{owner!r} has no parts; {did_you_mean(owner, [*_OWNERS, 'group1'])}")
    return settings


def _turn(name: str) -> tuple[bool, bool, int]:
    """A whole is replaced before its parts are changed, and a group's link starts from the run's."""
    return name.startswith("group"), not name.endswith(".protocol"), name.count(".")


def _with_part(owner: str, old: Given, key: str, change: Given, unset: Collection[str]) -> Any:
    text = str(change.value) if change.value is not None else "none"
    if old.value is None:
        raise ValueError(f"there is no {owner} to change; give {old.where}")
    if owner == "adversary":
        return vary(find_adversary(old.value, old.base, unset), key, text, change.base)
    if owner == "protocol":
        if only_a_name(old.value):
            raise ValueError(f"{old.value} is no built-in protocol or file, so its parameters are not known")
        return vary(load_protocol(old.value, old.base, unset), key, text)
    if owner == "topology" and not (isinstance(old.value, str) and kind_of(old.value)):
        raise ValueError("a topology from a file or a graph has no settings")
    name, _, rest = old.value.partition(",")
    if "=" in name:  # a link of one's own
        return read_link(split_settings(old.value) | {key.lower(): text})
    spelling = join_spec(name, split_settings(rest) | {key.lower(): text}, {})
    return read_link(spelling) if owner == "link" else read_topology(spelling)


def _with_group(settings: Settings, owner: str, key: str, change: Given, unset: Collection[str]) -> Given:
    if (given := settings.get("group")) is None:
        raise ValueError("there are no groups; give --group")
    groups: Mapping[str, Group] = {f"group{number}": each for number, each in enumerate(given.value, 1)}
    if owner not in groups:
        which = f"the groups are group1 to group{len(groups)}" if given.value[1:] else "there is only group1"
        raise ValueError(f"{'name the group' if owner == 'protocol' else 'there is no such group'}; {which}")
    group = groups[owner]
    if key != "nodes" and not only_a_name(group.protocol):
        group = replace(group, protocol=load_protocol(group.protocol, given.base, unset))
    whole, dot, part = key.partition(".")
    field, value = whole.lower().replace("-", "_"), change.value
    if field in _OF_A_GROUP and dot:
        runs = settings.get(field) if field == "link" else None
        own = getattr(group, field) or (runs and runs.value)
        if field == "frame_loss":
            raise ValueError(f"{whole} has no parts")
        value = _with_part(field, Given(own, f"{owner}.{field}", given.base), part, change, unset)
    elif key != "nodes" and (field not in _OF_A_GROUP or _declares(group.protocol, field)):
        protocol = Given(group.protocol, owner, given.base)
        parameter = field if field in _OF_A_GROUP else key
        field, value = "protocol", _with_part("protocol", protocol, parameter, change, unset)
    elif field == "adversary" and value is not None:  # now, since its files are relative to this change
        value = find_adversary(read(field, value, "its adversary"), change.base, unset)
    elif field == "protocol" and not only_a_name(value):
        value = load_protocol(read(field, value, "its protocol"), change.base, unset)
    changed = {**groups, owner: read_groups(vars(group) | {field: value})[0]}
    return given._replace(value=read_groups([*changed.values()]))


def _declares(protocol: object, key: str) -> bool:
    return isinstance(protocol, Program) and key in parameters_of(protocol.function)
