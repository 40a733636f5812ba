"""Cautions about a throughput that measures something other than the protocol."""

import math
from collections.abc import Sequence

from emu.results.document import Caution
from emu.results.limits import Settings
from emu.results.trial import Trial, trial_time
from emu.results.words.cautions.load import TOLERATED, OfferedLoad, longer_trial, offered_loads, runs_out
from emu.results.words.formatting import figure, percent


def first_packet(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    """A trial begins with its first packet, so it lacks the empty slots that its traffic would put before."""
    if not (load := _with_a_head_start(offered_loads(settings))):
        return None
    # A warm-up that delivers that packet leaves it out of the throughput.
    counting = sum(not (trial.warmup and trial.warmup["delivered"]) for trial in trials)
    skipped = counting * math.exp(-load.rate) / -math.expm1(-load.rate)
    if settings.until == "all":
        excess, remedy = skipped / _total_time(trials, settings), f"{load.name} with packets=200"
    elif runs_out(trials, settings):
        return None
    else:
        excess = skipped / sum(trial.slots or 0 for trial in trials)
        remedy = longer_trial(settings, excess, warm_up=False)
    if excess <= TOLERATED:
        return None
    size = f"{figure(round(1 + excess, 1))} times" if excess >= 1 else f"{percent(excess)} above"
    return Caution(
        "first-packet",
        "throughput",
        "the packet forced into slot 1 inflates the throughput",
        f"the throughput is too high. A trial begins with a packet forced into slot 1, so the load is about "
        f"{size} what {load.name}'s rate asks for{', or more' * (load.name == 'bursts')}. Try {remedy}",
    )


def _with_a_head_start(loads: Sequence[OfferedLoad]) -> OfferedLoad | None:
    """The one that gains most. Only traffic in slots gains: each `poisson`, or else all of it together."""
    in_slots = [load for load in loads if load.rate and not load.timed]
    if forced := [load for load in in_slots if load.name == "poisson"]:
        return min(forced, key=lambda load: load.rate)
    return loads[0]._replace(rate=sum(load.rate for load in loads)) if in_slots == loads else None


def default_cost(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    share = sum(trial.collision_cost for trial in trials) / _total_time(trials, settings)
    if share <= 0.5:
        return None
    part = percent(share) if settings.radio.room else "much"  # outside a room, holds overlap
    return Caution(
        "default-cost",
        "throughput",
        f"the default cost takes {part} of the time",
        f"collisions take {part} of the total time, at the default cost C = {settings.cost}, which "
        "this protocol ignores. Set --cost: with --cost 0 a collision takes only its slot",
    )


def _total_time(trials: Sequence[Trial], settings: Settings) -> int:
    return sum(trial_time(trial, settings) for trial in trials)
