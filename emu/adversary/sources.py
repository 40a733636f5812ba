"""The adversaries `periodic` and `bursts`, in which each node is a source of packets of its own."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from random import Random
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.adversary.moves import Move, Moves
from emu.adversary.poisson import check_arrivals
from nodes.loading.spelling import Rate

Arrivals = Iterator[tuple[float, int]]  # each packet's moment and its node, in order


class SourceTerms(NamedTuple):
    """The parameters as a run has read them. A *step* is a slot time if they had units, or else a slot."""

    steps: dict[str, float]  # each length in steps, and `rate` in packets a step
    timed: bool = False


def periodic(nodes: int, rng: Random, every: str, jitter: str = "0", packets: int | None = None) -> Moves:
    """A packet for each node every `every` slots, or with --link a time such as 20ms, from a random phase.
    Each comes up to `jitter` late, at random. Default packets: as for poisson.
    """
    terms = SourceTerms({"every": float(every), "jitter": float(jitter)})
    yield from periodic_for(terms, nodes, rng, packets)


def bursts(nodes: int, rng: Random, rate: Rate, on: str, off: str, packets: int | None = None) -> Moves:
    """Each node's Poisson traffic is on and off for exponential times with those means, in slots or as in
    rate=500/s,on=10ms,off=90ms. `rate` is the mean for all nodes together. Default packets: as for poisson.
    """
    terms = SourceTerms({"rate": float(rate), "on": float(on), "off": float(off)})
    yield from bursts_for(terms, nodes, rng, packets)


def periodic_for(
    terms: SourceTerms, nodes: int, rng: Random, packets: int | None = None, **_: object
) -> Moves:
    every, jitter = terms.steps["every"], terms.steps.get("jitter", 0)
    if not 0 < every <= MAX_SLOTS:
        raise ValueError("every must be above 0, and at most 1e15 slots")
    if not 0 <= jitter <= every:
        raise ValueError("jitter must be from 0 to `every`, so that a node's packets keep their order")
    check_arrivals(max(nodes / every, 1e-12), packets)
    yield from _moves(terms, _periodic_arrivals(nodes, rng, every, jitter), packets)


def bursts_for(terms: SourceTerms, nodes: int, rng: Random, packets: int | None = None, **_: object) -> Moves:
    rate, on, off = (terms.steps[key] for key in ("rate", "on", "off"))
    check_arrivals(rate, packets)
    if not (1e-9 <= on <= MAX_SLOTS and 1e-9 <= off <= MAX_SLOTS):
        raise ValueError("on and off must each be above 0, and at most 1e15 slots; poisson is never off")
    if (peak := rate / nodes * (on + off) / on) * min(on, 1) > 1e6:
        raise ValueError("a burst would bring more than 1e6 packets in a slot; lower rate or off")
    yield from _moves(terms, _burst_arrivals(nodes, rng, peak, on, off), packets)


def _periodic_arrivals(nodes: int, rng: Random, every: float, jitter: float) -> Arrivals:
    """A packet is late against its node's own fixed grid, so jitter never adds up."""
    due = [(every * rng.random(), node, 0) for node in range(nodes)]
    grids = [first - jitter * rng.random() for first, _, _ in due]
    heapq.heapify(due)
    while True:
        moment, node, number = due[0]
        yield moment, node
        following = grids[node] + (number + 1) * every + jitter * rng.random()
        heapq.heapreplace(due, (max(following, moment), node, number + 1))


def _burst_arrivals(nodes: int, rng: Random, peak: float, on: float, off: float) -> Arrivals:
    """The gaps of a Poisson process that is switched like this are independent, and each is drawn from one of
    two exponentials. So a packet takes two draws, however many bursts go by without one.
    """
    spread = math.sqrt((peak + 1 / on - 1 / off) ** 2 + 4 / (on * off))
    fast = (peak + 1 / on + 1 / off + spread) / 2
    slow = peak / (off * fast)
    short = (peak - slow) / spread  # the share of the gaps that are drawn at the fast rate

    def gap(share: float) -> float:
        return rng.expovariate(fast if rng.random() < share else slow)

    # A trial begins at a random moment, which falls in each kind of gap by that kind's share of the time.
    short_at_first = short / fast * peak * on / (on + off)
    due = sorted((gap(short_at_first), node) for node in range(nodes))
    while True:
        moment, node = due[0]
        yield moment, node
        heapq.heapreplace(due, (moment + gap(short), node))


def _moves(terms: SourceTerms, arrivals: Arrivals, packets: int | None) -> Moves:
    """As in `poisson`, an arrival in time is rounded up."""
    steps = ((int(moment) + terms.timed, node) for moment, node in islice(arrivals, packets and int(packets)))
    now, waiting = 0, Counter[int]()
    for step, together in groupby(steps, itemgetter(0)):
        if step > now:
            yield Move(waiting, wait_time=step - now) if terms.timed else Move(waiting, step - now)
        now, waiting = step, Counter(node for _, node in together)
    yield Move(waiting, math.inf)
