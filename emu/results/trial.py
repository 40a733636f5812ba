"""The totals of one trial, and their means over many. docs/formats.md explains each field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from channel_server.radio.frames import CAUSES
from emu.adversary.built_in import adversary_name
from emu.results.intervals import Estimate, charge_estimate, mean_estimate, total_time_estimate
from emu.results.limits import (
    Range,
    Settings,
    adversaries_of,
    group_ranges,
    limits_of,
    longest_cost,
    network_ranges,
)
from emu.results.sample import Sample, sample_of, time_of
from emu.scenario.groups import Group
from emu.scenario.settings import Scenario

Reason = Literal["silent", "jammed", "max-slots", "too-late", "none-delivered"]
_UNKNOWN = Estimate()  # as a plain default, it also serves an object that an earlier version pickled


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
    # None in a wakeup, and in a trial that was stored without them.
    waiting: int | None = None  # slots from arrival until leaving or the end, summed over all packets
    unfinished_waiting: int | None = None  # the part of that from packets still there at the end
    # None in a trial that was stored without them, or where they have no meaning.
    time: int | None = None
    sojourn: float | None = None
    sojourn_p50: int | None = None
    sojourn_p99: int | None = None
    fairness: float | None = None
    collision_probability: float | None = None
    overflowed: int | None = None
    bits_per_second: float | None = None
    warmup: dict[str, int] | None = None  # its slots, its time, and the packets delivered in it
    groups: list[dict[str, float | None]] | None = None  # with --group: each one's measures
    sojourn_seconds: float | None = None
    sojourn_p50_seconds: float | None = None
    sojourn_p99_seconds: float | None = None
    loss: float | None = None  # of the packets that arrived after the warm-up
    nodes_with_traffic: int | None = None
    fairness_with_traffic: float | None = None
    # The counts after the warm-up, which say how much each of the trial's ratios rests on.
    measured_arrivals: int | None = None
    measured_deliveries: int | None = None
    measured_sends: int | None = None
    named_nodes_in_vain: bool | None = None  # the adversary did, and the shared queue ignored them
    failures: dict[str, int] | None = None  # the frames that failed, by cause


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
    throughput: Estimate = _UNKNOWN
    delay: Estimate = _UNKNOWN
    sends: Estimate = _UNKNOWN
    total_time: Estimate = _UNKNOWN  # slots and holds, in slot times
    time: Estimate = _UNKNOWN  # the same, under the name that a trial has for it
    sojourn: Estimate = _UNKNOWN
    sojourn_p50: Estimate = _UNKNOWN
    sojourn_p99: Estimate = _UNKNOWN
    fairness: Estimate = _UNKNOWN
    collision_probability: Estimate = _UNKNOWN
    overflowed: Estimate = _UNKNOWN
    bits_per_second: Estimate = _UNKNOWN
    sojourn_seconds: Estimate = _UNKNOWN
    sojourn_p50_seconds: Estimate = _UNKNOWN
    sojourn_p99_seconds: Estimate = _UNKNOWN
    loss: Estimate = _UNKNOWN
    fairness_with_traffic: Estimate = _UNKNOWN
    failures: dict[str, int] | None = None  # on the radio: the failed frames of all trials, by cause


@dataclass(frozen=True)
class GroupSummary:
    protocol: str
    nodes: int
    throughput: Estimate
    sojourn: Estimate
    sojourn_p50: Estimate
    sojourn_p99: Estimate
    sojourn_seconds: Estimate = _UNKNOWN
    sojourn_p50_seconds: Estimate = _UNKNOWN
    sojourn_p99_seconds: Estimate = _UNKNOWN
    bits_per_second: Estimate = _UNKNOWN
    collision_probability: Estimate = _UNKNOWN
    loss: Estimate = _UNKNOWN


def as_planned(trial: Trial) -> bool:
    """Whether it ran to its end, even if it delivered nothing."""
    return trial.reason in (None, "none-delivered")


def measured(trials: Sequence[Trial]) -> list[Trial]:
    """The trials that count in a mean: those that are faithful and ran to their end."""
    return [trial for trial in trials if trial.faithful and as_planned(trial)]


def trial_time(trial: Trial, settings: Settings) -> int:
    """Its slots and holds, in slot times."""
    return time_of(vars(trial), settings)


def averaged(trials: Sequence[Trial]) -> tuple[list[int], list[int]]:
    """The latencies and the collision counts of the trials that may be averaged."""
    kept = [trial for trial in trials if trial.outcome == "success" and trial.faithful]
    return [trial.latency or 0 for trial in kept], [trial.collisions for trial in kept]


def summarize(trials: Sequence[Trial], settings: Settings) -> Summary:
    latencies, collisions = averaged(trials)
    planned, cost = measured(trials), longest_cost(settings)
    charges = [trial.collision_cost for trial in planned if trial.outcome == "success"]
    jammed, sized = any(trial.jams for trial in trials), _maybe_sized(planned, settings)
    limits = limits_of(settings, _always_delivered(planned), jammed, sized)
    times = [trial_time(trial, settings) for trial in planned]
    if settings.radio.room:
        counts, costs = [t.collisions for t in planned], [t.collision_cost for t in planned]
        total_time = total_time_estimate(times, counts, costs, cost, limits)
    else:  # holds overlap, so the collision cost is no part of the time
        total_time = mean_estimate(times, *limits.total_time)
    return Summary(
        averaged=len(latencies),
        no_success=sum(trial.outcome != "success" for trial in trials),
        unfaithful=sum(not trial.faithful for trial in trials),
        latency=mean_estimate(latencies, *limits.latency),
        collision_cost=charge_estimate(collisions, charges, cost, limits.collisions),
        delay=mean_estimate([t.delay for t in planned if t.delay is not None], *limits.delay),
        sends=mean_estimate([t.sends for t in planned if t.sends is not None], *limits.sends),
        total_time=total_time,
        time=total_time,
        failures=None if settings.radio.plain else _failures(trials),
        **_estimates(sample_of(planned, settings), network_ranges(settings, sized)),
    )


def summarize_groups(trials: Sequence[Trial], scenario: Scenario) -> list[GroupSummary]:
    """A run without groups counts as one."""
    planned, summaries = measured(trials), []
    sized = _maybe_sized(planned, scenario)
    for index, group in enumerate(scenario.group or [Group(scenario.nodes, scenario.protocol)]):
        rows, ranges = sample_of(planned, scenario, index), group_ranges(scenario, sized, index)
        summaries.append(GroupSummary(group.protocol, group.nodes, **_estimates(rows, ranges)))
    return summaries


def _estimates(rows: Sample, ranges: Mapping[str, Range]) -> dict[str, Estimate]:
    return {
        key: mean_estimate([row[key] for row in rows if row.get(key) is not None], *limits)
        for key, limits in ranges.items()
    }


def _failures(trials: Sequence[Trial]) -> dict[str, int]:
    return {cause: sum((trial.failures or {}).get(cause, 0) for trial in trials) for cause in CAUSES}


def _maybe_sized(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether frames may have been shorter than their link's. On a plain channel a trial's time tells."""
    if all(adversary_name(each) not in (None, "script", "lan") for each in adversaries_of(settings)):
        return False
    success, collision = settings.radio.plain_holds(settings.until == "first")
    return not settings.radio.plain or any(
        trial.time != (trial.slots or 0) + success * (trial.delivered or 0) + collision * trial.collisions
        for trial in trials
        if trial.time is not None
    )


def _always_delivered(trials: Sequence[Trial]) -> int:
    """How many packets each trial had, if that is one number and all were delivered. Otherwise 0."""
    counts = {count for trial in trials for count in (trial.activated, trial.delivered or 0)}
    return counts.pop() if len(counts) == 1 else 0
