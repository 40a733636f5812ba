"""Paced runs against the model's time, and unpaced ones against the floor."""

from collections.abc import Callable
from statistics import median
from typing import Any

from benchmarks.figures import Figure, Figures, floor, in_turns, spread
from benchmarks.probes import timed

WIFI = {"protocol": "dcf", "adversary": "saturate", "cost": 233, "success_cost": 240}
QUICK_SLOTS = {"slot": "9us", "lookahead": "auto"}
PACED: list[tuple[str, dict[str, Any], float]] = [
    ("The default paced run", {"trials": 9}, 1.02),
    ("9 us slots, 64 processes, C = 4096", QUICK_SLOTS | {"nodes": 64, "cost": 4096, "trials": 30}, 1.05),
    (
        "9 us slots, 1,000 processes, C = 4096",
        QUICK_SLOTS | {"nodes": 1000, "cost": 4096, "trials": 15},
        1.05,
    ),
    (
        "`dcf` at 6 Mb/s, 9 us slots, 10 processes",
        QUICK_SLOTS | WIFI | {"nodes": 10, "until": 3000, "trials": 5},
        1.15,
    ),
]


def paced() -> Figures:
    for case, flags, allowed in PACED:
        run = timed(**flags)
        scenario, trials = run.result.scenario, run.result.trials
        times = [
            ((t.slots or 0) + t.collision_cost + (t.delivered or 0) * scenario.success_cost)
            * scenario.slot_ns
            / 1e9
            for t in trials
        ]
        ratios = [trial.wall_seconds / time for trial, time in zip(trials, times, strict=True)]
        between = (run.seconds - sum(trial.wall_seconds for trial in trials)) / len(trials)
        error = run.result.network.slot_error_seconds or {}
        detail = (
            f"from {spread(ratios, '.4f')} over {len(ratios)} trials, the first {ratios[0]:.4f}; "
            f"{between * 1e3:.1f} ms between trials; "
            f"slot-boundary error p50 {error['p50'] * 1e6:,.0f} us, p99 {error['p99'] * 1e6:,.0f} us"
        )
        met = min(ratios) >= 1 and median(ratios) <= allowed
        yield Figure(case, f"{median(ratios):.4f} x the model's time", f"1 to {allowed}", met, detail)


def one_slot() -> Figures:
    def intents_per_second(together: int, slots: int) -> Callable[[], float]:
        flags = {"slot": "0", "nodes": 64, "cost": 4096, "max_slots": slots, "nodes_per_process": together}
        return lambda: 64 * slots / timed(**flags).seconds

    floors, alone, shared = in_turns(7, floor, intents_per_second(1, 800), intents_per_second(8, 3000))
    for case, rates, target in (
        ("`--slot 0 --lookahead 1`, 64 processes", alone, 0.6),
        ("The same at 8 nodes a process", shared, 2),
    ):
        ratio = median(rates) / median(floors)
        turns = spread([rate / base for rate, base in zip(rates, floors, strict=True)])
        detail = (
            f"single turns from {turns}; {median(rates):,.0f} intents/s, and the floor {median(floors):,.0f}"
        )
        yield Figure(case, f"{ratio:.2f} x the floor", f"at least {target}", ratio >= target, detail)


def listeners() -> Figures:
    def busy_slot() -> float:
        run = timed(**WIFI, fast=True, nodes=50, until=2500)
        [trial] = run.result.trials
        return run.seconds / (trial.collisions + (trial.delivered or 0))

    ours, rounds = in_turns(3, busy_slot, lambda: 50 / floor(50))
    ratio = median(ours) / median(rounds)
    turns = spread([slot / each for slot, each in zip(ours, rounds, strict=True)], ".1f")
    detail = f"single turns from {turns}; {median(ours) * 1e3:.1f} ms a busy slot"
    yield Figure(
        "`dcf`, 50 processes, `--fast`",
        f"{ratio:.1f} floor rounds a busy slot",
        "at most 4",
        ratio <= 4,
        detail,
    )
