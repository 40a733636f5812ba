"""The names of a run's nodes, where its topology or an activation file gives them."""

from dataclasses import replace
from functools import partial

from emu.errors import BadInput
from emu.scenario.script import Script, nodes_of, script_of
from emu.scenario.settings import Scenario
from nodes.loading.program import Program


def node_names(scenario: Scenario, adversary: Program) -> tuple[str, ...]:
    if scenario.radios:
        return tuple(row.name for row in scenario.radios[: scenario.nodes])
    script = script_of(adversary)
    return script.names if script and scenario.shared_terms.nodes == scenario.nodes else ()


def check_receivers_are_nodes(script: Script, scenario: Scenario) -> None:
    """Raise `BadInput` if an activation file sends to a radio of the topology that is not a node."""
    rows = script.readings.with_link if scenario.link else script.readings.without_link
    others = {row.name.casefold() for row in (scenario.radios or ())[scenario.nodes :]}
    for line, name in zip(rows.lines, rows.receivers, strict=False):
        if name.casefold() in others and not name.isdecimal():  # a number counts the nodes
            raise BadInput(
                f"{script.path}, line {line}: {name[:40]!r} is a radio of the topology, but to= names only "
                "nodes; without to=, each node sends to its receiver in the topology"
            )


def matched_to_topology(adversary: Program, scenario: Scenario, group: int | None) -> Program:
    """A name in an activation file means the topology's node of that name, whatever their order.

    `group` is the index of the group whose own adversary it is. Raises `BadInput`.
    """
    script = script_of(adversary)
    if not (script and (named := script.nodes) and scenario.radios):
        return adversary
    own = [scenario.radios[node].name.casefold() for node in nodes_of(scenario, group)]
    numbers = {name: number for number, name in enumerate(own)}
    radios = {row.name.casefold() for row in scenario.radios}
    if not script.names:
        if all(numbers.get(name, node) == node for name, node in named.items()):
            return adversary
        warning = "the activation file's numbers count the nodes from 0, and are not the topology's names"
        script = script._replace(warnings=(*script.warnings, warning))
    elif radios.isdisjoint(map(str.casefold, named)):
        warning = "the activation file has none of the topology's names, so its own take the nodes in order"
        script = script._replace(warnings=(*script.warnings, warning))
    else:
        for name in (name for name in named if name.casefold() not in numbers):
            raise BadInput(f"{script.path} names {name[:40]!r}, which is none of its nodes in the topology")
        script = script._replace(nodes={name: numbers[name.casefold()] for name in named})
    assert isinstance(adversary.function, partial)
    return replace(adversary, function=partial(adversary.function.func, script))
