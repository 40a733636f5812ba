"""Lowball in SimPy, with a process per node and a step per slot: the slow way to write a simulator."""

from collections.abc import Generator
from itertools import islice
from random import Random

import simpy

from nodes.lowball import constants, lowball

Steps = Generator[simpy.Event, None, None]


def probability_table(cost: int) -> list[float]:
    """By age, through the first growing and shrinking phases and the second growing phase."""
    chunks = islice(lowball(cost), 2 * int(constants(cost)[0]) + 3)
    return [probability for slots, probability in chunks for _ in range(int(slots))]


def trial(table: list[float], nodes: int, rng: Random) -> tuple[int, int]:
    """Return the latency and the number of collisions."""
    env = simpy.Environment()
    senders = collisions = 0

    def node() -> Steps:
        nonlocal senders
        for probability in table:
            if rng.random() < probability:
                senders += 1
            yield env.timeout(1)

    def channel() -> Steps:
        nonlocal senders, collisions
        yield env.timeout(0.5)
        while senders != 1:
            collisions += senders > 1
            senders = 0
            yield env.timeout(1)

    for _ in range(nodes):
        env.process(node())
    env.run(until=env.process(channel()))
    return int(env.now) + 1, collisions
