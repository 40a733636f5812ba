"""From layers of settings to a run that is ready to start."""

import os
import re
import secrets
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.conflicts import conflicts, replaced_settings
from emu.scenario.flags import Given, Settings
from emu.scenario.groups import LoadedGroup, describe
from emu.scenario.layers import SIMULATED, merge, unused_in_simulation
from emu.scenario.link import link_of
from emu.scenario.loading import find_adversary, load_adversary
from emu.scenario.parsing import show_duration
from emu.scenario.radio_checks import NO_COMMON_SLOT, load_topology, radio_warnings
from emu.scenario.script import script_of
from emu.scenario.settings import PER_GROUP, Scenario, Setup
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake, Program
from nodes.loading.spelling import split_name
from nodes.protocols.catalog import FEEDBACK, PROTOCOLS


def new_seed() -> int:
    return secrets.randbelow(10**9)


def prepare(*layers: Settings, attended: bool = False) -> Setup:
    """Check everything and load the programs. A later layer overrides an earlier one.

    If it is `attended`, the caller will supply the moves of the adversary `manual`.
    """
    settings = merge(layers)
    for key, problem in replaced_settings(settings):
        raise BadInput(f"{settings[key].where}: {problem}")
    found = {key: given.value for key, given in settings.items()}
    if "link" in found:
        found = with_link(found)
    read = load_topology(settings, found)
    groups = _load_groups(settings, found)
    protocols = [group.protocol for group in groups if group.protocol]
    found = {"seed": new_seed(), "spawn": found["nodes"], **defaults_for(protocols, found), **found}
    notices = []
    if found.get("simulate"):
        notices = unused_in_simulation(settings)
        found |= SIMULATED
    scenario = Scenario(
        **{field.name: found[field.name] for field in fields(Scenario) if field.name in found}
    )

    ours = scenario.simulate or (scenario.spawn > 0 and not scenario.node_command)
    named = ours or "protocol" in settings or "group" in settings
    for key, problem in conflicts(scenario, [group.protocol for group in groups] if named else []):
        raise BadInput(f"{settings[key].where if key in settings else '--' + key}: {problem}")
    if scenario.group:
        scenario, groups = _load_own_adversaries(settings["group"], scenario, groups)
    adversary, fitted = _load_shared_adversary(settings, scenario, protocols, attended)
    known = protocols if named or fitted else []
    never_listens = len(known) == len(groups) and all(p.built_in and p.name not in FEEDBACK for p in known)
    out = settings.get("out")
    scripts = [
        *filter(None, (script_of(each) for each in (adversary, *(g.adversary for g in groups)) if each))
    ]
    assumed = [*read, *(line for script in scripts for line in script.assumed)]
    return Setup(
        replace(scenario, adversary=adversary.spec if scenario.shared_terms.nodes else PER_GROUP),
        known[0] if known and not scenario.group else None,
        adversary,
        out and str(user_path(out.value, out.base)),
        found.get("overwrite", False),
        found.get("json", False),
        may_listen="feedback" in found and not never_listens,
        notices=tuple(notices),
        ignored_default_cost="cost" not in found
        and bool(known)
        and all("cost" not in p.wants for p in known),
        assumed=tuple(assumed if scenario.radio.room else [*assumed, NO_COMMON_SLOT]),
        warnings=(*radio_warnings(scenario), *(line for script in scripts for line in script.warnings)),
        names=_names(scenario, adversary),
        defaults=frozenset(field.name for field in fields(Scenario)) - settings.keys(),
        loaded_groups=groups if scenario.group else (),
    )


def _load_own_adversaries(
    given: Given, scenario: Scenario, groups: Sequence[LoadedGroup]
) -> tuple[Scenario, tuple[LoadedGroup, ...]]:
    stored, loaded = list(scenario.group or ()), list(groups)
    for index, group in enumerate(stored):
        if group.adversary is not None:
            with _blaming(given, f"group {index + 1}: its adversary: "):
                own, _ = load_adversary(
                    group.adversary, given.base, scenario, [], False, scenario.terms_of(index)
                )
            stored[index], loaded[index] = (
                replace(group, adversary=own.spec),
                groups[index]._replace(adversary=own),
            )
    return replace(scenario, group=tuple(stored)), tuple(loaded)


def _load_shared_adversary(
    settings: Settings, scenario: Scenario, protocols: Sequence[Program], attended: bool
) -> tuple[Program, bool]:
    """Where every group has its own, the default stands in, and is never played."""
    given = settings.get("adversary", Given(Scenario.adversary, "--adversary"))
    with _blaming(given):
        if scenario.shared_terms.nodes:
            return load_adversary(
                given.value, given.base, scenario, protocols, attended, scenario.shared_terms
            )
        if "adversary" in settings and given.value != PER_GROUP:
            raise BadInput("it would do nothing, since every group has an adversary of its own")
        return find_adversary(Scenario.adversary), False


def _names(scenario: Scenario, adversary: Program) -> tuple[str, ...]:
    if scenario.radios:
        return tuple(row.name for row in scenario.radios[: scenario.nodes])
    script = script_of(adversary)
    return script.names if script and scenario.shared_terms.nodes == scenario.nodes else ()


def with_link(found: dict[str, Any]) -> dict[str, Any]:
    link = link_of(found["link"])
    holds = found.get("until", "first") != "first"  # a wakeup ends as its success begins
    pace = {"slot": show_duration(link.slot_ns), "lookahead": "auto"}
    return pace | found | {"cost": link.cost, "success_cost": link.success_cost if holds else 0}


def _load_groups(settings: Settings, found: dict[str, Any]) -> tuple[LoadedGroup, ...]:
    """Load the protocols, and put in `found` how a scenario stores them. Without --group there is one."""
    if given := settings.get("node_command"):
        with _blaming(given):
            found["node_command"] = resolve_command(given.value, given.base)
    if "group" not in settings:
        with _blaming(given := settings.get("protocol", Given(Scenario.protocol, "--protocol"))):
            protocol = load_protocol(given.value, given.base)
        found |= {"protocol": protocol.spec, "nodes": found.get("nodes", Scenario.nodes)}
        return (LoadedGroup(found["nodes"], protocol, protocol.label, found.get("node_command")),)
    given, loaded, stored = settings["group"], [], []
    for number, group in enumerate(given.value, 1):
        with _blaming(given, f"group {number}: "):
            own_command = group.node_command and resolve_command(group.node_command, given.base)
            command = own_command or found.get("node_command")
            foreign = command and only_a_name(group.protocol)
            program = None if foreign else load_protocol(group.protocol, given.base)
        loaded.append(
            LoadedGroup(group.nodes, program, program.label if program else group.protocol, command)
        )
        stored.append(
            replace(group, protocol=program.spec if program else group.protocol, node_command=own_command)
        )
    found["group"], found["nodes"] = tuple(stored), sum(group.nodes for group in stored)
    found["protocol"] = describe(found["group"])
    return tuple(loaded)


def only_a_name(protocol: object) -> bool:
    """A node program may run a protocol that we have no code for."""
    name = split_name(protocol)[0].lower() if isinstance(protocol, str) else ""
    return bool(re.fullmatch(r"[\w-]+", name)) and name not in PROTOCOLS


def defaults_for(protocols: Sequence[Program], found: dict[str, Any]) -> dict[str, Any]:
    defaults = {}
    if needs := [FEEDBACK[protocol.name] for protocol in protocols if protocol.name in FEEDBACK]:
        defaults["feedback"] = next(kind for kind in needs[0] if all(kind in each for each in needs))
    spread_out = "topology" in found and found.get("until", "first") != "first"
    if spread_out or "group" in found or any(protocol.is_station for protocol in protocols):
        defaults["queue"] = "unlimited"
    return defaults


@contextmanager
def _blaming(given: Given, part: str = "") -> Iterator[None]:
    try:
        yield
    except (Mistake, BadInput) as error:
        raise BadInput(f"{given.where}: {part}{error}") from None


def resolve_command(command: str, base: str) -> str:
    """Make the files that a command names absolute, and check that it can be started."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise BadInput(f"cannot read the command: {error}") from None
    for index, word in enumerate(words):
        path = os.path.abspath(os.path.join(base, os.path.expanduser(word)))
        if os.path.isfile(path) and ("/" in word or (index and "." in word)):
            words[index] = path
    if not (words and shutil.which(words[0])):
        program = words[0] if words else command
        hint = f"; did you mean ./{program}?" if os.access(os.path.join(base, program), os.X_OK) else ""
        raise BadInput(f"{program} is not an executable program{hint}")
    return shlex.join(words)
