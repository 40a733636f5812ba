"""What a run returns. The fields are the keys of its JSON document; docs/formats.md explains each."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from emu.errors import Status
from emu.results.intervals import Estimate, cost_estimate, latency_estimate
from emu.scenario.settings import Scenario
from nodes.lowball import constants
from nodes.program import Program

FORMAT = 1
_MEASURES = "latency", "collision_cost"


@dataclass(frozen=True)
class Trial:
    trial: int
    outcome: Literal["success", "no-success"]
    reason: Literal["silent", "jammed", "max-slots", "too-late"] | None  # why there was no success
    latency: int | None
    collisions: int
    collision_cost: int
    activated: int
    woken: int
    winner: int | None
    faithful: bool
    wall_seconds: float
    stall_seconds: float


@dataclass(frozen=True)
class Summary:
    """The estimates are over the `averaged` trials: those that succeeded and were faithful."""

    averaged: int
    no_success: int
    unfaithful: int
    latency: Estimate
    collision_cost: Estimate


@dataclass(frozen=True)
class Network:
    datagrams: int = 0
    retransmits: int = 0
    late: int = 0
    rejected: int = 0
    rejected_by_reason: dict[str, int] = field(default_factory=dict)
    # Each has p50, p99 and max, or is None if nothing was measured.
    late_by_seconds: dict[str, float] | None = None
    answer_seconds: dict[str, float] | None = None
    slot_error_seconds: dict[str, float] | None = None


@dataclass(frozen=True)
class Expected:
    status: Literal["finite", "infinite", "not-converged"]
    mean: float | None  # None unless it is finite


@dataclass(frozen=True)
class Exact:
    latency: Expected | None = None
    collision_cost: Expected | None = None
    agrees: bool | None = None  # None: not judged
    p_value: float | None = None
    note: str | None = None  # why a value or the verdict is missing, or what disagrees


@dataclass(frozen=True)
class Result:
    format: int
    status: Literal["finished", "running", "interrupted", "broke"]
    error: str | None
    warning: str | None  # why the seed would not repeat it
    scenario: Scenario
    trials: list[Trial]
    summary: Summary
    exact: Exact
    large_cost_regime: bool | None  # for Lowball: whether n / w0 <= 1 / sqrt(C)
    network: Network
    lost: list[str]  # what became of each process that `--late drop` went on without
    startup_seconds: float

    @property
    def exit_status(self) -> int:
        if self.status != "finished":
            return Status.INTERRUPTED if self.status == "interrupted" else Status.BROKE
        if self.summary.unfaithful:
            return Status.UNFAITHFUL
        return Status.NO_SUCCESS if self.summary.no_success else Status.OK

    def to_json(self) -> str:
        return json.dumps(self, default=vars, allow_nan=False)


def averaged(trials: Sequence[Trial]) -> tuple[list[int], list[int]]:
    """The latencies and the collision counts of the trials that may be averaged."""
    kept = [
        (trial.latency, trial.collisions) for trial in trials if trial.latency is not None and trial.faithful
    ]
    return [latency for latency, _ in kept], [collisions for _, collisions in kept]


def summarize(trials: Sequence[Trial], cost: int) -> Summary:
    latencies, collisions = averaged(trials)
    return Summary(
        averaged=len(latencies),
        no_success=sum(trial.latency is None for trial in trials),
        unfaithful=sum(not trial.faithful for trial in trials),
        latency=latency_estimate(latencies),
        collision_cost=cost_estimate(collisions, cost),
    )


def large_cost_regime(protocol: Program | None, nodes: int, cost: int) -> bool | None:
    if protocol is None or protocol.name != "lowball":
        return None
    lg_w0, _ = constants(cost, **protocol.parameters)
    return math.log2(nodes) + math.log2(cost) / 2 <= lg_w0


def exact_from(document: dict[str, Any]) -> Exact:
    parts: dict[str, Any] = {key: document[key] and Expected(**document[key]) for key in _MEASURES}
    return Exact(**document | parts)


def result_from(document: dict[str, Any]) -> Result:
    summary = document["summary"]
    parts: dict[str, Any] = {
        "scenario": Scenario(**document["scenario"]),
        "trials": [Trial(**trial) for trial in document["trials"]],
        "summary": Summary(**summary | {key: Estimate(**summary[key]) for key in _MEASURES}),
        "exact": exact_from(document["exact"]),
        "network": Network(**document["network"]),
    }
    return Result(**document | parts)
