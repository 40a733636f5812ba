"""A user's protocols and adversaries, as they could be written for the second release."""

import math

import tuning

from emu import Move
from nodes import Chunk, Listen


def returns(chunks, p):
    for number in range(chunks):
        yield Chunk(1 + number % 2, p)


def falls_silent(chunks, p):
    yield from returns(chunks, p)
    yield Chunk(math.inf, 0)


def turns_stubborn(chunks, p):
    yield from returns(chunks, p)
    yield Chunk(math.inf, 1)


def listens_for_good(chunks, p):
    yield from returns(chunks, p)
    while True:
        yield Listen(math.inf)


def retries(rng, tries=3, rest=0):
    for _ in range(tries):
        yield Chunk(rng.randrange(tuning.WINDOW), 0)
        yield Chunk(1, 1)
    yield Chunk(rest, 0)


def sometimes_absent(rng):
    if rng.random() < 0.6:
        yield Chunk(3, 0.5)


def counts_down(rng, cost):
    window = tuning.WINDOW + cost
    while True:
        counter = rng.randrange(window)
        while counter:
            heard = yield Listen(counter)
            counter -= heard.slots - (heard.signal != "quiet")
        yield Listen(1, 1)
        window *= 2


def reacts(rng, actions=1000, p=0.3):
    """Every field of what it hears changes what it does next."""
    for _ in range(actions):
        slots, sent, signal = yield Listen(rng.randint(1, 6), p)
        p = min(0.9, p * {"quiet": 1.1, "success": 1, "busy": 0.8, "collision": 0.6}[signal])
        if sent:
            yield Chunk(slots, p / 2)


def spoiler():
    yield Move(math.inf, math.inf, until_success=True)
    while True:
        yield Move(0, math.inf, jam=2, until_success=True)


def jams_first(nodes, slots=5):
    yield Move(nodes, jam=slots)


def jams_for_good(nodes, after=4):
    yield Move(nodes, after)
    yield Move(0, math.inf, jam=math.inf)


def watches(nodes, rng):
    """Every field of the history changes what it does next."""
    history = yield Move(2, 9, until_collision=True, until_success=True)
    for _ in range(nodes - 2):
        marks = [each.slot + each.packet for each in history.successes]
        marks += [each.slot + sum(each.senders) for each in history.collisions]
        jam = (history.slot + sum(marks)) % 3
        history = yield Move(1, rng.randint(1, 9), rng.random() < 0.5, jam, rng.random() < 0.5)
