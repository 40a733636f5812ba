"""A sweep of function objects. Its argument is the number of trials."""

import dataclasses
import functools
import math
import sys

import programs

import emu
from nodes import Chunk, Heard, Listen
from nodes.lowball import lowball


@dataclasses.dataclass
class Rule:
    p: float

    def after(self, heard):
        return self.p / 2 if isinstance(heard, Heard) and heard.sent else self.p


@functools.cache
def pause(cost):
    return math.isqrt(cost)


def following(rule):
    def polite(cost):
        heard = None
        while True:
            heard = yield Listen(2, rule.after(heard))
            yield Chunk(pause(cost), 0)

    return polite


def hasty(cost):
    yield from lowball(cost, d=0.5)


def crowd(nodes):
    yield emu.Move(2 * nodes, jam=1)


emu.sweep(
    protocol=[following(Rule(0.4)), hasty, functools.partial(programs.retries, tries=5)],
    adversary=crowd,
    nodes=3,
    cost=4,
    until=40,
    feedback="carrier",
    simulate=True,
    seed=7,
    trials=int(sys.argv[1]),
    out="sweep",
)
