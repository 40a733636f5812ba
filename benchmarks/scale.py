"""How time and memory grow with processes, nodes, trials and slots."""

import subprocess
import sys
import time
from statistics import fmean, median

from benchmarks.figures import Figure, Figures, medians
from benchmarks.probes import cpu_seconds, memory_mb, server_and_nodes, timed
from emu.results.trial import Trial


def _heaps() -> tuple[float, float]:
    """The server's, and a node process's on average."""
    server, nodes = server_and_nodes()
    return memory_mb(server, "Anonymous"), fmean(memory_mb(pid, "Anonymous") for pid in nodes)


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

    interpreter, ours = medians(3, lambda: median(fresh() for _ in range(7)), per_node)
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

    small, large = medians(3, lambda: seconds(10_000), lambda: seconds(100_000))
    detail = f"{large:.2f} s and {small:.2f} s a trial"
    detail += f"; start-up {startups[100_000]:.1f} s and {startups[10_000]:.1f} s"
    yield Figure(
        "100,000 nodes at 1,000 a process",
        f"{large / small:.1f} x 10,000 nodes",
        "at most 15",
        large / small <= 15,
        detail,
    )


def _growth(case: str, sizes: list[tuple[float, float]], limit: float, detail: str) -> Figure:
    """`sizes` are two readings of `_heaps`."""
    server, node = (after / before for before, after in zip(*sizes, strict=True))
    measured = f"server {server:.3f} x, nodes {node:.3f} x"
    return Figure(case, measured, f"under {limit}", max(server, node) < limit, detail)


def scaling() -> Figures:
    few, many, short, long = medians(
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
            sizes.append(_heaps())

    timed(weigh, fast=True, trials=10_100)  # a few more, so that both readings catch trials under way
    yield _growth("Memory after ten times the trials", sizes, 1.01, "heap at 10,000 trials against 1,000")


def long_trials() -> Figures:
    sizes: list[tuple[float, float]] = []

    def weigh(trial: Trial) -> None:
        sizes.append(_heaps())

    flags = {"fast": True, "protocol": "backoff", "adversary": "poisson,rate=0.1", "nodes": 8, "cost": 0}
    short, long = (timed(weigh, **flags, until=slots) for slots in (100_000, 1_000_000))
    ratio, packets = long.seconds / short.seconds, long.result.trials[0].delivered
    detail = f"{long.seconds:.1f} s for {packets:,} packets, against {short.seconds:.1f} s for a tenth"
    yield Figure(
        "A million slots of `backoff` under `poisson`",
        f"{ratio:.1f} x 100,000",
        "at most 11",
        ratio <= 11,
        detail,
    )
    yield _growth("Memory after those slots", sizes, 1.05, "heap")


def many_stations() -> Figures:
    """The same traffic on a hundred times the stations, nearly all of which sleep."""
    flags = {"fast": True, "protocol": "eca", "adversary": "poisson,rate=0.05", "cost": 30, "until": 400_000}
    sizes: list[tuple[float, float]] = []

    def weigh(trial: Trial) -> None:
        sizes.append(_heaps())

    few = timed(weigh, **flags, nodes=100, nodes_per_process=25).seconds
    timed(weigh, **flags | {"until": 40_000}, nodes=100, nodes_per_process=25)
    many = timed(**flags, nodes=10_000, nodes_per_process=2500).seconds
    detail = f"{many:.1f} s for 20,000 packets, with each station's first answer"
    yield Figure(
        "10,000 stations of `eca`", f"{many / few:.2f} x 100 stations", "at most 2", many < 2 * few, detail
    )
    yield _growth("Memory of stations after ten times the slots", sizes, 1.05, "heap")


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
