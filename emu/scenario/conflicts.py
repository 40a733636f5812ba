"""Settings that are each sound, but contradict each other."""

from collections.abc import Iterator

from emu.scenario import parsing
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.lowball import lowball
from nodes.protocols.catalog import FEEDBACK


def conflicts(scenario: Scenario, protocol: Program | None) -> Iterator[tuple[str, str]]:
    """Yield the setting to blame for each, and the cause."""
    until, max_slots = scenario.until, scenario.max_slots
    if protocol and protocol.function is lowball and scenario.cost < 2:
        yield "cost", f"lowball needs a cost of at least 2, not {scenario.cost}; choose another --protocol"
    if protocol and scenario.feedback not in (enough := FEEDBACK.get(protocol.name, [scenario.feedback])):
        yield "feedback", f"{protocol.name} needs {' or '.join(enough)}, not {scenario.feedback}"
    if scenario.success_cost and until == "first":
        yield (
            "success_cost",
            "the first success ends a wakeup, so it has no hold; add --until all or a number",
        )
    if isinstance(until, int) and max_slots and max_slots < until:
        yield "max_slots", f"it would cut every trial short of --until {until}"
    if scenario.jam == 1 and not (max_slots or isinstance(until, int)):
        yield (
            "jam",
            "with every slot jammed nothing can succeed; bound the trial with --until N or --max-slots",
        )
    if scenario.spawn > scenario.nodes:
        yield "spawn", f"it cannot be more than the {scenario.nodes} nodes"
    if scenario.late == "drop" and not scenario.slot_ns:
        yield "late", "drop closes slots on time, so it needs a slot time above 0 (and not --fast)"
    if scenario.listen and scenario.server:
        yield "listen", "it is for a run's own server, so not with --server"
    if scenario.node_command and not scenario.spawn:
        yield "node_command", "with --spawn 0 it would never be started"
    net = parsing.net(scenario.net) if scenario.net else parsing.Net()
    if 4 * (net.delay + net.jitter) > scenario.timeout_ns:
        yield "net", f"with that delay, nodes could not join within {scenario.timeout}; raise --timeout"
