"""Saturated 802.11 as a user would simulate it to be quick: it knows one protocol, and records nothing."""

from collections.abc import Callable
from heapq import heappop, heappush
from random import Random

CW_MIN, CW_MAX = 16, 1024


def ring(nodes: int, slots: int, random: Callable[[], float]) -> tuple[int, int]:
    """Return the sends and the successes. The quickest: a ring of the windows that end at each quiet slot."""
    due: list[list[int]] = [[] for _ in range(CW_MAX)]
    for _ in range(nodes):
        due[int(random() * CW_MIN)].append(CW_MIN)
    quiet = sends = successes = 0
    for _ in range(slots):
        if not (senders := due[quiet]):
            quiet = (quiet + 1) % CW_MAX
            continue
        due[quiet] = []
        sends += len(senders)
        if len(senders) == 1:
            successes += 1
            due[(quiet + int(random() * CW_MIN)) % CW_MAX].append(CW_MIN)
            continue
        for window in senders:
            window = 2 * window if window < CW_MAX else CW_MAX
            due[(quiet + int(random() * window)) % CW_MAX].append(window)
    return sends, successes


def heap(nodes: int, slots: int, rng: Random) -> tuple[int, int]:
    """The same with a heap of deadlines, which is the usual way."""
    deadlines = sorted((rng.randrange(CW_MIN), CW_MIN) for _ in range(nodes))
    busy = sends = successes = 0
    while (quiet := deadlines[0][0]) + busy < slots:
        senders = []
        while deadlines and deadlines[0][0] == quiet:
            senders.append(heappop(deadlines)[1])
        busy, sends, successes = busy + 1, sends + len(senders), successes + (len(senders) == 1)
        for window in senders:
            window = CW_MIN if len(senders) == 1 else min(2 * window, CW_MAX)
            heappush(deadlines, (quiet + rng.randrange(window), window))
    return sends, successes
