"""What a run's settings say of its traffic, and how long a trial would have to be."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.results.limits import Settings, adversaries_of, timing_of
from emu.results.trial import Trial
from emu.results.words.formatting import round_up
from emu.scenario.parsing import MAX_MODEL_NS, duration_ns, show_duration
from nodes.loading.spelling import per_second, split_spec

TOLERATED = 0.05  # a smaller error gets no warning
AIM = 0.01  # the error that a suggested --until would leave
# The built-in adversaries that run out of packets, so that a trial has no steady state to measure.
_FINITE = {"batch", "pair", "drip", "uniform", "flood", "reactive", "script"}


class PoissonLoad(NamedTuple):
    rate: float  # packets a slot, or if it is `timed` a slot time
    timed: bool
    packets: float  # the most


def poisson_loads(settings: Settings) -> list[PoissonLoad]:
    """Of the run's adversary and those of the groups, where they are `poisson`."""
    return [load for each in set(adversaries_of(settings)) if (load := _poisson(each, settings))]


def _poisson(adversary: str, settings: Settings) -> PoissonLoad | None:
    if not adversary.startswith("poisson,"):
        return None
    parameters = split_spec(adversary)[1]
    packets = float(parameters.get("packets", math.inf))
    if (link := timing_of(settings)) and (rate := per_second(parameters["rate"])):
        return PoissonLoad(rate * link.seconds(1), True, packets)
    return PoissonLoad(float(parameters["rate"]), False, packets)


def runs_out(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether every adversary is known to have only so many packets for a trial."""
    if settings.until in ("first", "all"):
        return True
    return all(_runs_out(each, trials, settings) for each in set(adversaries_of(settings)))


def _runs_out(adversary: str, trials: Sequence[Trial], settings: Settings) -> bool:
    if poisson := _poisson(adversary, settings):
        length = fmean((trial.time if poisson.timed else trial.slots) or 0 for trial in trials)
        return poisson.packets <= poisson.rate * length
    return adversary.partition(",")[0] in _FINITE


def longer_trial(settings: Settings, error: float, warm_up: bool) -> str:
    """The flags for a trial that is long enough, given an error that falls in proportion to the length."""
    timed = isinstance(settings.until, str)
    now, most = (duration_ns(settings.until), MAX_MODEL_NS) if timed else (int(settings.until), MAX_SLOTS)
    length, show = min(round_up(max(now * error / AIM, 10)), most), show_duration if timed else str
    # A warm-up of the user's may be in another unit, and longer.
    return f"--until {show(length)}" + f" --warmup {show(length // 10)}" * (warm_up and not settings.warmup)


def queue_count(settings: Settings) -> int:
    return 1 if settings.queue == "shared" else settings.nodes
