"""Load an adversary for a run, and vary a program's parameters."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from emu.adversary.built_in import ADVERSARIES
from emu.adversary.player import AdversaryTerms, Player
from emu.adversary.poisson import PoissonTerms, poisson_for
from emu.scenario.chunks import chunks
from emu.scenario.link import NEEDS_LINK
from emu.scenario.packing.child_process import isolated
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.script import fitted_script, quote_path, script_of, with_file_read
from emu.scenario.settings import Scenario
from nodes.loading import loader
from nodes.loading.loader import lacking, load, load_protocol, with_parameter
from nodes.loading.program import Function, Mistake, Program
from nodes.loading.spelling import split_settings
from nodes.protocols.catalog import PROTOCOLS

SEARCHED_CHUNKS = 2_000_000
OFFERED = "nodes", "cost", "rng"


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


def vary(program: Program, key: str, text: str) -> Program:
    """The same program with one parameter set, checked as on the command line."""
    text = text.strip()
    if text.startswith('"') or not text:
        text = split_settings(f"{key}={text}")[key]
    varied = with_parameter(program, key, text, {*loader.OFFERED, *program.wants})
    if program.name in PROTOCOLS:
        return load_protocol(varied, unset=lacking(varied))
    return find_adversary(varied, unset=lacking(varied)) if program.built_in else varied


def load_adversary(
    what: str | Function | Program,
    base: str,
    scenario: Scenario,
    protocols: Sequence[Program],
    attended: bool,
    terms: AdversaryTerms,
) -> tuple[Program, bool]:
    """Return it, checked as far as is possible before a run, and whether it was fitted to the protocol."""
    adversary = find_adversary(what, base)
    fitted = adversary.name == "flood" and "p" not in adversary.parameters
    if fitted:
        if scenario.group or protocols[0].is_station:
            raise Mistake("flood takes its p from one protocol of packets; set flood,p=...")
        adversary = replace(adversary, parameters={"p": _first_probability_of(protocols[0], terms.cost)})
    if adversary.name == "poisson":
        adversary = _fitted_poisson(adversary, scenario, terms.nodes)
    if script := script_of(adversary):
        adversary = fitted_script(adversary, script, replace(scenario, nodes=terms.nodes))
    if adversary.built_in and not (attended and adversary.name == "manual"):
        Player(adversary, terms, 0, 0).open()
    return adversary, fitted


def _fitted_poisson(adversary: Program, scenario: Scenario, nodes: int) -> Program:
    """Tell it the link and the queues, and how many packets there are if the user has not."""
    slot_ns = scenario.timing and scenario.timing.slot_ns
    if isinstance(adversary.parameters["rate"], str) and not slot_ns:
        raise Mistake(f"poisson: rate={adversary.parameters['rate']}: {NEEDS_LINK}")
    if scenario.until == "first" and (adversary.parameters.get("packets") or 0) > nodes:
        raise Mistake(
            f"poisson: a wakeup has at most {nodes} packets (--nodes); more can queue under --until all"
        )
    function = partial(poisson_for, PoissonTerms(nodes if scenario.queue != "shared" else None, slot_ns))
    if "packets" not in adversary.parameters and not scenario.length:
        function = partial(function, packets=nodes)
    return replace(adversary, function=function)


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
