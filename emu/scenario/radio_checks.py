"""Load a run's topology, refuse the radio's settings that cannot work, and say what the others mean."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from channel_server.radio.topology import MAX_PAIRS, MAX_RADIOS, TooManyPairs, Topology, expected_pairs
from emu.adversary.built_in import adversary_name
from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.flags import Settings
from emu.scenario.radio.file import read_topology_file
from emu.scenario.radio.rows import ACCESS_POINT, Rows, node_count
from emu.scenario.radio.topology import GRAPH, TOPOLOGIES, LoadedTopology, TopologyOrigin, hearing_of, kind_of
from emu.scenario.settings import Scenario
from nodes.loading.mistakes import did_you_mean
from nodes.loading.program import Program

NO_COMMON_SLOT = "Not all hear all, so there is no common slot: the run counts slot times, holds included."
_NEED_COMMON_SLOT = "tdma", "aloha-q"
_POSITIONS = "positions (--topology scatter, or a file with x and y)"
_BOUND = "bound the trial with --until N or --max-slots"
_NAMED = 5
_WAKE_ALL = "batch", "drip", "uniform"  # the adversaries that give every node a packet
_NEGLIGIBLE = 1e-6  # as the chance that some trial of a run never ends


def load_topology(settings: Settings, found: dict[str, Any]) -> TopologyOrigin | None:
    """Put in `found` how a scenario stores its topology. If it lists radios, return where they came from."""
    given, rows, unread = settings.get("topology"), found.get("radios"), tuple[str, ...]()
    if rows and not (given and isinstance(given.value, str) and not kind_of(given.value)):
        raise BadInput(f"{settings['radios'].where}: these belong to a stored run's topology; leave them out")
    if given is None or (isinstance(given.value, str) and kind_of(given.value)):
        return None
    if rows:
        source = f"The stored topology ({os.path.basename(given.value)}, which was not read again)"
    elif isinstance(given.value, LoadedTopology):
        found["topology"], rows, (source, unread) = given.value
    elif not isinstance(given.value, str):
        found["topology"], rows, source = GRAPH, given.value, "The graph"
    else:
        path = found["topology"] = os.path.abspath(user_path(given.value, given.base))
        if not (os.path.exists(path) or {".", "/"} & {*given.value.partition(",")[0]}):
            hint = did_you_mean(given.value.partition(",")[0].strip().lower(), TOPOLOGIES)
            raise BadInput(f"{given.where}: {given.value[:40]!r} is neither a topology nor a file; {hint}")
        lan = adversary_name(found.get("adversary")) == "lan"
        (rows, unread), source = read_topology_file(path, all_nodes=lan), os.path.basename(path)
    found["radios"], nodes = rows, node_count(rows)
    key = "group" if "group" in settings else "nodes"
    asked = sum(group.nodes for group in found[key]) if key == "group" else found.setdefault(key, nodes)
    if asked != nodes:
        cure = "the groups must add up to that" if key == "group" else "leave it out"
        why = f"it gives {_count(asked, 'node')}, but {given.where} has {nodes:,}"
        raise BadInput(f"{settings[key].where}: {why}; {cure}")
    return TopologyOrigin(source, unread)


def radio_conflicts(scenario: Scenario, protocols: Sequence[Program]) -> Iterator[tuple[str, str]]:
    """Yield the setting to blame for each, and the cause. Each check relies on those before it."""
    yield from _of_links(scenario)
    yield from _without_effect(scenario)
    yield from _of_size(scenario)
    if not scenario.radio.room:
        yield from _of_clocks(scenario, protocols)
    if not (scenario.max_slots or scenario.length):
        yield from _endless(scenario)


def radio_assumptions(scenario: Scenario, origin: TopologyOrigin | None) -> Iterator[str]:
    if origin and scenario.radios:
        unread = [column[:40] for column in origin.unread]
        unused = f" It has columns that were not read: {_some(unread)}." if unread else ""
        yield f"{origin.name} has {_in_words(scenario, scenario.radios)}.{unused}"
    elif scenario.radio.topology.kind == "scatter" and not scenario.range:
        yield "There is no --range, so all radios hear one another wherever they are placed."
    elif 0 < 2 * scenario.radio.topology.radius <= scenario.radio.topology.reach:
        yield "All radios are in range of one another, but with --range the run is still not a room."
    if scenario.link and scenario.timing not in scenario.links:
        yield "Every group has its own link, so --link gives only the slot time."
    if not scenario.radio.room:
        yield NO_COMMON_SLOT


def radio_warnings(scenario: Scenario) -> Iterator[str]:
    for setting in _idle_link_settings(scenario):
        yield f"{setting} of --link does nothing, since every group has a link of its own; set it there"
    if scenario.adversary == "lan" and scenario.shared_terms.nodes == scenario.nodes:
        return  # every frame names its own receiver
    if unheard := _unheard(scenario):
        yield f"{unheard}, so those frames always fail"
    if share := 100 * _share_outside(scenario.radio.topology):
        yield (
            f"the radius exceeds the range, so the access point cannot hear about {share:.3g}% of the nodes, "
            "and their frames always fail"
        )


def _of_links(scenario: Scenario) -> Iterator[tuple[str, str]]:
    run = scenario.timing
    for number, link in enumerate(scenario.links, 1):
        if link and not run:
            yield "group", f"group {number} has a link of its own, so the run needs --link too"
        elif link and run and link.slot_ns != run.slot_ns:
            slots = f"{link.slot_ns / 1000:g}us, and --link has {run.slot_ns / 1000:g}us"
            yield "group", f"all links of a run have one slot time, but that of group {number} is {slots}"


def _without_effect(scenario: Scenario) -> Iterator[tuple[str, str]]:
    placed = scenario.radios[0].x is not None if scenario.radios else "scatter" in (scenario.topology or "")
    if scenario.range and not placed:
        yield "range", f"it would do nothing without {_POSITIONS}"
    if scenario.fading and not scenario.capture:
        yield "fading", "it would do nothing without --capture, since only capture compares powers"
    if scenario.path_loss is not None and not (scenario.capture and placed):
        lacking = ["--capture"] * (not scenario.capture) + [_POSITIONS] * (not placed)
        yield "path_loss", f"it would do nothing without {' and '.join(lacking)}"
    if scenario.capture and not scenario.fading:
        if not placed:
            yield "capture", f"all powers would be equal, so it needs --fading rayleigh or {_POSITIONS}"
        elif scenario.path_loss == 0:
            yield "capture", "with --path-loss 0 all powers would be equal, so it needs --fading rayleigh"
    if scenario.frame_loss and scenario.group and all(each.frame_loss is not None for each in scenario.group):
        yield "frame_loss", "it would do nothing, since every group has a frame-loss of its own"


def _idle_link_settings(scenario: Scenario) -> list[str]:
    """Those of a named --link that no group's link has."""
    if not (run := scenario.timing) or not run.rate:
        return []
    links = [link for link in scenario.links if link]
    idle = {
        "rts=on": not any(link.rts for link in links),
        "bytes=": all(link.bits != run.bits for link in links),
    }
    return [each for each in str(scenario.link).split(",") for key in idle if idle[key] and key in each]


def _of_size(scenario: Scenario) -> Iterator[tuple[str, str]]:
    try:
        radio = scenario.radio
    except TooManyPairs as error:
        yield "range" if scenario.range else "topology", str(error)
        return
    topology, nodes = radio.topology, scenario.nodes
    if topology.kind == "chain" and nodes < 2:
        yield "topology", "a chain needs at least 2 nodes, since each sends to another"
    if not radio.room and nodes > MAX_RADIOS:
        yield "topology", f"unless all hear all, the limit is {MAX_RADIOS:,} nodes, and there are {nodes:,}"
    if topology.kind == "scatter" and topology.reach:
        pairs = expected_pairs(nodes, topology.radius, topology.reach)
        if pairs > MAX_PAIRS:
            why = f"about {pairs:,.0f} pairs of radios would hear each other, and the limit is {MAX_PAIRS:,}"
            yield "range", f"{why}; use fewer nodes, a shorter range or a larger radius"


def _of_clocks(scenario: Scenario, protocols: Sequence[Program]) -> Iterator[tuple[str, str]]:
    why = "needs a common slot, and there is none where not all radios hear one another"
    if scenario.late == "drop":
        yield "late", f"drop {why}; use --late wait"
    if scenario.queue == "shared" and scenario.until != "first":
        yield "queue", f"a shared queue {why}; use --queue unlimited, or a number"
    if any(link.success or link.collision for link in scenario.radio.links):
        cure = "a link whose slot, success and collision are equal, as in --link "
        cure += "slot=1ms,success=1ms,collision=1ms,bits=1000" + ", or both costs at 0" * (not scenario.link)
        for protocol in protocols:
            if protocol.name in _NEED_COMMON_SLOT:
                key = "group" if scenario.group else "protocol"
                yield key, f"{protocol.name} {why} and there are holds; use {cure}"


def _endless(scenario: Scenario) -> Iterator[tuple[str, str]]:
    for number, link in enumerate(scenario.radio.links):
        if link.loss == 1 and scenario.group and scenario.group[number].frame_loss:
            yield "group", f"with every frame of group {number + 1} lost, it cannot succeed; {_BOUND}"
        elif link.loss == 1:
            yield "frame_loss", f"with every frame lost nothing can succeed; {_BOUND}"
    topology, wakeup = scenario.radio.topology, scenario.until == "first"
    unheard = hearing_of(topology, scenario.nodes).unheard
    # A wakeup needs one node that can be heard, and its packets go to the nodes in order.
    woken = scenario.nodes if adversary_name(scenario.adversary) in _WAKE_ALL else 1
    if unheard and (not wakeup or unheard[:woken] == tuple(range(woken))):
        yield "topology", f"{_unheard(scenario)}, so the trial might never end; {_BOUND}"
    outside = _share_outside(topology)
    if outside and (not wakeup or scenario.trials * outside**woken > _NEGLIGIBLE):
        why = "the radius exceeds it, so a trial might never end for nodes that the access point cannot hear"
        yield "range", f"{why}; {_BOUND}"


def _share_outside(topology: Topology) -> float:
    """Of the nodes of "scatter": those that the access point cannot hear, on average."""
    return 1 - (topology.reach / topology.radius) ** 2 if 0 < topology.reach < topology.radius else 0


def _unheard(scenario: Scenario) -> str | None:
    nodes = hearing_of(scenario.radio.topology, scenario.nodes).unheard
    if not (nodes and scenario.radios):
        return None
    names = _some([repr(scenario.radios[node].name[:40]) for node in nodes])
    if len(nodes) == 1:
        return f"the receiver of {names} cannot hear it"
    return f"the receivers of {names} cannot hear them"


def _in_words(scenario: Scenario, rows: Rows) -> str:
    nodes, placed, reach = scenario.nodes, rows[0].x is not None, scenario.range
    if rows[-1].name == ACCESS_POINT and len(rows) == nodes + 1:
        where = f"at ({rows[-1].x:g}, {rows[-1].y:g})" if placed else f"that hears {len(rows[-1].hears):,}"
        radios = f"{_count(nodes, 'node')} and an access point {where}"
    else:
        radios = f"{_count(nodes, 'node')} and {_count(len(rows) - nodes, 'other radio')}"
    if not placed:
        pairs = scenario.radio.topology.pairs
        return f"{radios}, with {_count(len(pairs), 'pair')} in hearing of each other"
    width, height = (max(each) - min(each) for each in ([r.x or 0 for r in rows], [r.y or 0 for r in rows]))
    hearing = f"each hears as far as {reach}" if reach else "all hear all, since there is no --range"
    return f"{radios}, spread over {width:g} m by {height:g} m; {hearing}"


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _some(names: Sequence[str]) -> str:
    shown = [*names[:_NAMED], *([f"{len(names) - _NAMED:,} more"] if names[_NAMED:] else [])]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
