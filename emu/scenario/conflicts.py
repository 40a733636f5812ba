"""Settings that are each sound, but contradict each other."""

from collections.abc import Iterator, Sequence

from channel_server.rules import MAX_SLOTS
from emu.scenario import parsing
from emu.scenario.flags import Settings
from emu.scenario.groups import describe
from emu.scenario.link import NEEDS_LINK, link_of
from emu.scenario.radio_checks import radio_conflicts
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.lowball import lowball
from nodes.protocols.catalog import FEEDBACK

# `vars(result.scenario)` has all of these, and so both of each pair below. It is a way to run that again.
_STORED = {"nodes", "protocol", "cost", "success_cost", "spawn", "late", "timeout", "simulate"}
_GO_ON = "add --until all, or a number of slots"
_REPLACES = {"group": ("nodes", "protocol"), "link": ("cost", "success_cost")}


def replaced_settings(settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each setting that is given beside one that takes its place, and why that is wrong."""
    for new in _REPLACES.keys() & settings.keys():
        stored = _as_stored(new, settings) if settings.keys() >= _STORED else {}
        for old in _REPLACES[new]:
            if old in settings and settings[old].value != stored.get(old):
                yield old, f"{settings[new].where} sets that too; leave one of them out"


def conflicts(scenario: Scenario, protocols: Sequence[Program | None]) -> Iterator[tuple[str, str]]:
    """Yield the setting to blame for each, and the cause. There is a protocol, or None, for each group."""
    yield from _of_time(scenario)
    yield from radio_conflicts(scenario, [each for each in protocols if each])
    yield from _of_protocols(scenario, protocols)
    until, max_slots, length = scenario.until, scenario.max_slots, scenario.length
    for key in "group", "queue", "warmup":
        if until == "first" and getattr(scenario, key) not in (None, "shared"):
            yield key, f"it makes no sense in a wakeup, which the first success ends; {_GO_ON}"
    if scenario.success_cost and until == "first":
        yield (
            "success_cost",
            "the first success ends a wakeup, so it has no hold; add --until all or a number",
        )
    if length and max_slots and max_slots < length:
        yield (
            "max_slots",
            f"it {'could' if scenario.timed else 'would'} cut every trial short of --until {until}",
        )
    if scenario.jam == 1 and not (max_slots or length):
        yield (
            "jam",
            "with every slot jammed nothing can succeed; bound the trial with --until N or --max-slots",
        )
    if scenario.spawn > scenario.nodes:
        yield "spawn", f"it cannot be more than the {scenario.nodes} nodes"
    if scenario.simulate and any(group.node_command for group in scenario.group or ()):
        yield "group", "a node-command needs real processes, and --simulate starts none"
    if scenario.queue == "shared" and scenario.shared_terms.nodes < scenario.nodes:
        yield "queue", "a group with an adversary of its own keeps its packets, so each node needs a queue"
    if scenario.late == "drop" and not scenario.slot_ns:
        yield "late", "drop closes slots on time, so it needs a slot time above 0 (and not --fast)"
    if scenario.listen and scenario.server:
        yield "listen", "it is for a run's own server, so not with --server"
    if scenario.node_command and not scenario.spawn:
        yield "node_command", "with --spawn 0 it would never be started"
    net = parsing.net(scenario.net) if scenario.net else parsing.Net()
    if 4 * (net.delay + net.jitter) > scenario.timeout_ns:
        yield "net", f"with that delay, nodes could not join within {scenario.timeout}; raise --timeout"


def _of_protocols(scenario: Scenario, protocols: Sequence[Program | None]) -> Iterator[tuple[str, str]]:
    for index, protocol in enumerate(protocols):
        if protocol is None:
            continue
        if protocol.function is lowball and (cost := scenario.radio.links[index].collision) < 2:
            why = f"lowball needs a cost of at least 2, not {cost}"
            if scenario.group and scenario.group[index].link:
                yield "group", f"group {index + 1}: on its own link, {why}; choose another protocol"
            yield "link" if scenario.link else "cost", f"{why}; choose another --protocol"
        if scenario.feedback not in (enough := FEEDBACK.get(protocol.name, [scenario.feedback])):
            yield "feedback", f"{protocol.name} needs {' or '.join(enough)}, not {scenario.feedback}"
        if protocol.is_station and scenario.until == "first" and not scenario.group:
            yield "protocol", f"{protocol.label} is a station, which runs beyond the first success; {_GO_ON}"


def _of_time(scenario: Scenario) -> Iterator[tuple[str, str]]:
    timed_warmup = isinstance(scenario.warmup, str)
    if not scenario.link and (scenario.timed or timed_warmup):
        yield "until" if scenario.timed else "warmup", NEEDS_LINK
    for key, length in ("until", scenario.length or 0), ("warmup", scenario.warmup_length):
        if length > MAX_SLOTS:
            yield key, "on this link that is more than 1e15 slot times, which is the limit"
    # Slots take at least their number of slot times, so only a time against slots cannot be compared.
    comparable = scenario.length and (scenario.timed or not timed_warmup)
    if comparable and scenario.warmup_length >= (scenario.length or 0):
        yield "warmup", f"it would leave nothing to measure before --until {scenario.until}"


def _as_stored(key: str, settings: Settings) -> dict[str, object]:
    value = settings[key].value
    if key == "group":
        return {"nodes": sum(group.nodes for group in value), "protocol": describe(value)}
    wakeup = "until" not in settings or settings["until"].value == "first"
    return {"cost": link_of(value).cost, "success_cost": 0 if wakeup else link_of(value).success_cost}
