"""The radio: beside ns-3, and how its cost grows with the network."""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.figures import Figure, Figures, in_turns, ranged, ratios
from benchmarks.probes import timed
from channel_server.radio.air import Air
from channel_server.radio.links import LinkRules
from channel_server.radio.settings import RadioRules
from channel_server.radio.topology import Topology, expected_pairs, lay_out

SATURATED: dict[str, Any] = {
    "protocol": "dcf",
    "adversary": "saturate",
    "link": "802.11a-54",
    "simulate": True,
}
NODES, SECONDS = 10, 10
NS3_LIBRARIES = "core", "network", "wifi", "mobility", "propagation"
# Between the packets that each sender is offered. A side can carry 30 Mb/s while it starves the other, so 7.5
# Mb/s is a little more than one of its five senders can. More would only make ns-3 spend time on dropping
# them.
NS3_MICROSECONDS = 1600


def against_ns3() -> Figures:
    case = "`--topology hidden`, `--simulate`, beside ns-3"
    with tempfile.TemporaryDirectory() as folder:
        if not _built_ns3(program := Path(folder, "wifi")):
            yield Figure(case, "skipped", detail="it needs g++ and Debian's libns3-dev")
            return
        theirs, ours = in_turns(5, partial(_ns3_seconds, program), _our_seconds)
    gains = ratios(theirs, ours)
    detail = f"{median(ours):.2f} s, against {median(theirs):.2f} s, for {SECONDS} s of the model's time"
    yield Figure(case, f"{ranged(gains)} x its speed", "at least 4", median(gains) >= 4, detail)


def _built_ns3(program: Path) -> bool:
    source = Path(__file__).with_name("ns3") / "wifi.cc"
    libraries = [f"-lns3-{each}" for each in NS3_LIBRARIES]
    command = ["g++", "-std=c++17", "-O2", str(source), "-o", str(program), *libraries]
    return bool(shutil.which("g++")) and not subprocess.run(command, capture_output=True).returncode


def _ns3_seconds(program: Path) -> float:
    """It plays one second more than it is told to measure."""
    edges = [(node, other) for node in range(NODES) for other in (*range(node % 2, node, 2), NODES)]
    graph = ",".join(f"{one}-{other}" for one, other in edges)
    flows = ",".join(f"{node}:{NODES}:54:1500" for node in range(NODES))
    started = time.perf_counter()
    arguments = NODES + 1, graph, flows, 0, SECONDS - 1, NS3_MICROSECONDS
    rates = subprocess.check_output([str(program), *map(str, arguments)]).split()
    assert 17 < sum(map(float, rates)) < 23  # without our throughput it would be no peer
    return time.perf_counter() - started


def _our_seconds() -> float:
    return timed(**SATURATED, nodes=NODES, topology="hidden", until=f"{SECONDS}s").seconds


def long_row() -> Figures:
    def a_send(links: int, until: str) -> float:
        run = timed(**SATURATED, nodes=links, topology="row", until=until)
        return run.seconds / (run.result.trials[0].sends or 1)

    few, many = in_turns(5, partial(a_send, 10, "2s"), partial(a_send, 1000, "20ms"))
    growth, detail = ratios(many, few), f"{median(many) * 1e6:.0f} us a send"
    case = "A send in a `row` of 1,000 links"
    yield Figure(case, f"{ranged(growth, '.2f')} x one among 10", "at most 2", median(growth) <= 2, detail)
    small, large = (_bytes_of_a_row(links) / links for links in (1000, 50_000))
    measured = f"{large / small:.2f} x for each link"
    detail = f"{large:,.0f} bytes a link, which has five pairs"
    yield Figure(
        "The radio's memory, from 1,000 to 50,000 links", measured, "about 1", large < 1.25 * small, detail
    )


def _bytes_of_a_row(links: int) -> int:
    tracemalloc.start()
    Air(RadioRules((LinkRules(links, 35, 30),), Topology("row"), room=False), 1, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def placement() -> Figures:
    def a_pair(nodes: int, radius: float) -> float:
        started = time.perf_counter()
        lay_out(Topology("scatter", radius=radius, reach=100.0), nodes, 1, 0)
        return (time.perf_counter() - started) / expected_pairs(nodes, radius, 100.0)

    small, large, dense = in_turns(
        5, partial(a_pair, 1000, 632.0), partial(a_pair, 10_000, 2000.0), partial(a_pair, 10_000, 632.0)
    )
    for case, seconds, radius in ("at the same density", large, 2000.0), ("ten times as dense", dense, 632.0):
        growth, pairs = ratios(seconds, small), expected_pairs(10_000, radius, 100.0)
        yield Figure(
            f"Placing 10,000 nodes with `scatter`, {case}",
            f"{ranged(growth, '.2f')} x the time for each pair among 1,000",
            "at most 2",
            median(growth) <= 2,
            f"{median(seconds) * pairs:.2f} s for {pairs:,.0f} pairs",
        )
