"""A user's stations, protocols and adversaries, as they could be written for the third release."""

import math

from emu import Move
from nodes import AwaitPacket, Chunk, Countdown, Drop, Listen, station


@station
def gives_up(rng, node, tries=2):
    window = 3 + node
    while True:
        yield AwaitPacket()
        for _ in range(tries):
            if (yield Countdown(rng.randint(0, window))).delivered:
                break
        else:
            yield Drop()


@station
def reacts(rng, node, nodes, cost):
    """Every field of an outcome changes what it does next, and it also sends from an empty queue."""
    p = (1 + node) / (2 * nodes)
    while True:
        slots, sent, signal, delivered, queued = yield Listen(rng.randint(1, 5), p)
        p = min(0.8, p * {"quiet": 1.2, "success": 1, "busy": 0.9, "collision": 0.7}[signal])
        if sent and not delivered:
            yield Chunk(slots + cost % 3, p / 2)
        if 2 < queued < math.inf or (delivered and slots == 2):
            yield Drop()
        if not queued and slots == 1:
            yield AwaitPacket()


@station
def retires(node, sends=4):
    for _ in range(sends + node):
        yield Chunk(6, 0.3)


def counts_down(rng, tries=3):
    window = 3
    for _ in range(tries):
        heard = yield Countdown(rng.randint(0, window))
        window += heard.slots % 4 + (heard.signal == "collision")


def names_nodes(nodes, rng):
    for _ in range(12):
        yield Move({node: rng.randint(1, 3) for node in rng.sample(range(nodes), 2)}, rng.randint(1, 9))


def one_endless(nodes):
    yield Move(nodes + 1, 10)
    yield Move({0: math.inf, nodes - 1: 2}, math.inf)


def watches_the_time(nodes, rng):
    """Its moves fall in holds too, and the time and the history change what it does next."""
    history = yield Move(2, wait_time=5)
    for _ in range(14):
        mark = history.time + history.slot + len(history.collisions)
        mark += sum(each.packet for each in history.successes)
        history = yield Move(
            {mark % nodes: 1 + mark % 2},
            until_collision=mark % 5 == 0,
            jam=int(mark % 4 == 0),
            until_success=mark % 3 == 0,
            wait_time=rng.randint(1, 25),
        )
