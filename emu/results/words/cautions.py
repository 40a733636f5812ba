"""Warnings about means that are rightly computed, but would mislead. docs/study.md explains each.

They are worked out from the trials whenever a result is shown, so a stored result gets them too.
"""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from channel_server.rules import MAX_DURATION_NS, MAX_SLOTS
from emu.results.limits import Settings
from emu.results.trial import Trial, measured, trial_time
from emu.results.words.formatting import counted, figure, percent, round_up, show_time
from emu.scenario.link import Link, link_of
from emu.scenario.parsing import duration_ns, show_duration
from nodes.loading.spelling import per_second, split_spec

TOLERATED = 0.05  # a smaller error gets no warning
AIM = 0.01  # the error that a suggested --until would leave
# The built-in adversaries that run out of packets, so that a trial has no steady state to measure.
_FINITE = {"batch", "pair", "drip", "uniform", "flood", "reactive", "script"}


class Caution(NamedTuple):
    measure: Literal["delay", "throughput"]  # what is said of the delay holds for the sojourn too
    brief: str  # a few words
    text: str  # the size of the error and the remedy, to follow "Warning: "


class Waits(NamedTuple):
    """The slots that packets waited after the warm-up, summed over some trials."""

    total: float
    unfinished: float  # of the packets still there at the end
    delivered: float  # the delays, which may have begun in the warm-up
    trials: Sequence[Trial]

    @property
    def unfinished_share(self) -> float:
        return self.unfinished / self.total

    @property
    def missing_share(self) -> float:
        """The share that the delays lack. What they bring from a warm-up makes up for unfinished packets."""
        return max(0, min(self.unfinished, self.total - self.delivered)) / self.total

    @property
    def deliveries(self) -> int:
        return sum(map(_deliveries, self.trials))


class _Poisson(NamedTuple):
    rate: float  # packets a slot, or if it is `timed` a slot time
    timed: bool
    packets: float  # the most


def cautions(trials: Sequence[Trial], settings: Settings, ignored_default_cost: bool) -> list[Caution]:
    """A wakeup has none: it ends before any queue forms, and shows its collision cost apart."""
    kept = measured(trials)
    if settings.until == "first" or not any(map(_deliveries, kept)):
        return []
    found = (
        _growing_queue(kept, settings) or _low_delay(kept, settings),
        _first_packet(kept, settings),
        _default_cost(kept, settings) if ignored_default_cost else None,
    )
    return [caution for caution in found if caution]


def waiting_in(trials: Sequence[Trial], settings: Settings) -> Waits | None:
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
    return Waits(total, unfinished, delivered, known) if delivered else None


def unfinished_packets(trial: Trial) -> int:
    return trial.activated - (trial.delivered or 0) - (trial.dropped or 0) - (trial.overflowed or 0)


def queued_packets(trials: Sequence[Trial], nodes: int) -> int:
    """How many, at least, never started."""
    return sum(max(0, unfinished_packets(trial) - nodes) for trial in trials)


def queues_grew(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether packets were still piling up when the trials ended, at all nodes or at some."""
    kept = measured(trials)
    if not kept or _runs_out(kept, settings):
        return False
    # Even at full load, chance alone leaves a queue of only about the square root of its arrivals.
    chance = [math.sqrt(trial.activated / _queues(settings)) for trial in kept]
    left = sum(map(unfinished_packets, kept))
    if queued_packets(kept, settings.nodes) <= 2 * sum(chance) or _overflowed(kept) > left:
        return False
    if settings.queue == "shared":
        return True
    # A trial does not say how many queues hold those packets. Their age tells, however many there are.
    age = sum(trial.unfinished_waiting or 0 for trial in kept) / left
    return age > fmean(trial.slots or 0 for trial in kept) / fmean(chance)


def _growing_queue(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    if not queues_grew(trials, settings):
        return None
    left = percent(sum(map(unfinished_packets, trials)) / sum(trial.activated for trial in trials))
    if isinstance(settings.queue, int):
        brief = "the queues were still filling, so the sojourn and the delay are too low"
        return Caution(
            "delay",
            brief,
            f"{brief}. Packets arrive faster than they leave, and {left} were still there at the end. Try a "
            "smaller --queue, or a longer --until with a --warmup in which the queues fill",
        )
    where = "" if _queues(settings) == 1 else " at one node or more"
    return Caution(
        "delay",
        "overloaded, so the sojourn and the delay have no steady value",
        f"the sojourn and the delay have no steady value, and grow with --until. Packets arrive faster than "
        f"they leave{where}, and {left} were still there at the end. Lower the load, or compare only the "
        "throughput",
    )


def _low_delay(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    waiting = waiting_in(trials, settings)
    if waiting is None or settings.until == "all":
        return None
    if _runs_out(trials, settings):
        return _stopped_early(waiting) if waiting.missing_share > TOLERATED else None
    filling = _filling_error(waiting, settings) if _poisson(settings) else 0
    longer = _longer(settings, max(waiting.missing_share, filling), warm_up=True)
    if waiting.missing_share > TOLERATED:
        return _cut_off(waiting, settings, longer)
    if filling > TOLERATED:
        return Caution(
            "delay",
            "the queue has not settled, so the sojourn and the delay are too low",
            f"the sojourn and the delay are roughly {percent(filling / (1 + filling))} too low, or more. The "
            "load is near or above what the channel carries, and the queue, which begins empty, has not "
            f"settled. Try {longer}",
        )
    return None


def _cut_off(waiting: Waits, settings: Settings, longer: str) -> Caution:
    # Little's law counts all waiting. Dropped packets keep their share of it.
    share, scale = percent(waiting.missing_share), 1 / (1 - waiting.missing_share) / waiting.deliveries
    estimate = f"a delay of {figure(waiting.delivered * scale)}"
    if sojourns := sum((trial.sojourn or 0) * _deliveries(trial) for trial in waiting.trials):
        estimate = f"a sojourn of about {show_time(_link(settings), sojourns * scale)} and {estimate}"
    if waiting.total - waiting.unfinished - waiting.delivered > TOLERATED * waiting.total or any(
        trial.warmup and trial.dropped for trial in waiting.trials
    ):
        # Dropped packets may hold much of the waiting, and the old ones at the end are likely to follow.
        brief = f"the sojourn and the delay may be up to {share} too low"
        estimate += ", or less if many would be dropped"
    else:
        # Random arrivals also begin with no queue, which Little's law does not make up for.
        brief = f"the sojourn and the delay are about {share} too low{', or more' * bool(_poisson(settings))}"
    return Caution(
        "delay",
        brief,
        f"{brief}. They leave out the unfinished packets; with those, Little's law gives {estimate}. "
        f"Try {longer}. If the error does not fall, packets starve or pile up",
    )


def _stopped_early(waiting: Waits) -> Caution:
    share, left = percent(waiting.unfinished_share), sum(map(unfinished_packets, waiting.trials))
    so_far = (waiting.delivered + waiting.unfinished) / (waiting.deliveries + left)
    higher = f"; with their waits so far the delay is already {figure(so_far)}"
    return Caution(
        "delay",
        f"the sojourn and the delay leave out {share} of all waiting",
        f"the sojourn and the delay leave out {counted(left, 'unfinished packet')}, with {share} of all "
        f"waiting{higher if so_far > waiting.delivered / waiting.deliveries else ''}. Try --until all",
    )


def _filling_error(waiting: Waits, settings: Settings) -> float:
    """Roughly the share that a mean delay lacks because the queues of random arrivals began empty.

    Near full load a queue moves like a random walk. To fill to a mean length of q then loses as much waiting
    as 2 q^2 packets have, and most of that loss is over when twice as many have come.
    """
    trials, queues = waiting.trials, _queues(settings)
    slots = sum(trial.slots or 0 for trial in trials)
    warm = sum(trial.warmup["slots"] for trial in trials if trial.warmup) / slots  # as a share of a trial
    queue = max(0, waiting.total / (slots * (1 - warm)) - settings.nodes) / queues
    error = 2 * queue**2 * queues / fmean(trial.activated for trial in trials)
    if not error:
        return 0
    error *= math.exp(-warm / (2 * error))
    if overflowed := _overflowed(trials):
        # A finite queue is half full on average while it fills, and from then on the surplus overflows.
        left = sum(map(unfinished_packets, trials))
        filled = left / (left + overflowed)
        error = min(error, (filled - warm) ** 2 / (2 * filled) if filled > warm else 0)
    return error / (1 - warm)


def _first_packet(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    """A trial begins with its first packet, so it lacks the empty slots that `poisson` would put before."""
    poisson = _poisson(settings)
    if poisson is None or poisson.timed:
        return None
    # A warm-up that delivers that packet leaves it out of the throughput.
    counting = sum(not (trial.warmup and trial.warmup["delivered"]) for trial in trials)
    skipped = counting * math.exp(-poisson.rate) / -math.expm1(-poisson.rate)
    if settings.until == "all":
        excess, remedy = skipped / _total_time(trials, settings), "poisson,packets=200"
    elif _runs_out(trials, settings):
        return None
    else:
        excess = skipped / sum(trial.slots or 0 for trial in trials)
        remedy = _longer(settings, excess, warm_up=False)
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


def _poisson(settings: Settings) -> _Poisson | None:
    """None if that is not the adversary."""
    if not settings.adversary.startswith("poisson,"):
        return None
    parameters = split_spec(settings.adversary)[1]
    packets = float(parameters.get("packets", math.inf))
    if (link := _link(settings)) and (rate := per_second(parameters["rate"])):
        return _Poisson(rate * link.seconds(1), True, packets)
    return _Poisson(float(parameters["rate"]), False, packets)


def _runs_out(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether the adversary is known to have only so many packets for a trial."""
    if settings.until in ("first", "all"):
        return True
    if poisson := _poisson(settings):
        length = fmean((trial.time if poisson.timed else trial.slots) or 0 for trial in trials)
        return poisson.packets <= poisson.rate * length
    return settings.adversary.partition(",")[0] in _FINITE


def _longer(settings: Settings, error: float, warm_up: bool) -> str:
    """The flags for a trial that is long enough, given an error that falls in proportion to the length."""
    timed = isinstance(settings.until, str)
    now, most = (duration_ns(settings.until), MAX_DURATION_NS) if timed else (int(settings.until), MAX_SLOTS)
    length, show = min(round_up(max(now * error / AIM, 10)), most), show_duration if timed else str
    # A warm-up of the user's may be in another unit, and longer.
    return f"--until {show(length)}" + f" --warmup {show(length // 10)}" * (warm_up and not settings.warmup)


def _link(settings: Settings) -> Link | None:
    return link_of(settings.link) if settings.link else None


def _queues(settings: Settings) -> int:
    return 1 if settings.queue == "shared" else settings.nodes


def _overflowed(trials: Sequence[Trial]) -> int:
    return sum(trial.overflowed or 0 for trial in trials)


def _deliveries(trial: Trial) -> int:
    """After the warm-up."""
    return (trial.delivered or 0) - (trial.warmup["delivered"] if trial.warmup else 0)


def _delays(trial: Trial) -> int:
    return round((trial.delay or 0) * _deliveries(trial))


def _total_time(trials: Sequence[Trial], settings: Settings) -> int:
    return sum(trial_time(trial, settings) for trial in trials)
