"""A user's protocols and adversary, as they could be written for the first release."""

import math

from settings import STEP

from emu import Move
from nodes import Chunk


def ramp(cost, start=0.01):
    p = start
    while True:
        yield Chunk(STEP, p)
        p = min(2 * p, cost**-0.5)


def gives_up(rng):
    for _ in range(3):
        yield Chunk(rng.randrange(3), 0)
        yield Chunk(1, 1)


def stubborn():
    yield Chunk(2, 0.7)
    yield Chunk(math.inf, 1)


def ambush(nodes, rng):
    yield Move(0, 7)
    for _ in range(nodes // 3):
        history = yield Move(3, rng.randint(1, 9), until_collision=True)
        if len(history.collisions) > 2 and history.collisions[-1].senders[0] == 0:
            return
