"""What can be known of a run without running it: exact values where they apply, and how long it will take."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

from emu.adversary.moves import Schedule
from emu.adversary.player import AdversaryTerms
from emu.adversary.schedule import unroll
from emu.errors import BadInput
from emu.exact.budgets import QUICK, Budget
from emu.exact.repeatability import REPEATS, STEPS, hidden_randomness, set_order, varies
from emu.results.result import Exact
from emu.results.trial import Trial, averaged
from emu.scenario.packing.child_process import LIMIT_SECONDS, isolated
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.programs.chunks import chunks
from emu.scenario.settings import Scenario, Setup
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import Listens

# These need numpy, which a run that has no exact values is spared.
if TYPE_CHECKING:
    from emu.exact.ages import Profile
    from emu.exact.expectation import Expectation

STORED_CHUNKS = 20_000


@dataclass(frozen=True)
class Forecast:
    expectation: "Expectation | None" = None
    why_not: str | None = None  # if set, any expectation is only a guide: one schedule among those possible
    profile: "Profile | None" = None
    unrepeatable: bool = False
    packets: int = 0  # that its schedule activates

    @property
    def warning(self) -> str | None:
        return self.why_not if self.unrepeatable else None

    def judge(self, trials: Sequence[Trial]) -> Exact:
        """The exact values, and whether the trials agree with them."""
        expectation = self.expectation
        if self.why_not or expectation is None:
            return Exact(note=self.why_not)
        from emu.exact.verdict import MIN_TRIALS, judge

        latencies, collisions = averaged(trials)
        agrees, p_value, note = None, None, expectation.note
        if len(latencies) < len(trials):
            note = note or "the trials were not tested, as some had no success or were not faithful"
        elif len(trials) < MIN_TRIALS:
            note = note or f"from {MIN_TRIALS} trials on, a run is tested against the exact values"
        elif expectation.distribution.covers(max(latencies)):
            agrees, p_value, problem = judge(expectation.distribution, latencies, collisions)
            note = problem or note
        return Exact(expectation.latency, expectation.collision_cost, agrees, p_value, note)

    def model(self, trials: Sequence[Trial]) -> dict[str, Any] | None:
        """What a report needs, so that it never has to run the protocol's code."""
        if self.profile is None or not trials:
            return None
        oldest = max(trial.slots or trial.latency or 0 for trial in trials) or float("inf")
        exact = self.expectation if not self.why_not else None
        return {
            "chunks": self.profile.through(oldest, STORED_CHUNKS),
            "distribution": exact.distribution.points() if exact else None,
        }


def forecast(setup: Setup, cancelled: threading.Event | None = None, budget: Budget = QUICK) -> Forecast:
    protocol, adversary, scenario = setup.protocol, setup.adversary, setup.scenario
    if setup.manual_moves:
        return Forecast(why_not="a person plays the adversary, so its schedule is not fixed")
    if setup.foreign_label:
        return Forecast(why_not=f"we have no code for the protocol {setup.foreign_label}")
    if protocol is None and not setup.loaded_groups:
        return Forecast(
            why_not="name the nodes' protocol with --protocol to compare them with its exact values"
        )
    try:
        if protocol is None:
            return _of_groups(setup, cancelled)
        if protocol.built_in and adversary.built_in:
            return _forecast(protocol, adversary, scenario, budget)
        parcels = pack(protocol), pack(adversary)
        if spoiled := spoiled_by_sets(setup, cancelled):
            return spoiled
        return isolated(_unpack_and_forecast, *parcels, scenario, budget, cancelled=cancelled)
    except (Mistake, ValueError) as error:
        return Forecast(why_not=f"the protocol and the adversary could not be read to the end: {error}")
    except Exception as error:  # our own fault, which must not cost the user a run
        return Forecast(why_not=f"computing them failed, which is a bug: {type(error).__name__}: {error}")


def _of_groups(setup: Setup, cancelled: threading.Event | None) -> Forecast:
    """Groups have no exact values, so their code is only tried for whether a seed repeats it."""
    if spoiled := spoiled_by_sets(setup, cancelled):
        return spoiled
    # One child for each piece of code, so that one that hangs or exits hides nothing about the others.
    for programs, is_protocol, scenario in _users_code(setup):
        with suppress(BadInput, Mistake):
            parcels = [pack(each) for each in programs]
            if warning := isolated(_first_to_vary, parcels, scenario, is_protocol, cancelled=cancelled):
                return Forecast(why_not=warning, unrepeatable=True)
    return Forecast(why_not=not_a_wakeup(setup.scenario))


def _users_code(setup: Setup) -> list[tuple[list[Program], bool, Scenario]]:
    """Each distinct piece, once for each choice of its parameters, with whether it is a protocol, and the
    scenario as it sees it.
    """
    scenario = setup.scenario
    played = [(setup.adversary, False, scenario.shared_terms)]
    for index, group in enumerate(setup.loaded_groups):
        played += [(group.adversary, False, scenario.terms_of(index))] if group.adversary else []
    played += ((each, True, scenario.terms) for each in setup.protocols)
    pieces: dict[tuple[str, bool, AdversaryTerms], dict[object, Program]] = {}
    for each, is_protocol, terms in played:
        if not each.built_in:
            # A file is loaded anew for each group, and two functions from Python may have one name.
            variant = each.label, None if each.scope else id(each.function)
            pieces.setdefault((each.name, is_protocol, terms), {}).setdefault(variant, each)
    return [
        ([*each.values()], is_protocol, replace(scenario, nodes=terms.nodes, cost=terms.cost))
        for (_, is_protocol, terms), each in pieces.items()
    ]


def _first_to_vary(parcels: Sequence[Parcel], scenario: Scenario, is_protocol: bool) -> str | None:
    programs = (parcel.unpack() for parcel in parcels)
    return next((hidden_randomness(each) for each in programs if varies(each, scenario, is_protocol)), None)


def spoiled_by_sets(setup: Setup, cancelled: threading.Event | None = None) -> Forecast | None:
    for programs, is_protocol, scenario in _users_code(setup):
        in_this_process = setup.scenario.simulate or not is_protocol
        if in_this_process and (warning := set_order(programs, scenario, is_protocol, cancelled)):
            return Forecast(why_not=warning, unrepeatable=True)
    return None


def forecast_together(setups: Sequence[Setup]) -> list[Forecast]:
    """As many of the first as one child process can read in good time. `forecast` says why one fails.

    It leaves `spoiled_by_sets` to the caller.
    """
    with suppress(Mistake, ValueError):
        cases = [(pack(s.protocol), pack(s.adversary), s.scenario) for s in setups if s.protocol]
        return isolated(_forecast_in_turn, cases)
    return []


def _forecast_in_turn(cases: Sequence[tuple[Parcel, Parcel, Scenario]]) -> list[Forecast]:
    found, deadline = [], time.monotonic() + LIMIT_SECONDS / 4
    with suppress(Exception):
        for case in cases:
            found.append(_unpack_and_forecast(*case, QUICK))
            if time.monotonic() > deadline:
                break
    return found


def _unpack_and_forecast(protocol: Parcel, adversary: Parcel, scenario: Scenario, budget: Budget) -> Forecast:
    return _forecast(protocol.unpack(), adversary.unpack(), scenario, budget)


def _forecast(protocol: Program, adversary: Program, scenario: Scenario, budget: Budget) -> Forecast:
    nodes, cost = scenario.nodes, scenario.cost
    for program, is_protocol in (protocol, True), (adversary, False):
        if varies(program, scenario, is_protocol):
            return Forecast(why_not=hidden_randomness(program), unrepeatable=True)
    if not_a_wakeup(scenario):
        return Forecast(why_not=not_a_wakeup(scenario))
    schedule, why_not = fixed_schedule(adversary, nodes, cost)
    if why_not == hidden_randomness(adversary):
        return Forecast(why_not=why_not, unrepeatable=True)
    if problem := not_age_based(protocol, cost):
        return Forecast(why_not=problem)
    from emu.exact.ages import AgeTable
    from emu.exact.expectation import expect

    table = AgeTable(protocol, cost)
    expectation = expect(table, schedule, budget, scenario.jam)
    return Forecast(expectation, why_not, table.profile(), packets=sum(count for _, count in schedule))


def not_a_wakeup(scenario: Scenario) -> str | None:
    """Say why it is not a wakeup on the paper's channel, which is all that exact values cover."""
    if scenario.until != "first":
        return f"they cover only a wakeup, not --until {scenario.until}"
    if scenario.radio.plain:
        return None
    used = {
        "--topology": not scenario.radio.room,
        "--frame-loss": scenario.frame_loss,
        "--capture": scenario.capture,
        "--channels": scenario.channels > 1,
    }
    flags = " and ".join(flag for flag in used if used[flag])
    return f"they cover only the paper's channel, not the radio of {flags}"


def fixed_schedule(adversary: Program, nodes: int, cost: int) -> tuple[Schedule, str | None]:
    """Return a schedule of its, and why exact values do not apply to it, if they do not."""
    schedule, why_not = unroll(adversary, nodes, cost)
    if not adversary.built_in and unroll(adversary, nodes, cost)[0] != schedule:
        return schedule, hidden_randomness(adversary)
    return schedule, why_not


def not_age_based(protocol: Program, cost: int) -> str | None:
    """Say why exact values do not apply to it, if they do not."""
    try:
        times = 1 if protocol.built_in else REPEATS
        readings = [list(islice(chunks(protocol, cost, 0), STEPS)) for _ in range(times)]
    except Listens:
        return f"the protocol {protocol.label} listens, so what it does depends on more than its age"
    if any(reading != readings[0] for reading in readings):
        return hidden_randomness(protocol)
    if "rng" in protocol.wants:
        return f"the protocol {protocol.label} takes rng, so it is not age-based"
    return None
