"""What a run's settings say of its traffic, and how long a trial would have to be."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.results.limits import Settings, adversaries_of, timing_of
from emu.results.trial import Trial
from emu.results.words.formatting import round_up
from emu.scenario.link import in_steps
from emu.scenario.parsing import MAX_MODEL_NS, duration_ns, show_duration
from nodes.loading.spelling import split_spec

TOLERATED = 0.05  # a smaller error gets no warning
AIM = 0.01  # the error that a suggested --until would leave
# The built-in adversaries that run out of packets, so that a trial has no steady state to measure.
_FINITE = {"batch", "pair", "drip", "uniform", "flood", "reactive", "script"}
_STEADY = {"poisson": "rate", "bursts": "rate", "periodic": "every"}  # each with the parameter of its pace


class OfferedLoad(NamedTuple):
    """Of one adversary."""

    spec: str
    name: str
    rate: float  # packets a slot, or if it is `timed` a slot time; 0 unless it is one of `_STEADY`
    timed: bool
    packets: float  # the most


def offered_loads(settings: Settings) -> list[OfferedLoad]:
    """Of each group's own adversary, and of the run's if any node has that."""
    own = [(group.adversary, group.nodes) for group in settings.group or () if group.adversary]
    shared = settings.adversary, settings.nodes - sum(nodes for _, nodes in own)
    return [_load(adversary, nodes, settings) for adversary, nodes in (*own, shared) if nodes]


def _load(adversary: str, nodes: int, settings: Settings) -> OfferedLoad:
    if (name := adversary.partition(",")[0]) not in _STEADY:
        return OfferedLoad(adversary, name, 0, False, math.inf)
    parameters, link, key = split_spec(adversary)[1], timing_of(settings), _STEADY[name]
    value, timed = in_steps(key, parameters[key], link.slot_ns if link else None)
    rate = value if key == "rate" else nodes / value
    return OfferedLoad(adversary, name, rate, timed, float(parameters.get("packets", math.inf)))


def arrives_at_random(settings: Settings) -> bool:
    """If so, queues that begin empty take time to settle."""
    return any(load.name in ("poisson", "bursts") for load in offered_loads(settings))


def runs_out(trials: Sequence[Trial], settings: Settings, group: int | None = None) -> bool:
    """Whether every adversary, or that group's, is known to have only so many packets for a trial."""
    name = None if group is None else adversaries_of(settings)[group]
    loads = (load for load in offered_loads(settings) if name in (None, load.spec))
    return settings.until in ("first", "all") or all(_has_run_out(load, trials) for load in loads)


def _has_run_out(load: OfferedLoad, trials: Sequence[Trial]) -> bool:
    length = fmean((each.time if load.timed else each.slots) or 0 for each in trials)
    return load.name in _FINITE or load.packets <= load.rate * length


def may_run_out(settings: Settings) -> bool:
    return any(
        load.packets < math.inf or not (load.rate or load.name == "saturate")
        for load in offered_loads(settings)
    )


def some_stay_for_good(trials: Sequence[Trial], settings: Settings) -> bool:
    """Whether some frames can never get through, and no protocol gives up."""
    out_of_range = any((trial.failures or {}).get("range") for trial in trials)
    hopeless = out_of_range or any(link.loss == 1 for link in settings.radio.links)
    return hopeless and not any(trial.dropped for trial in trials)


def longer_trial(settings: Settings, error: float, warm_up: bool) -> str:
    """The flags for a trial that is long enough, given an error that falls in proportion to the length."""
    timed = isinstance(settings.until, str)
    now, most = (duration_ns(settings.until), MAX_MODEL_NS) if timed else (int(settings.until), MAX_SLOTS)
    length, show = min(round_up(max(now * error / AIM, 10)), most), show_duration if timed else str
    # A warm-up of the user's may be in another unit, and longer.
    warmup = f" --warmup {show(length // 10)}" * (warm_up and not settings.warmup)
    return f"--until {show(length)}{warmup}" + " without --max-slots" * bool(settings.max_slots)


def queue_count(settings: Settings) -> int:
    return 1 if settings.queue == "shared" else settings.nodes
