"""How long the packets of some trials waited, and how many of them were left at the end."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from emu.results.limits import Settings
from emu.results.sample import Sample
from emu.results.trial import Trial, measured
from emu.results.words.cautions.load import queue_count, runs_out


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
        return sum(map(deliveries, self.trials))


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


def waits_of(sample: Sample) -> Waits:
    return Waits(
        sum(row["waiting"] for row in sample),
        sum(row["unfinished_waiting"] for row in sample),
        sum((row["delay"] or 0) * row["measured_deliveries"] for row in sample),
        trials=(),
    )


def whole_sojourns(sample: Sample, settings: Settings, adversary: str) -> float:
    """The sum of a group's sojourns, with the time that they lack for leaving out its unfinished packets."""
    if not (rows := [row for row in sample if row.get("waiting")]):
        return 0
    waits, sojourns = waits_of(rows), sum((row["sojourn"] or 0) * row["measured_deliveries"] for row in rows)
    missing = waits.missing_share * waits.total
    if not settings.radio.room:  # waiting is counted in slot times
        return float(sojourns + missing)
    if sojourns and adversary != "saturate":  # packets wait when it is busy, so in slots longer than the mean
        return float(sojourns / (1 - waits.missing_share))
    pace = sum(row["measured_time"] for row in rows) / sum(row["measured_slots"] for row in rows)
    return float(pace * (waits.delivered + missing))


def unfinished_packets(trial: Trial) -> int:
    return trial.activated - (trial.delivered or 0) - (trial.dropped or 0) - (trial.overflowed or 0)


def queued_packets(trials: Sequence[Trial], nodes: int) -> int:
    """How many, at least, never started."""
    return sum(max(0, unfinished_packets(trial) - nodes) for trial in trials)


def queues_grew(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether packets were still piling up when the trials ended, at all nodes or at some."""
    kept = measured(trials)
    if not kept or runs_out(kept, settings):
        return False
    # Even at full load, chance alone leaves a queue of only about the square root of its arrivals.
    chance = [math.sqrt(trial.activated / queue_count(settings)) for trial in kept]
    left = sum(map(unfinished_packets, kept))
    if queued_packets(kept, settings.nodes) <= 2 * sum(chance) or overflowed_in(kept) > left:
        return False
    if settings.queue == "shared":
        return True
    # A trial does not say how many queues hold those packets. Their age tells, however many there are.
    age = sum(trial.unfinished_waiting or 0 for trial in kept) / left
    return age > fmean(trial.slots or 0 for trial in kept) / fmean(chance)


def overflowed_in(trials: Sequence[Trial]) -> int:
    return sum(trial.overflowed or 0 for trial in trials)


def deliveries(trial: Trial) -> int:
    """After the warm-up."""
    return (trial.delivered or 0) - (trial.warmup["delivered"] if trial.warmup else 0)


def _delays(trial: Trial) -> int:
    return round((trial.delay or 0) * deliveries(trial))
