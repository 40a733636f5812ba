"""Cautions about a mean delay or sojourn that is too low, or has no steady value."""

import math
from collections.abc import Sequence
from statistics import fmean

from emu.results.document import Caution
from emu.results.limits import Settings, adversaries_of, timing_of
from emu.results.sample import sample_of
from emu.results.trial import Trial
from emu.results.words.cautions.load import (
    TOLERATED,
    arrives_at_random,
    longer_trial,
    may_run_out,
    queue_count,
    runs_out,
    some_stay_for_good,
)
from emu.results.words.cautions.waits import (
    Waits,
    deliveries,
    overflowed_in,
    queued_packets,
    queues_grew,
    unfinished_packets,
    waiting_in,
    whole_sojourns,
)
from emu.results.words.formatting import counted, figure, percent, show_time

_LEAST_LOSS = 0.002  # a smaller error in the share of packets lost gets no warning


def delay_caution(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    found = _growing_queue(trials, settings) or _low_delay(trials, settings)
    if not (found and some_stay_for_good(trials, settings)):
        return found
    left = counted(sum(map(unfinished_packets, trials)), "unfinished packet")
    brief = f"the sojourn and the delay leave out {left}"
    return Caution(
        "unfinished",
        "delay",
        brief,
        f"{brief}. Some of them can never get through, so a longer trial would not mend that"
        + ". The channel may be overloaded too" * (found.kind == "overloaded"),
    )


def _growing_queue(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    if not queues_grew(trials, settings):
        return None
    left = percent(sum(map(unfinished_packets, trials)) / sum(trial.activated for trial in trials))
    if isinstance(settings.queue, int):
        brief = "the queues were still filling, so the sojourn and the delay are too low"
        return Caution(
            "filling",
            "delay",
            brief,
            f"{brief}. Packets arrive faster than they leave, and {left} were still there at the end. Try a "
            "smaller --queue, or a longer --until with a --warmup in which the queues fill",
        )
    where = "" if queue_count(settings) == 1 else " at one node or more"
    return Caution(
        "overloaded",
        "delay",
        "overloaded, so the sojourn and the delay have no steady value",
        f"the sojourn and the delay have no steady value, and grow with --until. Packets arrive faster than "
        f"they leave{where}, and {left} were still there at the end. Lower the load, or compare only the "
        "throughput" + ". If the traffic runs out, try a longer --until" * may_run_out(settings),
    )


def low_loss(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    """Finite queues that begin empty take packets which, in the long run, would find them full."""
    if not isinstance(settings.queue, int) or runs_out(trials, settings):
        return None
    overflowed, queued = overflowed_in(trials), queued_packets(trials, settings.nodes)
    noticeable = queued > max(TOLERATED * overflowed, _LEAST_LOSS * sum(each.activated for each in trials))
    if not (queues_grew(trials, settings) or (overflowed and noticeable and not settings.warmup)):
        return None
    brief = "the loss is too low, since the queues began empty"
    return Caution(
        "filling", "loss", brief, f"{brief}. Try a longer --until, with a --warmup in which they fill"
    )


def _low_delay(trials: Sequence[Trial], settings: Settings) -> Caution | None:
    waiting = waiting_in(trials, settings)
    if waiting is None or settings.until == "all":
        return None
    if runs_out(trials, settings):
        return _stopped_early(waiting) if waiting.missing_share > TOLERATED else None
    filling = _filling_error(waiting, settings) if arrives_at_random(settings) else 0
    longer = longer_trial(settings, max(waiting.missing_share, filling), warm_up=True)
    if waiting.missing_share > TOLERATED:
        return _cut_off(waiting, settings, longer)
    if filling > TOLERATED:
        return Caution(
            "unsettled",
            "delay",
            "the queue has not settled, so the sojourn and the delay are too low",
            f"the sojourn and the delay are roughly {percent(filling / (1 + filling))} too low, or more. The "
            "load is near or above what the channel carries, and the queue, which begins empty, has not "
            f"settled. Try {longer}",
        )
    return None


def _cut_off(waiting: Waits, settings: Settings, longer: str) -> Caution:
    # Little's law counts all waiting. Dropped packets keep their share of it.
    share, scale = percent(waiting.missing_share), 1 / (1 - waiting.missing_share)
    estimate, own_share = f"a delay of {figure(waiting.delivered * scale / waiting.deliveries)}", share
    if sojourns := sum((trial.sojourn or 0) * deliveries(trial) for trial in waiting.trials):
        if (whole := _sojourns_by_group(waiting.trials, settings)) < sojourns:
            whole = sojourns * scale
        own_share, mean = percent(1 - sojourns / whole), whole / waiting.deliveries
        estimate = f"a sojourn of about {show_time(timing_of(settings), mean)} and {estimate}"
    if waiting.total - waiting.unfinished - waiting.delivered > TOLERATED * waiting.total or any(
        trial.warmup and trial.dropped for trial in waiting.trials
    ):
        # Dropped packets may hold much of the waiting, and the old ones at the end are likely to follow.
        brief = f"the sojourn and the delay may be up to {share} too low"
        estimate += ", or less if many would be dropped"
    else:
        # Random arrivals also begin with no queue, which Little's law does not make up for.
        brief = f"the sojourn and the delay are about {share} too low"
        if own_share != share:
            brief = f"the sojourn is about {own_share} too low, and the delay {share}"
        brief += ", or more" * arrives_at_random(settings)
    return Caution(
        "unfinished",
        "delay",
        brief,
        f"{brief}. They leave out the unfinished packets; with those, Little's law gives {estimate}. "
        f"Try {longer}. If the error does not fall, packets starve or pile up",
    )


def _sojourns_by_group(trials: Sequence[Trial], settings: Settings) -> float:
    """0 for a room without groups, in which the sojourns lack the same share as the delays.

    It is also too small for trials that were stored without each group's waiting.
    """
    if settings.radio.room and len(settings.group or ()) < 2:
        return 0
    return sum(
        whole_sojourns(sample_of(trials, settings, group), settings, adversary)
        for group, adversary in enumerate(adversaries_of(settings))
    )


def _stopped_early(waiting: Waits) -> Caution:
    share, left = percent(waiting.unfinished_share), sum(map(unfinished_packets, waiting.trials))
    so_far = (waiting.delivered + waiting.unfinished) / (waiting.deliveries + left)
    higher = f"; with their waits so far the delay is already {figure(so_far)}"
    return Caution(
        "unfinished",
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
    trials, queues = waiting.trials, queue_count(settings)
    slots = sum(trial.slots or 0 for trial in trials)
    warm = sum(trial.warmup["slots"] for trial in trials if trial.warmup) / slots  # as a share of a trial
    queue = max(0, waiting.total / (slots * (1 - warm)) - settings.nodes) / queues
    error = 2 * queue**2 * queues / fmean(trial.activated for trial in trials)
    if not error:
        return 0
    error *= math.exp(-warm / (2 * error))
    if overflowed := overflowed_in(trials):
        # A finite queue is half full on average while it fills, and from then on the surplus overflows.
        left = sum(map(unfinished_packets, trials))
        filled = left / (left + overflowed)
        error = min(error, (filled - warm) ** 2 / (2 * filled) if filled > warm else 0)
    return error / (1 - warm)
