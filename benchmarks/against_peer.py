"""Both engines against the peer, on six workloads from the kindest to the hardest."""

import time
from collections.abc import Callable
from functools import partial
from random import Random
from statistics import fmean, geometric_mean
from typing import Any

from benchmarks import peer, slot_stepper
from benchmarks.figures import Figure, Figures, as_flags, medians, spread
from benchmarks.probes import timed
from emu.adversary.schedule import unroll
from emu.exact.forecast import forecast
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.programs.chunks import chunks

# Each with a number of trials that takes `--fast` a few seconds.
WORKLOADS: list[tuple[dict[str, Any], int]] = [
    ({"nodes": 64, "cost": 4096}, 640),
    ({"nodes": 32, "cost": 6}, 192),
    ({"nodes": 1024, "cost": 16, "nodes_per_process": 64}, 4),
    ({"nodes": 64, "cost": 256, "protocol": "decrease-slowly"}, 192),
    ({"nodes": 64, "cost": 256, "adversary": "drip,every=3"}, 480),
    ({"nodes": 20_000, "cost": 4096, "nodes_per_process": 1000}, 24),
]
SIMULATED = 4  # times as many trials for the peer and `--simulate`, which are quicker
TABLE_AGES = 100_000


def _peer(flags: dict[str, Any], trials: int) -> Callable[[], float]:
    """Its table is made outside the stopwatch. It must give the exact mean, or it would be no peer."""
    setup = prepare(from_flags(flags))
    scenario, exact = setup.scenario, forecast(setup).expectation
    assert setup.protocol and exact
    table = peer.hazard_table(chunks(setup.protocol, scenario.cost, 0), TABLE_AGES)
    schedule = unroll(setup.adversary, scenario.nodes, scenario.cost)[0]
    births = [slot - 1 for slot, count in schedule for _ in range(count)]

    def seconds_a_trial() -> float:
        random, started = Random(1).random, time.perf_counter()
        latencies = [peer.trial(table, births, random)[0] for _ in range(trials)]
        seconds = time.perf_counter() - started
        assert 0.8 < fmean(latencies) / exact.means[0] < 1.25
        return seconds / trials

    return seconds_a_trial


def _ours(flags: dict[str, Any], trials: int, startups: list[float]) -> float:
    run = timed(**flags, trials=trials)
    startups.append(run.result.startup_seconds)
    return run.seconds / trials


def against_peer() -> Figures:
    ratios: dict[str, list[float]] = {"--fast": [], "--simulate": []}
    for flags, trials in WORKLOADS:
        in_memory = {key: value for key, value in flags.items() if key != "nodes_per_process"}
        startups: list[float] = []
        theirs, real, simulated = medians(
            3,
            _peer(flags, SIMULATED * trials),
            partial(_ours, flags | {"fast": True}, trials, startups),
            partial(_ours, in_memory | {"simulate": True}, SIMULATED * trials, []),
        )
        ratios["--fast"].append(theirs / real)
        ratios["--simulate"].append(theirs / simulated)
        yield Figure(
            as_flags(flags),
            f"`--fast` {theirs / real:.3f} x the peer's speed, `--simulate` {theirs / simulated:.2f} x",
            detail=f"ms a trial: peer {theirs * 1e3:.3g}, `--fast` {real * 1e3:.3g}, "
            f"`--simulate` {simulated * 1e3:.3g}; start-up {max(startups):.1f} s",
        )
    for engine, target in ("--fast", None), ("--simulate", 0.5):
        mean = geometric_mean(ratios[engine])
        yield Figure(
            f"`{engine}` on those six",
            f"{mean:.3f} x the peer's speed",
            f"at least {target}" if target else "",
            None if target is None else mean >= target,
            f"the geometric mean; from {spread(ratios[engine], '.3f')}",
        )


def against_simpy() -> Figures:
    """The kindest comparison: the workload with the fewest sends, against a model that visits every slot."""
    (flags, trials), table, rng = WORKLOADS[0], slot_stepper.probability_table(4096), Random(1)

    def stepped() -> float:
        started = time.perf_counter()
        slot_stepper.trial(table, flags["nodes"], rng)
        return time.perf_counter() - started

    theirs, ours = medians(3, stepped, partial(_ours, flags | {"fast": True}, trials, []))
    case, ratio = "`--fast` on the first, against SimPy stepping through every slot", theirs / ours
    yield Figure(
        case, f"{ratio:,.0f} x its speed", "at least 300", ratio >= 300, f"SimPy takes {theirs:.1f} s a trial"
    )
