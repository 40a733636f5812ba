"""Paced runs against the model's time, and unpaced ones against the floor."""

import os
import time
from collections.abc import Callable
from statistics import median
from typing import Any

from benchmarks.figures import Figure, Figures, floor, in_turns, spread
from benchmarks.probes import stolen_seconds, timed

WIFI = {"protocol": "dcf", "adversary": "saturate", "nodes": 10, "until": "2s", "trials": 5}
QUICK_SLOTS = {"slot": "9us", "lookahead": "auto"}
PACED: list[tuple[str, dict[str, Any], float | None]] = [
    ("The default paced run", {"trials": 9}, 1.02),
    ("9 us slots, 64 processes, C = 4096", QUICK_SLOTS | {"nodes": 64, "cost": 4096, "trials": 30}, 1.05),
    (
        "9 us slots, 1,000 processes, C = 4096",
        QUICK_SLOTS | {"nodes": 1000, "cost": 4096, "trials": 15},
        1.05,
    ),
    ("`dcf` at 6 Mb/s, 10 processes", WIFI | {"link": "802.11a-6"}, 1.05),
    ("`dcf` at 54 Mb/s, 10 processes", WIFI | {"link": "802.11a-54"}, 1.25),
    (
        "The same under `poisson,rate=2000/s`",
        WIFI | {"link": "802.11a-54", "adversary": "poisson,rate=2000/s"},
        1.25,
    ),
    ("`--topology hidden` at 6 Mb/s", WIFI | {"link": "802.11a-6", "topology": "hidden"}, 1.05),
    ("`--topology hidden` at 54 Mb/s", WIFI | {"link": "802.11a-54", "topology": "hidden"}, None),
]


def paced() -> Figures:
    for case, flags, allowed in PACED:
        started, stolen = time.monotonic(), stolen_seconds()
        run = timed(**flags)
        scenario, trials = run.result.scenario, run.result.trials
        stolen = (stolen_seconds() - stolen) / (time.monotonic() - started) / (os.cpu_count() or 1)
        ratios = [trial.wall_seconds * 1e9 / ((trial.time or 0) * scenario.slot_ns) for trial in trials]
        between = (run.seconds - sum(trial.wall_seconds for trial in trials)) / len(trials)
        error = run.result.network.slot_error_seconds or {}
        detail = (
            f"from {spread(ratios, '.4f')} over {len(ratios)} trials, the first {ratios[0]:.4f}; "
            f"{between * 1e3:.1f} ms between trials; "
            f"slot-boundary error p50 {error['p50'] * 1e6:,.0f} us, p99 {error['p99'] * 1e6:,.0f} us; "
            f"steal {stolen:.1%}"
        )
        met = None if allowed is None else min(ratios) >= 1 and median(ratios) <= allowed
        target = "" if allowed is None else f"1 to {allowed}"
        yield Figure(case, f"{median(ratios):.4f} x the model's time", target, met, detail)


def one_slot() -> Figures:
    def intents_per_second(together: int, slots: int) -> Callable[[], float]:
        flags = {"slot": "0", "nodes": 64, "cost": 4096, "max_slots": slots, "nodes_per_process": together}
        return lambda: 64 * slots / timed(**flags).seconds

    floors, alone, shared = in_turns(7, floor, intents_per_second(1, 800), intents_per_second(8, 3000))
    for case, rates, target in (
        ("`--slot 0 --lookahead 1`, 64 processes", alone, 0.5),
        ("The same at 8 nodes a process", shared, 2),
    ):
        ratio = median(rates) / median(floors)
        turns = spread([rate / base for rate, base in zip(rates, floors, strict=True)])
        detail = (
            f"single turns from {turns}; {median(rates):,.0f} intents/s, and the floor {median(floors):,.0f}"
        )
        yield Figure(case, f"{ratio:.2f} x the floor", f"at least {target}", ratio >= target, detail)
