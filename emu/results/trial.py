"""The totals of one trial, and their means over many. docs/formats.md explains each field."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from emu.results.intervals import (
    Estimate,
    cost_estimate,
    latency_estimate,
    mean_estimate,
    total_time_estimate,
)

Reason = Literal["silent", "jammed", "max-slots", "too-late", "none-delivered"]


@dataclass(frozen=True)
class Trial:
    trial: int
    outcome: Literal["success", "no-success"]
    reason: Reason | None  # why it was no success
    latency: int | None
    collisions: int
    collision_cost: int
    activated: int
    woken: int
    winner: int | None
    faithful: bool
    wall_seconds: float
    stall_seconds: float
    # None in a trial that the first release stored.
    slots: int | None = None
    delivered: int | None = None
    dropped: int | None = None
    sends: int | None = None
    listens: int | None = None
    jams: int | None = None
    throughput: float | None = None
    delay: float | None = None  # also None if nothing was delivered


@dataclass(frozen=True)
class Summary:
    """Latency, collision cost and delay are over the `averaged` trials: the faithful successes.

    The other means also count a faithful trial that ended as planned and delivered nothing, since leaving it
    out would flatter the protocol.
    """

    averaged: int
    no_success: int
    unfaithful: int
    latency: Estimate
    collision_cost: Estimate
    throughput: Estimate = field(default_factory=Estimate)
    delay: Estimate = field(default_factory=Estimate)
    sends: Estimate = field(default_factory=Estimate)
    total_time: Estimate = field(default_factory=Estimate)  # slots and holds, in slot times


def as_planned(trial: Trial) -> bool:
    """Whether it ran to its end, even if it delivered nothing."""
    return trial.reason in (None, "none-delivered")


def averaged(trials: Sequence[Trial]) -> tuple[list[int], list[int]]:
    """The latencies and the collision counts of the trials that may be averaged."""
    kept = [trial for trial in trials if trial.outcome == "success" and trial.faithful]
    return [trial.latency or 0 for trial in kept], [trial.collisions for trial in kept]


def summarize(trials: Sequence[Trial], cost: int, success_cost: int = 0) -> Summary:
    latencies, collisions = averaged(trials)
    planned = [trial for trial in trials if trial.faithful and as_planned(trial)]
    times = [
        (trial.slots or trial.latency or 0) + trial.collision_cost + success_cost * (trial.delivered or 0)
        for trial in planned
    ]
    return Summary(
        averaged=len(latencies),
        no_success=sum(trial.outcome != "success" for trial in trials),
        unfaithful=sum(not trial.faithful for trial in trials),
        latency=latency_estimate(latencies),
        collision_cost=cost_estimate(collisions, cost),
        throughput=mean_estimate([t.throughput for t in planned if t.throughput is not None], most=1),
        delay=mean_estimate([trial.delay for trial in planned if trial.delay is not None], least=1),
        sends=mean_estimate([trial.sends for trial in planned if trial.sends is not None]),
        total_time=total_time_estimate(times, [trial.collisions for trial in planned], cost),
    )
