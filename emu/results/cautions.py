"""Warnings about means that are rightly computed, but would mislead. docs/study.md explains each.

They are worked out from the trials whenever a result is shown, so a stored result gets them too.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.results.formatting import counted, figure, percent, round_up
from emu.results.limits import Settings
from emu.results.trial import Trial, measured, trial_time
from nodes.loading.spelling import per_second, split_spec

TOLERATED = 0.05  # a smaller error gets no warning
AIM = 0.01  # the error that a suggested --until would leave
# The built-in adversaries that run out of packets, so that a trial has no steady state to measure.
_FINITE = {"batch", "pair", "drip", "uniform", "flood", "reactive", "script"}


class Caution(NamedTuple):
    measure: Literal["delay", "throughput"]
    brief: str  # a few words
    text: str  # the size of the error and the remedy, to follow "Warning: "


class Waiting(NamedTuple):
    """The slots that packets waited, summed over some trials."""

    total: float
    unfinished: float  # of the packets still there at the end
    delivered: float
    trials: Sequence[Trial]

    @property
    def unfinished_share(self) -> float:
        return self.unfinished / self.total

    @property
    def littles_delay(self) -> float:
        """The delay by Little's law, which counts all waiting. Dropped packets keep their share of it."""
        mean = self.delivered / sum(trial.delivered or 0 for trial in self.trials)
        return mean * self.total / (self.total - self.unfinished)


def cautions(trials: Sequence[Trial], settings: Settings, ignored_default_cost: bool) -> list[Caution]:
    """A wakeup has none: it ends before any queue forms, and shows its collision cost apart."""
    kept = measured(trials)
    if settings.until == "first" or not any(trial.delivered for trial in kept):
        return []
    found = (
        _growing_queue(kept, settings) or _low_delay(kept, settings),
        _first_packet(kept, settings),
        _default_cost(kept, settings) if ignored_default_cost else None,
    )
    return [caution for caution in found if caution]


def waiting_in(trials: Sequence[Trial], settings: Settings) -> Waiting | None:
    """None if no trial that delivered a packet says how long its packets waited."""
    known, total, unfinished = [], 0.0, 0.0
    for trial in measured(trials):
        if trial.waiting is not None:
            total += trial.waiting
            unfinished += trial.unfinished_waiting or 0
        elif settings.adversary == "saturate" and trial.slots and not trial.dropped:
            # An earlier version stored it without these sums, but each node held a packet in every slot.
            total += settings.nodes * trial.slots
            unfinished += settings.nodes * trial.slots - _delays(trial)
        else:
            continue
        known.append(trial)
    delivered = sum(map(_delays, known))
    return Waiting(total, unfinished, delivered, known) if delivered else None


def unfinished_packets(trial: Trial) -> int:
    return trial.activated - (trial.delivered or 0) - (trial.dropped or 0) - (trial.overflowed or 0)


def queued_packets(trials: Sequence[Trial], nodes: int) -> int:
    """How many, at least, never got a node."""
    return sum(max(0, unfinished_packets(trial) - nodes) for trial in trials)


def _growing_queue(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    # Even at full load, chance alone leaves a queue of only about the square root of the arrivals.
    queued = queued_packets(trials, settings.nodes)
    if _runs_out(settings) or queued <= 2 * sum(math.sqrt(trial.activated) for trial in trials):
        return None
    left = sum(map(unfinished_packets, trials)) / sum(trial.activated for trial in trials)
    return Caution(
        "delay",
        "overloaded, so the delay has no steady value",
        f"the delay has no steady value, and grows with --until. Packets arrive faster than they leave, and "
        f"{percent(left)} were still there at the end. Lower the load, or compare only the throughput",
    )


def _low_delay(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    waiting = waiting_in(trials, settings)
    if waiting is None or not isinstance(settings.until, int):
        return None
    share = waiting.unfinished_share
    if _runs_out(settings):
        return _stopped_early(waiting) if share > TOLERATED else None
    random_arrivals = _poisson(settings) is not None
    filling = _filling_error(waiting, settings.nodes, settings.until) if random_arrivals else 0
    longer = _longer(settings.until * max(share, filling))
    if share > TOLERATED:
        return _cut_off(waiting, random_arrivals, longer)
    if filling > TOLERATED:
        return Caution(
            "delay",
            "the queue has not settled, so the delay is too low",
            f"the delay is roughly {percent(filling / (1 + filling))} too low, or more. The load is near or "
            "above what the channel carries, and the queue, which begins empty, has not settled. "
            f"Try {longer}",
        )
    return None


def _cut_off(waiting: Waiting, random_arrivals: bool, longer: str) -> Caution:
    share, estimate = percent(waiting.unfinished_share), figure(waiting.littles_delay)
    if waiting.total - waiting.unfinished - waiting.delivered > TOLERATED * waiting.total:
        # Dropped packets hold much of the waiting, and the old ones at the end are the likeliest to follow.
        brief = f"the delay may be up to {share} too low"
        estimate += ", or less if many would be dropped"
    else:
        # Random arrivals also begin with no queue, which Little's law does not make up for.
        brief = f"the delay is about {share} too low{', or more' * random_arrivals}"
    return Caution(
        "delay",
        brief,
        f"{brief}. It leaves out the unfinished packets, which hold that share of all waiting; with them, "
        f"Little's law gives {estimate}. Try {longer}. If the share does not fall, packets starve or pile up",
    )


def _stopped_early(waiting: Waiting) -> Caution:
    share, left = percent(waiting.unfinished_share), sum(map(unfinished_packets, waiting.trials))
    delivered = sum(trial.delivered or 0 for trial in waiting.trials)
    so_far = (waiting.delivered + waiting.unfinished) / (delivered + left)
    higher = f"; with their waits so far it is already {figure(so_far)}"
    return Caution(
        "delay",
        f"the delay leaves out {share} of all waiting",
        f"the delay leaves out {counted(left, 'unfinished packet')}, with {share} of all waiting"
        f"{higher if so_far > waiting.delivered / delivered else ''}. Try --until all",
    )


def _filling_error(waiting: Waiting, nodes: int, slots: int) -> float:
    """Roughly the share that a mean delay lacks because the queue of random arrivals began empty.

    Near full load a queue moves like a random walk. To fill to a mean length of q then loses as much waiting
    as 2 q^2 packets have.
    """
    trials = len(waiting.trials)
    queue = max(0, waiting.total / (trials * slots) - nodes)
    return 2 * queue**2 / (sum(trial.activated for trial in waiting.trials) / trials)


def _first_packet(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    """A trial begins with its first packet, so it lacks the empty slots that `poisson` would put before."""
    if (poisson := _poisson(settings)) is None:
        return None
    rate, _ = poisson
    skipped = math.exp(-rate) / -math.expm1(-rate)
    if not isinstance(settings.until, int):
        excess, remedy = skipped * len(trials) / _total_time(trials, settings), "poisson,packets=200"
    elif _runs_out(settings):
        return None
    else:
        excess, remedy = skipped / settings.until, _longer(skipped)
    if excess <= TOLERATED:
        return None
    size = f"{figure(round(1 + excess, 1))} times" if excess >= 1 else f"{percent(excess)} above"
    return Caution(
        "throughput",
        "the packet forced into slot 1 inflates the throughput",
        f"the throughput is too high. A trial begins with a packet forced into slot 1, so the load is about "
        f"{size} what poisson's rate asks for. Try {remedy}",
    )


def _default_cost(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    share = sum(trial.collision_cost for trial in trials) / _total_time(trials, settings)
    if share <= 0.5:
        return None
    return Caution(
        "throughput",
        f"the default cost takes {percent(share)} of the time",
        f"collisions take {percent(share)} of the total time, at the default cost C = {settings.cost}, which "
        "this protocol ignores. Set --cost: with --cost 0 a collision takes only its slot",
    )


def _poisson(settings: Settings) -> tuple[float, float] | None:
    """The rate and the most packets, if that is the adversary."""
    if not settings.adversary.startswith("poisson,"):
        return None
    parameters = split_spec(settings.adversary)[1]
    if per_second(parameters["rate"]) is not None:
        return None
    return float(parameters["rate"]), float(parameters.get("packets", math.inf))


def _runs_out(settings: Settings) -> bool:
    """Whether the adversary is known to have only so many packets for a trial."""
    if not isinstance(settings.until, int):
        return True
    if poisson := _poisson(settings):
        rate, packets = poisson
        return packets <= rate * settings.until
    return settings.adversary.partition(",")[0] in _FINITE


def _longer(error_times_slots: float) -> str:
    """The flag for a trial that is long enough, given an error that falls in proportion to the length."""
    return f"--until {min(round_up(max(error_times_slots / AIM, 1)), MAX_SLOTS)}"


def _delays(trial: Trial) -> int:
    return round((trial.delay or 0) * (trial.delivered or 0))


def _total_time(trials: Sequence[Trial], settings: Settings) -> int:
    return sum(trial_time(trial, settings) for trial in trials)
