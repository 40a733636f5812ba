"""Load an adversary for a run, and vary a program's parameters."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from emu.adversary.built_in import ADVERSARIES, ONLY_IN_A_LAN, adversary_name
from emu.adversary.player import AdversaryTerms, Player
from emu.adversary.poisson import PoissonTerms, poisson_for
from emu.adversary.sources import SourceTerms, bursts_for, periodic_for
from emu.scenario.flags import Given, Settings, blaming
from emu.scenario.groups import LoadedGroup
from emu.scenario.link import NEEDS_LINK, in_steps
from emu.scenario.packing.child_process import isolated
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.programs.chunks import chunks
from emu.scenario.programs.node_names import check_receivers_are_nodes, matched_to_topology
from emu.scenario.script import (
    check_script_loads,
    fitted_script,
    quote_path,
    script_of,
    with_file_read,
)
from emu.scenario.settings import PER_GROUP, Scenario
from nodes.loading import loader
from nodes.loading.loader import lacking, load, load_protocol, with_parameter
from nodes.loading.program import Function, Mistake, Program
from nodes.loading.spelling import split_settings
from nodes.protocols.catalog import PROTOCOLS

SEARCHED_CHUNKS = 2_000_000
OFFERED = "nodes", "cost", "rng"
SOURCES = {"periodic": periodic_for, "bursts": bursts_for}


def find_adversary(
    what: str | Function | Program,
    base: str = ".",
    unset: Collection[str] = (),
) -> Program:
    """`unset` names parameters that need no value yet. A script's file is read now, and never again."""
    named = quote_path(what, base) if isinstance(what, str) else what
    adversary = load(named, ADVERSARIES, OFFERED, base, {*unset, "success_cost"})
    if "success_cost" in lacking(adversary) and "success_cost" not in unset:
        adversary = replace(adversary, wants=(*adversary.wants, "success_cost"))
    if adversary.name == "script" and "file" in adversary.parameters:
        return with_file_read(adversary, base)
    return adversary


def vary(program: Program, key: str, text: str, base: str = ".") -> Program:
    """The same program with one parameter set, checked as on the command line."""
    text = text.strip()
    if text.startswith('"') or not text:
        text = split_settings(f"{key}={text}")[key]
    varied = with_parameter(program, key, text, {*loader.OFFERED, *program.wants})
    if program.name in PROTOCOLS:
        return load_protocol(varied, unset=lacking(varied))
    return find_adversary(varied, base, lacking(varied)) if program.built_in else varied


def load_own_adversaries(
    given: Given, scenario: Scenario, groups: Sequence[LoadedGroup]
) -> tuple[Scenario, tuple[LoadedGroup, ...]]:
    """Return both with the adversary of each group that has its own. `given` is the setting of the groups."""
    stored, loaded = list(scenario.group or ()), list(groups)
    for index, group in enumerate(stored):
        if group.adversary is None:
            continue
        with blaming(given, f"group {index + 1}: its adversary: "):
            if adversary_name(group.adversary) == "manual":
                raise Mistake("a person can play only the run's adversary, so give --adversary manual")
            own, _ = _load_adversary(
                group.adversary, given.base, scenario, [], False, scenario.terms_of(index)
            )
            own = matched_to_topology(own, scenario, index)
            check_script_loads(own, scenario, index)
        stored[index] = replace(group, adversary=own.spec)
        loaded[index] = groups[index]._replace(adversary=own)
    return replace(scenario, group=tuple(stored)), tuple(loaded)


def load_shared_adversary(
    settings: Settings, scenario: Scenario, protocols: Sequence[Program], attended: bool
) -> tuple[Program, bool]:
    """The run's adversary. Where every group has its own, the default stands in, and is never played."""
    given, terms = settings.get("adversary", Given(Scenario.adversary, "--adversary")), scenario.shared_terms
    with blaming(given):
        if terms.nodes:
            shared, fitted = _load_adversary(given.value, given.base, scenario, protocols, attended, terms)
            shared = matched_to_topology(shared, scenario, None)
            check_script_loads(shared, scenario, None)
            return shared, fitted
        if "adversary" in settings and given.value != PER_GROUP:
            raise Mistake("it would do nothing, since every group has an adversary of its own")
        return find_adversary(Scenario.adversary), False


def _load_adversary(
    what: str | Function | Program,
    base: str,
    scenario: Scenario,
    protocols: Sequence[Program],
    attended: bool,
    terms: AdversaryTerms,
) -> tuple[Program, bool]:
    """Return it, checked as far as is possible before a run, and whether it was fitted to the protocol."""
    adversary = find_adversary(what, base)
    if adversary.built_in and adversary.name == "lan" and not attended:
        raise Mistake(ONLY_IN_A_LAN)
    fitted = adversary.name == "flood" and "p" not in adversary.parameters
    if fitted:
        if scenario.group or not protocols or protocols[0].is_station:
            raise Mistake("flood takes its p from one protocol of packets; set flood,p=...")
        adversary = replace(adversary, parameters={"p": _first_probability_of(protocols[0], terms.cost)})
    if adversary.name in ("poisson", *SOURCES):
        adversary = _fitted_arrivals(adversary, scenario, terms.nodes)
    if script := script_of(adversary):
        check_receivers_are_nodes(script, scenario)
        adversary = fitted_script(adversary, script, replace(scenario, nodes=terms.nodes))
    if adversary.built_in and not (attended and adversary.name == "manual"):
        Player(adversary, terms, 0, 0).open()
    return adversary, fitted


def _fitted_arrivals(adversary: Program, scenario: Scenario, nodes: int) -> Program:
    """Tell it the link and the queues, and how many packets there are if the user has not."""
    name, slot_ns = adversary.name, scenario.timing and scenario.timing.slot_ns
    if isinstance(rate := adversary.parameters.get("rate"), str) and not slot_ns:
        raise Mistake(f"{name}: rate={rate}: {NEEDS_LINK}")
    if scenario.until == "first" and (adversary.parameters.get("packets") or 0) > nodes:
        raise Mistake(
            f"{name}: a wakeup has at most {nodes} packets (--nodes); more can queue under --until all"
        )
    if name in SOURCES:
        function = partial(SOURCES[name], _source_terms(adversary, slot_ns))
    else:
        function = partial(poisson_for, PoissonTerms(nodes if scenario.queue != "shared" else None, slot_ns))
    if "packets" not in adversary.parameters and not scenario.length:
        function = partial(function, packets=nodes)
    return replace(adversary, function=function)


def _source_terms(adversary: Program, slot_ns: int | None) -> SourceTerms:
    steps, timed = {}, set()
    for key, value in adversary.parameters.items():
        if key == "packets":
            continue
        try:
            steps[key], has_unit = in_steps(key, str(value), slot_ns)
        except ValueError as error:
            raise Mistake(f"{adversary.name}: {key}={value}: {error}") from None
        if steps[key]:
            timed.add(has_unit)
    if len(timed) > 1:
        raise Mistake(f"{adversary.name}: give a unit of time to all of {' and '.join(steps)}, or to none")
    return SourceTerms(steps, any(timed))


def _first_probability_of(protocol: Program, cost: int) -> float:
    parcel = pack(protocol)
    return (
        _first_probability(parcel, cost) if protocol.built_in else isolated(_first_probability, parcel, cost)
    )


def _first_probability(protocol: Parcel, cost: int) -> float:
    for _, probability in islice(chunks(protocol.unpack(), cost, 0), SEARCHED_CHUNKS):
        if probability:
            return probability
    raise Mistake("flood needs the protocol's first positive probability, and found none; set flood,p=...")
