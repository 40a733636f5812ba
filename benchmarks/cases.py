"""The cases. Each takes turns with its baseline, so that both meet the same noise."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from statistics import fmean, median
from typing import NamedTuple

from benchmarks import simulator
from benchmarks.probes import cpu_seconds, memory_mb, server_and_nodes, timed
from emu.results.trial import Trial


class Figure(NamedTuple):
    case: str
    measured: str
    target: str
    met: bool | None  # None: it has no target
    detail: str


Figures = Iterator[Figure]


def _medians(repeats: int, *measures: Callable[[], float]) -> list[float]:
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [median(column) for column in zip(*rounds, strict=True)]


def _floor() -> float:
    command = [sys.executable, str(Path(__file__).with_name("floor.py")), "64", "800"]
    return float(subprocess.check_output(command))


def fast() -> Figures:
    table, rng, startups = simulator.probability_table(4096), Random(1), []

    def simulated() -> float:
        started = time.perf_counter()
        simulator.trial(table, 64, rng)
        return 1 / (time.perf_counter() - started)

    def emulated() -> float:
        run = timed(fast=True, nodes=64, cost=4096, trials=300)
        startups.append(run.result.startup_seconds)
        return 300 / run.seconds

    slow, ours, floor = _medians(5, simulated, emulated, _floor)
    detail = f"{ours:.0f} trials/s; the simulator takes {1 / slow:.1f} s a trial"
    detail += f"; start-up {median(startups):.2f} s"
    case = "`--fast`, 64 processes, C = 4096"
    yield Figure(case, f"{ours / slow:.0f} x the simulator", "at least 300", ours / slow >= 300, detail)
    rounds = 2 * 64 / floor
    yield Figure(
        "The same trial",
        f"{1 / ours / rounds:.1f} x two floor rounds",
        "",
        None,
        f"two rounds: {rounds * 1e3:.1f} ms",
    )


def one_slot() -> Figures:
    def intents_per_second(together: int, slots: int) -> float:
        return (
            64
            * slots
            / timed(slot="0", nodes=64, cost=4096, max_slots=slots, nodes_per_process=together).seconds
        )

    floor, alone, shared = _medians(
        11, _floor, lambda: intents_per_second(1, 600), lambda: intents_per_second(8, 3000)
    )
    for case, rate, target in (
        ("`--slot 0 --lookahead 1`, 64 processes", alone, 0.45),
        ("The same at 8 nodes a process", shared, 2),
    ):
        detail = f"{rate:,.0f} intents/s; the floor makes {floor:,.0f} exchanges/s"
        yield Figure(
            case, f"{rate / floor:.2f} x the floor", f"at least {target}", rate / floor >= target, detail
        )


def paced() -> Figures:
    for case, flags, allowed in (
        (
            "`--slot 9us --lookahead auto`, 64 processes, C = 4096",
            {"slot": "9us", "lookahead": "auto", "nodes": 64, "cost": 4096, "trials": 30},
            1.05,
        ),
        ("The default paced run", {"trials": 9}, 1.02),
    ):
        result = timed(lambda trial: None, **flags).result
        slot = result.scenario.slot_ns / 1e9
        ratios = [t.wall_seconds / (((t.latency or 0) + t.collision_cost) * slot) for t in result.trials]
        error = result.network.slot_error_seconds or {}
        detail = (
            f"from {min(ratios):.4f} to {max(ratios):.4f} over {len(ratios)} trials; "
            f"slot-boundary error p50 {error['p50'] * 1e6:,.0f} us, p99 {error['p99'] * 1e6:,.0f} us"
        )
        met = min(ratios) >= 1 and median(ratios) <= allowed
        yield Figure(case, f"{median(ratios):.4f} x the ideal time", f"1 to {allowed}", met, detail)


def many_processes() -> Figures:
    sizes: list[float] = []

    def fresh() -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, "-c", "import uvloop, msgpack"], check=True)
        return time.perf_counter() - started

    def weigh(trial: Trial) -> None:
        sizes.append(fmean(memory_mb(pid, "Pss") for pid in server_and_nodes()[1]))

    def per_node() -> float:
        return timed(weigh, fast=True, nodes=2000).result.startup_seconds / 2000

    interpreter, ours = _medians(3, lambda: median(fresh() for _ in range(7)), per_node)
    detail = f"{ours * 1e3:.1f} ms a node; a fresh interpreter takes {interpreter * 1e3:.0f} ms"
    ratio, size = ours / interpreter, median(sizes)
    yield Figure(
        "2,000 processes: start-up", f"{ratio:.3f} x a fresh interpreter", "under 0.1", ratio < 0.1, detail
    )
    yield Figure(
        "2,000 processes: memory", f"{size:.1f} MB (PSS) each", "at most 4", size <= 4, "after a trial"
    )


def many_nodes() -> Figures:
    startups = {}

    def seconds(nodes: int) -> float:
        run = timed(fast=True, nodes=nodes, nodes_per_process=1000, trials=3)
        startups[nodes] = run.result.startup_seconds
        return run.seconds / 3

    small, large = _medians(3, lambda: seconds(10_000), lambda: seconds(100_000))
    detail = f"{large:.2f} s and {small:.2f} s a trial"
    detail += f"; start-up {startups[100_000]:.1f} s and {startups[10_000]:.1f} s"
    yield Figure(
        "100,000 nodes at 1,000 a process",
        f"{large / small:.1f} x 10,000 nodes",
        "at most 15",
        large / small <= 15,
        detail,
    )


def scaling() -> Figures:
    few, many, short, long = _medians(
        5,
        lambda: timed(fast=True, trials=300).seconds,
        lambda: timed(fast=True, trials=3000).seconds,
        lambda: timed(fast=True, trials=300, protocol="aloha,p=1e-5").seconds,
        lambda: timed(fast=True, trials=300, protocol="aloha,p=1e-6").seconds,
    )
    for case, less, more, what in (
        ("Ten times the trials", few, many, "300 trials of 16 nodes"),
        ("Ten times the empty slots", short, long, "`aloha` at p = 1e-5, not 1e-6"),
    ):
        detail = f"{more:.2f} s, against {less:.2f} s for {what}"
        yield Figure(case, f"{more / less:.1f} x the time", "at most 11", more / less <= 11, detail)
    sizes = []

    def weigh(trial: Trial) -> None:
        if trial.trial in (999, 9999):
            server, nodes = server_and_nodes()
            sizes.append(
                (memory_mb(server, "Anonymous"), fmean(memory_mb(pid, "Anonymous") for pid in nodes))
            )

    timed(weigh, fast=True, trials=10_000)
    server, node = (after / before for before, after in zip(*sizes, strict=True))
    measured = f"server {server:.3f} x, nodes {node:.3f} x"
    yield Figure(
        "Memory after ten times the trials",
        measured,
        "under 1.01",
        max(server, node) < 1.01,
        "heap at 10,000 trials against 1,000",
    )


def idle() -> Figures:
    shares = []

    def pause(trial: Trial) -> None:
        server, nodes = server_and_nodes()
        time.sleep(1)
        before = cpu_seconds([server, *nodes])
        time.sleep(10)
        shares.append((cpu_seconds([server, *nodes]) - before) / 10)

    timed(pause, nodes=64, trials=3, fast=True)
    share, case = median(shares), "64 sleeping processes and their idle server"
    yield Figure(case, f"{100 * share:.2f}% of a core", "under 1%", share < 0.01, "all of it on keep-alives")


CASES = {case.__name__: case for case in (fast, one_slot, paced, many_processes, many_nodes, scaling, idle)}
