"""From layers of settings to a run that is ready to start."""

import os
import secrets
import shlex
import shutil
from dataclasses import fields

from emu.adversary.player import Terms
from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.conflicts import conflicts
from emu.scenario.flags import Given, Settings
from emu.scenario.layers import SIMULATED, merge, unused_in_simulation
from emu.scenario.loading import load_adversary
from emu.scenario.settings import Scenario, Setup
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake
from nodes.protocols.catalog import FEEDBACK


def new_seed() -> int:
    return secrets.randbelow(10**9)


def prepare(*layers: Settings, attended: bool = False) -> Setup:
    """Check everything and load the programs. A later layer overrides an earlier one.

    If it is `attended`, the caller will supply the moves of the adversary `manual`.
    """
    settings = merge(layers)
    found = {key: given.value for key, given in settings.items()}
    found = {"seed": new_seed(), "spawn": found.get("nodes", Scenario.nodes), **found}
    notices = []
    if found.get("simulate"):
        notices = unused_in_simulation(settings)
        found |= SIMULATED
    terms = Terms(**{key: found.get(key, getattr(Scenario, key)) for key in Terms._fields})

    given = settings.get("protocol", Given(Scenario.protocol, "--protocol"))
    try:
        protocol = load_protocol(given.value, given.base)
        given = settings.get("adversary", Given(Scenario.adversary, "--adversary"))
        adversary, needs_protocol = load_adversary(given.value, given.base, terms, protocol, attended)
        if "node_command" in settings:
            given = settings["node_command"]
            found["node_command"] = resolve_command(given.value, given.base)
    except (Mistake, BadInput) as error:
        raise BadInput(f"{given.where}: {error}") from None

    found |= {"protocol": protocol.spec, "adversary": adversary.spec}
    if protocol.name in FEEDBACK:
        found.setdefault("feedback", FEEDBACK[protocol.name][0])
    scenario = Scenario(
        **{field.name: found[field.name] for field in fields(Scenario) if field.name in found}
    )
    ours = scenario.simulate or (scenario.spawn > 0 and not scenario.node_command)
    known = protocol if ours or needs_protocol or "protocol" in settings else None
    for key, problem in conflicts(scenario, known):
        raise BadInput(f"{settings[key].where}: {problem}")
    out = settings.get("out")
    return Setup(
        scenario,
        known,
        adversary,
        out and str(user_path(out.value, out.base)),
        found.get("overwrite", False),
        found.get("json", False),
        may_listen="feedback" in found and not (known and known.built_in and known.name not in FEEDBACK),
        notices=tuple(notices),
        ignored_default_cost="cost" not in found and known is not None and "cost" not in known.wants,
    )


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
