"""The part of validation.md on stations, queues and groups."""

import math
from collections.abc import Iterator
from random import Random

from emu import Result
from nodes import Chunk, Outcome, station
from nodes.chunk import StationActions
from scripts.reproduce import published
from scripts.reproduce.page import REAL, SIMULATED, Page, against, claim, relative_error, run, table

FREE = {"adversary": "saturate", "cost": 0}
HEAD = "case | formula | ours"


def collisions() -> Page:
    rows: list[list[str | float]] = []
    for nodes, (simpy, ns3) in published.COLLISION_PROBABILITY.items():
        result = run(protocol="dcf,retries=7", **FREE, nodes=nodes, until=60_000)
        ours = result.trials[0].collision_probability or 0
        rows.append([nodes, simpy, ns3, ours, relative_error(ours, simpy), relative_error(ours, ns3)])
    yield "## The collision probability of 802.11"
    yield (
        "The published values are from the reference data of DCF-SimPy, which has a retry limit of 7 and "
        "also lists ns-3.31. Each of ours is one trial of 60,000 slots of `dcf,retries=7` in saturation."
    )
    yield table("stations | DCF-SimPy | ns-3 | ours | against DCF-SimPy | against ns-3", rows)


def _capped_windows(rng: Random) -> Iterator[Chunk]:
    window = 2
    while True:
        yield from (Chunk(rng.randrange(window), 0), Chunk(1, 1))
        window = min(2 * window, 8)


@station
def _fixed_window(rng: Random, window: int = 4) -> StationActions:
    while True:
        yield from (Chunk(rng.randrange(window), 0), Chunk(1, 1))


@station
def _best_reply(window: int = 4) -> StationActions:
    streak = 0
    while True:
        outcome: Outcome = yield Chunk(1, streak < window - 1)
        streak = streak + 1 if outcome.delivered else 0


@station
def _three_of_ten(free_slots: bool = False) -> StationActions:
    while True:
        yield from [Chunk(1, not free_slots)] * 3 + [Chunk(1, free_slots)] * 7


@station
def _the_other_seven() -> StationActions:
    yield from _three_of_ten(free_slots=True)


def _shares(result: Result, group: int) -> list[float]:
    return [(trial.groups or [])[group]["throughput"] or 0 for trial in result.trials]


def mixed() -> Page:
    flags = {**FREE, "until": 3000, "trials": 10}
    greedy = run(group=("1:aloha,p=1", (1, _capped_windows)), **flags)
    best = run(group=((1, _best_reply), (1, _fixed_window)), **flags)
    total = run(group=((1, _the_other_seven), (1, _three_of_ten), "2:aloha,p=0.2"), **flags)
    cases = {
        "`aloha,p=1` beside windows of 2, 4, 8, 8, ...": (_shares(greedy, 0), 7 / 9),
        "The best station beside one that waits 0 to 3 slots": (_shares(best, 0), 3 / 5),
        "That other station": (_shares(best, 1), 2 / 20),
        "The best total beside TDMA and two `aloha,p=0.2`": (
            [t.throughput or 0 for t in total.trials],
            0.8**2,
        ),
    }
    yield "## Different protocols side by side"
    yield (
        "These throughputs are from Yu, Wang and Liew, *Model-Aware Nodes in Heterogeneous Networks*. "
        "Beside a station that waits 0 to W − 1 slots, the best one sends in every slot, but pauses for "
        "one after W − 1 deliveries in a row. It gets (W − 1)/(W + 1), and the other 2/(W (W + 1)). Beside "
        "TDMA and k nodes of ALOHA at q, the best total is (1 − q)^k. Each of ours is 10 trials of 3,000 "
        "slots."
    )
    yield table(HEAD, ([case, *against(*each)] for case, each in cases.items()))
    yield claim(
        not any(_shares(greedy, 1)), "In the first case the other node delivers nothing, as published."
    )


def queues() -> Page:
    link, service = "slot=1ms,success=100ms,collision=1ms,bits=1000", 100
    alone = {
        "protocol": "aloha,p=1",
        "nodes": 1,
        "link": link,
        "until": "250s",
        "warmup": "10s",
        "trials": 10,
    }
    cases = {}
    for load in 0.3, 0.7:
        trials = run(**alone, adversary=f"poisson,rate={10 * load:g}/s").trials
        cases[f"M/D/1 sojourn, ρ = {load}"] = (
            [t.sojourn or 0 for t in trials],
            service * (1 + load / (2 - 2 * load)),
        )
    trials = run(**alone, adversary="poisson,rate=7/s", queue=1).trials
    cases["Erlang's share lost, ρ = 0.7"] = [(t.overflowed or 0) / t.activated for t in trials], 0.7 / 1.7
    for load in 0.3, 0.7:
        flags = {"protocol": "tdma", "nodes": 5, "cost": 0, "until": 6000, "warmup": 500, "trials": 10}
        trials = run(**flags, adversary=f"poisson,rate={load}").trials
        cases[f"`tdma` sojourn, n = 5, ρ = {load}"] = (
            [t.sojourn or 0 for t in trials],
            5 / (2 - 2 * load) + 0.5,
        )
    yield "## Queues"
    yield (
        "One node of `aloha,p=1` with Poisson load ρ is an M/D/1 queue. With a service of D = 100 slot "
        "times, its sojourn is D (1 + ρ / (2 (1 − ρ))), and with `--queue 1` it loses ρ / (1 + ρ) of its "
        "packets, by Erlang's formula. The textbook sojourn of `tdma` is n / (2 (1 − ρ)) + 1/2. Each of "
        "ours is 10 trials, of 250 s or 6,000 slots, with a warm-up."
    )
    yield table(HEAD, ([case, *against(*each)] for case, each in cases.items()))


def learners() -> Page:
    settled = {"adversary": "saturate", "cost": 0, "until": 16_000, "warmup": 12_000, "trials": 2}
    collided = max(
        t.collision_probability or 0
        for n in (2, 4, 6)
        for t in run(protocol="eca", nodes=n, **settled).trials
    )
    q_learning = run(protocol="aloha-q", nodes=8, **settled).summary.throughput.mean or 0
    wifi = {"adversary": "saturate", "nodes": 50, "link": "802.11a-54", "until": "12s", "warmup": "2s"}
    sensing, plain, mild = (
        (run(engine, protocol=name, **wifi).summary.bits_per_second.mean or 0) / 1e6
        for name, engine in (("idle-sense", REAL), ("dcf", SIMULATED), ("mild", SIMULATED))
    )
    yield "## Stations that adapt"
    yield (
        "`mild`, `idle-sense` and `aloha-q` are in their textbook forms, and may differ from their papers. "
        + claim(
            collided == 0,
            "Under `eca` collisions should stop for good: on real processes, with 2, 4 and 6 saturated "
            "nodes, there was none from slot 12,000 to slot 16,000. ",
        )
        + claim(
            math.isclose(q_learning, 1), "In the same slots, 8 nodes of `aloha-q` had a throughput of 1. "
        )
        + claim(
            sensing > 1.15 * plain,
            f"With 50 nodes at 54 Mb/s, `idle-sense` keeps {sensing:.1f} Mb/s on real processes. In "
            f"simulation `dcf` has {plain:.1f} and `mild` {mild:.1f}.",
        )
    )
