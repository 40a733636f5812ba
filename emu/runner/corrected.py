"""Say when a stored trial cannot be repeated because a built-in protocol has been corrected since."""

import math
from collections.abc import Iterable

from emu.results.events import ChannelEvent, Left
from emu.results.trial import Trial
from emu.scenario.groups import Group
from emu.scenario.settings import Scenario

_ECA = (
    "an earlier version made this run, and its eca kept the fixed count after a node's queue had emptied. "
    "That was wrong, and eca now draws a random count there, so the same seed gives other trials"
)


def correction(
    stored: Scenario,
    again: Scenario,
    trial: Trial,
    events: Iterable[ChannelEvent | Trial],
    slot: float = math.inf,
) -> str | None:
    """The correction that can have made a stored trial differ from its repeat by that slot, if there is one.

    The events may be those of either, since both are the same until the correction first has an effect.
    """
    # A trial's `measured_sends` came with the correction.
    if trial.measured_sends is not None:
        return None
    nodes = _eca_nodes(stored, again)
    delivered: dict[int | None, int] = {}  # by node, the slot of its last delivery
    for event in events if nodes else ():
        if isinstance(event, Left) and event.trial == trial.trial and event.node in nodes:
            last = delivered.get(event.node)
            # Under the shared queue a node has only the packet that it is sending.
            if last and event.started <= slot and (event.arrived > last or stored.queue == "shared"):
                return _ECA
            delivered[event.node] = event.left
    return None


def _eca_nodes(stored: Scenario, again: Scenario) -> set[int]:
    """Those that ran eca, and run ours with the same parameters in the repeat.

    No queue empties under `saturate`, so its nodes are left out.
    """
    nodes, first = set[int](), 0
    for old, new in zip(_groups(stored), _groups(again), strict=True):
        ours = not (new.node_command or again.node_command)
        may_empty = (old.adversary or stored.adversary) != "saturate"
        if ours and may_empty and old.protocol == new.protocol and old.protocol.partition(",")[0] == "eca":
            nodes.update(range(first, first + old.nodes))
        first += old.nodes
    return nodes


def _groups(scenario: Scenario) -> Iterable[Group]:
    return scenario.group or [Group(scenario.nodes, scenario.protocol)]
