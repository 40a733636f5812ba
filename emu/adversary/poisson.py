"""The adversary `poisson`: random arrivals, by the slot or by the second."""

import math
from collections import Counter
from collections.abc import Iterator
from copy import copy
from random import Random
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.adversary.moves import Move, Moves
from nodes.loading.spelling import Rate, per_second


class PoissonTerms(NamedTuple):
    """What it must know of a run."""

    own_queues: int | None = None  # the number of nodes, if each has one
    slot_ns: int | None = None  # of the link


def poisson(rng: Random, rate: Rate, packets: int | None = None) -> Moves:
    """`rate` packets a slot on average, from slot 1, or with --link a second: rate=2000/s. Default packets:
    no end under --until N, else the nodes.
    """
    yield from poisson_for(PoissonTerms(), rng, rate, packets)


def poisson_for(network: PoissonTerms, rng: Random, rate: Rate, packets: int | None = None) -> Moves:
    timed = isinstance(rate, str)
    per_slot = (per_second(rate) or 0) * (network.slot_ns or 0) / 1e9 if isinstance(rate, str) else rate
    check_arrivals(per_slot, packets)
    places = Random(copy(rng).getrandbits(128))  # a stream of its own, so that the times stay as they are
    # An arrival in time is rounded up. Released seeds force one by the slot into slot 1.
    first = rng.expovariate(per_slot) + 1 if timed else rng.expovariate(per_slot) % 1
    for count, wait in _arrivals(rng, per_slot, first, packets or math.inf):
        nodes = network.own_queues
        activate = Counter(places.randrange(nodes) for _ in range(count)) if nodes else count
        yield Move(activate, wait_time=wait) if timed and wait < math.inf else Move(activate, wait)


def check_arrivals(per_slot: float, packets: int | None) -> None:
    if not 1e-12 <= per_slot <= 1e6:
        raise ValueError(f"rate must be from 1e-12 to 1e6 packets a slot, not {per_slot:g}")
    if packets is not None and (not 1 <= packets <= MAX_SLOTS or packets % 1):
        raise ValueError(f"packets must be from 1 to {MAX_SLOTS:,}, not {packets}")


def _arrivals(rng: Random, rate: float, moment: float, left: float) -> Iterator[tuple[int, float]]:
    """Each count of packets that arrive together, and the steps until the next.

    `moment` is that of the next arrival, in steps from the start of the current one.
    """
    while left:
        count = 0
        while moment < 1 and count < left:
            count, moment = count + 1, moment + rng.expovariate(rate)
        left -= count
        wait, moment = divmod(moment, 1)
        yield count, int(wait) if left else math.inf
