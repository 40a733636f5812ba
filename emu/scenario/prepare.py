"""From layers of settings to a run that is ready to start."""

import math
import os
import secrets
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from emu.adversary.built_in import adversary_name
from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.conflicts import conflicts, replaced_settings
from emu.scenario.flags import Given, Settings, blaming
from emu.scenario.groups import LoadedGroup, describe, only_a_name
from emu.scenario.layers import SIMULATED, merge, net_notices, unused_in_simulation
from emu.scenario.link import link_of
from emu.scenario.parsing import show_duration
from emu.scenario.programs.loading import SOURCES, load_own_adversaries, load_shared_adversary
from emu.scenario.programs.node_names import node_names
from emu.scenario.radio_checks import load_topology, radio_assumptions, radio_warnings
from emu.scenario.script import script_of
from emu.scenario.settings import PER_GROUP, Scenario, Setup
from nodes.loading.loader import load_protocol
from nodes.loading.program import Program
from nodes.protocols.catalog import FEEDBACK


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
    origin = load_topology(settings, found)
    groups = _load_groups(settings, found)
    protocols = [group.protocol for group in groups if group.protocol]
    found = {"seed": new_seed(), "spawn": found["nodes"], **defaults_for(protocols, found), **found}
    notices = net_notices(settings)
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
        scenario, groups = load_own_adversaries(settings["group"], scenario, groups)
    adversary, fitted = load_shared_adversary(settings, scenario, protocols, attended)
    known = protocols if named or fitted else []
    never_listens = len(known) == len(groups) and all(p.built_in and p.name not in FEEDBACK for p in known)
    # A stored run has "unknown" where its nodes declared nothing.
    foreign = not (protocols or scenario.group) and scenario.protocol != "unknown"
    out = settings.get("out")
    adversaries = adversary, *(group.adversary for group in groups if group.adversary)
    scripts = [script for each in adversaries if (script := script_of(each))]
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
        assumed=(
            *radio_assumptions(scenario, origin),
            *(line for script in scripts for line in script.assumed),
        ),
        warnings=(*radio_warnings(scenario), *(line for script in scripts for line in script.warnings)),
        names=node_names(scenario, adversary),
        defaults=frozenset(field.name for field in fields(Scenario)) - settings.keys(),
        foreign_label=scenario.protocol if foreign else "",
        loaded_groups=groups if scenario.group else (),
    )


def with_link(found: dict[str, Any]) -> dict[str, Any]:
    link = link_of(found["link"])
    holds = found.get("until", "first") != "first"  # a wakeup ends as its success begins
    pace = {"slot": show_duration(link.slot_ns), "lookahead": "auto"}
    return pace | found | {"cost": link.cost, "success_cost": link.success_cost if holds else 0}


def _load_groups(settings: Settings, found: dict[str, Any]) -> tuple[LoadedGroup, ...]:
    """Load the protocols, and put in `found` how a scenario stores them. Without --group there is one."""
    if given := settings.get("node_command"):
        with blaming(given):
            found["node_command"] = resolve_command(given.value, given.base)
    spawn = math.inf if found.get("simulate") else found.get("spawn", math.inf)
    if "group" not in settings:
        command, nodes = found.get("node_command"), found.setdefault("nodes", Scenario.nodes)
        with blaming(given := settings.get("protocol", Given(Scenario.protocol, "--protocol"))):
            program = _protocol(given.value, given.base, ours=spawn > 0 and not command)
        found["protocol"] = program.spec if program else given.value
        return (LoadedGroup(nodes, program, program.label if program else given.value, command),)
    given, loaded, stored = settings["group"], [], []
    for number, group in enumerate(given.value, 1):
        with blaming(given, f"group {number}: "):
            own_command = group.node_command and resolve_command(group.node_command, given.base)
            command = own_command or found.get("node_command")
            program = _protocol(group.protocol, given.base, ours=spawn > 0 and not command)
        spawn -= group.nodes
        loaded.append(
            LoadedGroup(group.nodes, program, program.label if program else group.protocol, command)
        )
        stored.append(
            replace(group, protocol=program.spec if program else group.protocol, node_command=own_command)
        )
    found["group"], found["nodes"] = tuple(stored), sum(group.nodes for group in stored)
    found["protocol"] = describe(found["group"])
    return tuple(loaded)


def _protocol(what: Any, base: str, ours: bool) -> Program | None:
    """Unless a node of `ours` must run it, a name is enough."""
    return load_protocol(what, base) if ours or not only_a_name(what) else None


def defaults_for(protocols: Sequence[Program], found: dict[str, Any]) -> dict[str, Any]:
    defaults = {}
    if needs := [FEEDBACK[protocol.name] for protocol in protocols if protocol.name in FEEDBACK]:
        defaults["feedback"] = next(kind for kind in needs[0] if all(kind in each for each in needs))
    by_node = "topology" in found or adversary_name(found.get("adversary")) in SOURCES
    spread_out = by_node and found.get("until", "first") != "first"
    if spread_out or "group" in found or any(protocol.is_station for protocol in protocols):
        defaults["queue"] = "unlimited"
    return defaults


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
