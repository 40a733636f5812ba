"""From a stored scenario to the run that replays it."""

from collections.abc import Sequence
from dataclasses import replace

from emu.errors import BadInput
from emu.scenario.flags import Given, from_flags, read
from emu.scenario.groups import Group
from emu.scenario.prepare import prepare
from emu.scenario.settings import Scenario, Setup
from nodes.protocols.catalog import PROTOCOLS

# A faithful trial depends on nothing else, so the replay is local and fast whatever the run was.
_DECISIVE = "adversary", "seed", "max_slots", "until", "feedback", "jam", "queue", "warmup"
_RADIO = "topology", "radios", "range", "frame_loss", "capture", "path_loss", "fading", "channels"
_PROCESSES = 64
_PYTHON = "<python>"  # how the stored name of a function object begins


def replay_setup(
    scenario: Scenario,
    trials: int,
    simulate: bool,
    protocol: str | None,
    adversary: str | None,
    group: Sequence[str],
) -> Setup:
    """`protocol`, `adversary` and `group` take the place of the stored ones."""
    keys = [*_DECISIVE, *_RADIO, *(["link"] if scenario.link else ["cost", "success_cost"])]
    stored = {key: getattr(scenario, key) for key in keys + ([] if simulate else ["timeout", "node_command"])}
    if scenario.group:
        if protocol:
            raise BadInput(f"--protocol: the stored run has groups, so give {_group_flags(scenario.group)}")
        stored["group"] = _groups(scenario.group, group, simulate)
    elif group:
        raise BadInput("--group: the stored run has no groups; name its protocol with --protocol")
    else:
        stored |= {"nodes": scenario.nodes, "protocol": protocol or _protocol(scenario, simulate)}
    if not adversary:
        _refuse_object("adversary", scenario.adversary)
    flags: dict[str, object] = {"protocol": protocol, "adversary": adversary, "trials": trials}
    if simulate:
        flags["simulate"] = True
    else:
        foreign = scenario.node_command or any(each.node_command for each in scenario.group or ())
        together = scenario.nodes_per_process if foreign else -(-scenario.nodes // _PROCESSES)
        flags |= {"fast": True, "nodes_per_process": together}
    settings = {key: Given(value, f"the stored {key}") for key, value in stored.items() if value is not None}
    if group:
        settings["group"] = settings["group"]._replace(where="--group")
    try:
        setup = prepare(settings, from_flags(flags), attended=scenario.adversary in ("manual", "lan"))
    except BadInput as error:
        flag = "--group" if scenario.group else "--protocol"
        raise BadInput(f"cannot replay: {error}. {flag} and --adversary say where they are now") from None
    return replace(setup, judged=False)


def _protocol(scenario: Scenario, simulate: bool) -> str | None:
    """None leaves it to the stored node program."""
    _refuse_object("protocol", scenario.protocol)
    if scenario.protocol != "unknown":
        return scenario.protocol
    if simulate or not scenario.node_command:
        raise BadInput("the stored run's nodes did not name their protocol; name its model with --protocol")
    return None


def _refuse_object(key: str, name: str) -> None:
    if name.startswith(_PYTHON):
        raise BadInput(f"the stored {key} was a Python object, {name}; name its file with --{key}")


def _groups(stored: Sequence[Group], given: Sequence[str], simulate: bool) -> list[Group]:
    """In memory, a group's protocol takes the place of its node program."""
    groups: Sequence[Group] = read("group", [*given]) if given else stored
    if [each.nodes for each in groups] != [each.nodes for each in stored]:
        raise BadInput(f"--group: give every group, with its stored count: {_group_flags(stored)}")
    for number, each in enumerate(stored, 1):
        if (each.adversary or "").startswith(_PYTHON):
            raise BadInput(
                f"the adversary of group {number} was a Python object, {each.adversary}, so the run cannot "
                "be replayed; give it as FILE.py:FUNCTION when you store a run"
            )
    for number, each in enumerate(() if given else stored, 1):
        if each.protocol.startswith(_PYTHON):
            why = f"was a Python object, {each.protocol}; name its file"
        elif simulate and not _has_code(each):
            why = f"was {each.protocol}, which only its node program knows; name a Python model of it"
        else:
            continue
        raise BadInput(f"the protocol of group {number} {why}, as in {_group_flags(stored)}")
    return [
        replace(old, protocol=new.protocol, node_command=None if simulate else old.node_command)
        for new, old in zip(groups, stored, strict=True)
    ]


def _has_code(group: Group) -> bool:
    name: str = group.protocol.split(",")[0]
    return not name.startswith(_PYTHON) and (name in PROTOCOLS or ":" in group.protocol)


def _group_flags(groups: Sequence[Group]) -> str:
    return " ".join(
        f"--group {each.nodes}:{each.protocol if _has_code(each) else 'FILE.py:FUNCTION'}" for each in groups
    )
