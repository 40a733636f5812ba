"""`lowball lan` between two nodes, with the real `iperf3` and `ping`."""

import json
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.figures import Figure, Figures, spread
from benchmarks.probes import cpu_seconds, stolen_seconds
from channel_server.radio.links import LinkRules
from emu.scenario.link import link_of

LAN = [sys.executable, "-m", "emu", "lan", "--seed", "1"]
SECONDS, REPEATS, PINGS = 5, 3, 200
# By the link's rate, in Mb/s: what two prototypes measured, and how near UDP should come. TCP gets 10%.
UDP = {6: (5.26, 0.03), 24: (17.3, 0.03), 54: (30.0, 0.1)}
TCP = {6: (4.55, 4.55), 24: (14.1, 14.9), 54: (24.1, 24.1)}
PING_INTERVALS_MS = 2, 20  # after a pause, every process wakes to a cold cache
PING_BYTES, MEAN_BACKOFF = 84, 7.5  # the second is in slots


class LanOutput(NamedTuple):
    commands: str
    summary: str
    steal: float


def lan() -> Figures:
    yield from map(_ping, PING_INTERVALS_MS)
    for rate, (wanted, share) in UDP.items():
        offer = "-u", "-l", "1472", "-b", f"{1.2 * wanted:.1f}M"
        yield _throughput("`iperf3 -u`", rate, offer, wanted * (1 - share), wanted * (1 + share))
    for rate, (least, most) in TCP.items():
        yield _throughput("TCP", rate, (), 0.9 * least, 1.1 * most)
    yield from _many_nodes(50)


def _ping(interval_ms: int) -> Figure:
    run = _run("--", "ping", "-c", str(PINGS), "-i", str(interval_ms / 1000), "node1")
    times = [float(each) for each in re.findall(r"time=([\d.]+)", run.commands)]
    link = link_of("802.11a-6")
    hold, _ = LinkRules(2, link.success_cost, link.cost, rate=link.rate).holds(PING_BYTES, False)
    model = 2e3 * link.seconds(1 + hold + MEAN_BACKOFF)
    above = median(times) - model
    detail = (
        f"the model has {model:.2f} ms; {len(times)} pings took {spread(times)} ms; steal {run.steal:.1%}"
    )
    case = f"`lan`: `ping` at 6 Mb/s, every {interval_ms} ms"
    return Figure(case, f"{above:.2f} ms above the model", "1 ms", above <= 1, detail)


def _throughput(name: str, rate: int, offer: tuple[str, ...], least: float, most: float) -> Figure:
    client = "iperf3", "-c", "node1", "-J", "-t", str(SECONDS), *offer
    flags = "--link", f"802.11a-{rate}", "--serve", "1:iperf3 -s > /dev/null 2>&1"
    runs = [_run(*flags, "--", *client) for _ in range(REPEATS)]
    rates = [json.loads(run.commands)["end"]["sum_received"]["bits_per_second"] / 1e6 for run in runs]
    late = (re.findall(r"by (.*?) at the median", run.summary)[0] for run in runs)
    behind = sum("did not keep up" in run.summary for run in runs)
    steal = spread([100 * run.steal for run in runs], ".1f")
    detail = (
        f"from {spread(rates)}; deliveries were late by medians of {', '.join(late)}; "
        f"{behind} of {REPEATS} runs did not keep up; steal {steal}%"
    )
    case, middle = f"`lan`: {name} at {rate} Mb/s", median(rates)
    return Figure(case, f"{middle:.2f} Mb/s", spread([least, most]), least <= middle <= most, detail)


def _many_nodes(nodes: int) -> Figures:
    command = [*LAN, "--nodes", str(nodes), "--", "sh", "-c", "echo; cat"]
    started, steal, pipe = time.monotonic(), _steal_meter(), subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        if not process.stdout.readline():
            sys.exit(f"`lowball lan --nodes {nodes}` failed")
        took = f"{time.monotonic() - started:.2f} s"
        yield Figure(f"`lan`: starting {nodes} nodes", took, detail=f"steal {steal():.1%}")
        time.sleep(1)
        family = [root := psutil.Process(process.pid), *root.children(recursive=True)]
        threads = [thread.id for each in family for thread in each.threads()]
        before, steal = cpu_seconds(threads), _steal_meter()
        time.sleep(2 * SECONDS)
        share = (cpu_seconds(threads) - before) / (2 * SECONDS)
        detail = f"all {len(family)} processes; steal {steal():.1%}"
        yield Figure(f"`lan`: {nodes} idle nodes", f"{share:.2%} of a core", "2%", share < 0.02, detail)


def _run(*arguments: str) -> LanOutput:
    steal = _steal_meter()
    done = subprocess.run([*LAN, *arguments], stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"`lowball lan` failed:\n{done.stdout}{done.stderr}")
    return LanOutput(done.stdout, done.stderr, steal())


def _steal_meter() -> Callable[[], float]:
    started, stolen = time.monotonic(), stolen_seconds()
    return lambda: (stolen_seconds() - stolen) / (time.monotonic() - started) / (os.cpu_count() or 1)
