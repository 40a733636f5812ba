"""What can be known of a run without running it: exact values where they apply, and how long it will take."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from emu.adversary.moves import Schedule
from emu.adversary.player import unroll
from emu.exact.ages import AgeTable, Profile
from emu.exact.expectation import QUICK, Budget, Expectation, expect
from emu.exact.verdict import MIN_TRIALS, judge
from emu.results.result import Exact, Trial, averaged
from emu.scenario.child_process import isolated
from emu.scenario.loading import Parcel, find_adversary, pack
from emu.scenario.settings import Setup
from nodes.program import Mistake, Program
from nodes.protocols import chunks, load_protocol

STORED_CHUNKS = 20_000
COMPARED_CHUNKS = 200


@dataclass(frozen=True)
class Forecast:
    expectation: Expectation | None = None
    why_not: str | None = None  # if set, any expectation is only a guide: one schedule among those possible
    profile: Profile | None = None
    unrepeatable: bool = False
    packets: int = 0  # that its schedule activates

    def judge(self, trials: Sequence[Trial]) -> Exact:
        """The exact values, and whether the trials agree with them."""
        expectation = self.expectation
        if self.why_not or expectation is None:
            return Exact(note=self.why_not)
        latencies, collisions = averaged(trials)
        agrees, p_value, note = None, None, expectation.note
        if len(latencies) < len(trials):
            note = note or "no verdict: some trials had no success or were unfaithful"
        elif len(trials) < MIN_TRIALS:
            note = note or f"a verdict needs {MIN_TRIALS} trials"
        elif expectation.distribution.covers(max(latencies)):
            agrees, p_value, problem = judge(expectation.distribution, latencies, collisions)
            note = problem or note
        return Exact(expectation.latency, expectation.collision_cost, agrees, p_value, note)

    def model(self, trials: Sequence[Trial]) -> dict[str, Any] | None:
        """What a report needs, so that it never has to run the protocol's code."""
        if self.profile is None or not trials:
            return None
        oldest = max(trial.latency or 0 for trial in trials) or float("inf")
        exact = self.expectation if not self.why_not else None
        return {
            "chunks": self.profile.through(oldest, STORED_CHUNKS),
            "distribution": exact.distribution.points() if exact else None,
        }


def forecast(setup: Setup, cancelled: threading.Event | None = None, budget: Budget = QUICK) -> Forecast:
    protocol, adversary, scenario = setup.protocol, setup.adversary, setup.scenario
    if protocol is None:
        return Forecast(
            why_not="name the nodes' protocol with --protocol to compare them with its exact values"
        )
    try:
        if protocol.built_in and adversary.built_in:
            return _forecast(protocol, adversary, scenario.nodes, scenario.cost, budget)
        parcels = pack(protocol), pack(adversary)
        return isolated(
            _unpack_and_forecast, *parcels, scenario.nodes, scenario.cost, budget, cancelled=cancelled
        )
    except (Mistake, ValueError) as error:
        return Forecast(why_not=f"the protocol and the adversary could not be read to the end: {error}")


def _unpack_and_forecast(
    protocol: Parcel, adversary: Parcel, nodes: int, cost: int, budget: Budget
) -> Forecast:
    return _forecast(
        load_protocol(protocol.unpack()), find_adversary(adversary.unpack()), nodes, cost, budget
    )


def _forecast(protocol: Program, adversary: Program, nodes: int, cost: int, budget: Budget) -> Forecast:
    schedule, why_not = fixed_schedule(adversary, nodes, cost)
    if why_not == _hidden_randomness(adversary):
        return Forecast(why_not=why_not, unrepeatable=True)
    if problem := not_age_based(protocol, cost):
        return Forecast(why_not=problem, unrepeatable=problem == _hidden_randomness(protocol))
    table = AgeTable(protocol, cost)
    return Forecast(
        expect(table, schedule, budget), why_not, table.profile(), packets=sum(n for _, n in schedule)
    )


def fixed_schedule(adversary: Program, nodes: int, cost: int) -> tuple[Schedule, str | None]:
    """Return a schedule of its, and why exact values do not apply to it, if they do not."""
    schedule, why_not = unroll(adversary, nodes, cost)
    if not adversary.built_in and unroll(adversary, nodes, cost)[0] != schedule:
        return schedule, _hidden_randomness(adversary)
    return schedule, why_not


def not_age_based(protocol: Program, cost: int) -> str | None:
    """Say why exact values do not apply to it, if they do not."""
    if not protocol.built_in:
        readings = [list(islice(chunks(protocol, cost, 0), COMPARED_CHUNKS)) for _ in range(8)]
        if any(reading != readings[0] for reading in readings):
            return _hidden_randomness(protocol)
    if "rng" in protocol.wants:
        return f"the protocol {protocol.label} takes rng, so it is not age-based"
    return None


def _hidden_randomness(program: Program) -> str:
    return (
        f"{program.label} acts differently from one call to the next, so a seed cannot repeat it; "
        "take all randomness from an `rng` argument and keep no state between calls"
    )
