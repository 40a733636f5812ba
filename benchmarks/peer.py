"""The peer: the simulator that a user would write to be quick. A heap holds each packet's next send."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from heapq import heapify, heapreplace
from itertools import accumulate, chain, islice, repeat
from math import log, log1p

CERTAIN = 40.0  # the hazard of a slot with probability 1; no draw from 53 bits exceeds it


def hazard_table(chunks: Iterable[tuple[float, float]], ages: int) -> list[float]:
    """The total hazard through each age, from age 0."""
    per_slot = chain.from_iterable(
        repeat(-log1p(-p) if p < 1 else CERTAIN, int(slots)) for slots, p in chunks
    )
    return [0.0, *accumulate(islice(per_slot, ages))]


def trial(table: list[float], births: list[int], random: Callable[[], float]) -> tuple[int, int]:
    """Return the latency and the number of collisions. A packet that is born at b has age 1 in slot b + 1."""
    heap = [(born + bisect_right(table, -log(1 - random())), born) for born in births]
    heapify(heap)
    collisions = 0
    while (slot := heap[0][0]) in (heap[1][0], heap[2][0]):
        collisions += 1
        while heap[0][0] == slot:
            born = heap[0][1]
            age = slot - born
            heapreplace(heap, (born + bisect_right(table, table[age] - log(1 - random()), age), born))
    return slot, collisions
