"""Other people's results, and how to put ours in their terms. The tests use these too."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import accumulate, count, takewhile
from typing import Any

from emu.results.events import Collided, Event
from emu.results.trial import Trial
from emu.runner.run import Run
from emu.runner.watcher import Watcher
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare

# Bianchi's model for 802.11a, as ns-3 tabulates it in wifi-bianchi.cc. By rate: S, C, and Mb/s by stations.
DCF = {
    54: (35, 30, {5: 29.8324, 10: 28.1519, 20: 26.2925, 50: 23.5618}),
    6: (240, 233, {5: 4.7087, 10: 4.3453, 20: 3.9899, 50: 3.5071}),
}
# By stations: DCF-SimPy's reference-data/results_p_coll.csv has its own value, and ns-3.31's.
COLLISION_PROBABILITY = {2: (0.1105, 0.1099), 5: (0.2645, 0.2571), 10: (0.3751, 0.3579)}
DCF_TOLERANCE = 0.015  # ns-3's own
# Anderton, Chakraborty and Young (arXiv 2011.04902): mean collisions of one batch, by its size.
WINDOWED = {
    "backoff": {50: 45, 150: 147, 10_000: 10_253},
    "log-backoff": {50: 96, 150: 398, 10_000: 50_250},
    "loglog-backoff": {50: 60, 150: 225, 10_000: 21_817},
    "sawtooth": {50: 82, 150: 302, 10_000: 22_735},
}
WINDOWED_TRIALS = 50
_WINDOWS: Mapping[str, Callable[[], Iterator[int]]] = {
    "backoff": lambda: (2**k for k in count(1)),
    "log-backoff": lambda: (2**k for k in count(2) for _ in range(k)),
    "loglog-backoff": lambda: (2**k for k in count(2) for _ in range(k.bit_length() - 1)),
    "sawtooth": lambda: (2 ** (k - j) for k in count(1) for j in range(k + 1)),
}


def megabits(throughput: float, success_cost: int) -> float:
    """For 12,000 payload bits and slots of 9 us."""
    return 12_000 * throughput / (9 * (1 + success_cost))


def tree_collisions(packets: int) -> float:
    return (_tree_slots(packets) - 1) / 2


@cache
def _tree_slots(n: int) -> float:
    if n < 2:
        return 1
    return (1 + 2 * sum(math.comb(n, i) * 2.0**-n * _tree_slots(i) for i in range(n))) / (1 - 2.0 ** (1 - n))


class _Counter(Watcher):
    detailed = True

    def __init__(self, last_slots: set[int]) -> None:
        self.counts = [0]
        self._last_slots = last_slots

    def event(self, event: Event) -> None:
        if isinstance(event, Collided):
            self.counts[-1] += event.slot not in self._last_slots
        elif isinstance(event, Trial):
            self.counts.append(0)


def windowed_collisions(protocol: str, **flags: Any) -> tuple[list[int], list[int]]:
    """Each trial's collisions: without those in a window's last slot, as Anderton's program counts;
    and all.
    """
    counter = _Counter(set(takewhile((10**9).__gt__, accumulate(_WINDOWS[protocol]()))))
    setup = prepare(from_flags({"protocol": protocol, "until": "all", "cost": 0, **flags}))
    trials = Run(replace(setup, judged=False), counter).run().trials
    return counter.counts[:-1], [trial.collisions for trial in trials]
