"""Saturated 802.11, and what else `Countdown` and stations were to make quick."""

import time
from collections.abc import Callable
from functools import partial
from random import Random
from statistics import median
from typing import Any

import emu
from benchmarks import dcf_peer
from benchmarks.figures import Figure, Figures, in_turns, ranged, ratios, spread
from benchmarks.probes import timed
from benchmarks.trees import ROOT, at_commit, seconds_in
from channel_server.randomness import derive_seed
from nodes import Countdown
from nodes.chunk import Actions

WIFI: dict[str, Any] = {"protocol": "dcf", "adversary": "saturate", "cost": 30, "success_cost": 35}
RELEASE = "dae7ff8"  # the last without `Countdown`
PEER_SLOTS = 10  # times as many as ours


def users_dcf(rng: Random, cw_min: int = 15, cw_max: int = 1023) -> Actions:
    window = cw_min
    while True:
        yield Countdown(rng.randint(0, window))
        window = min(2 * window + 1, cw_max)


def _a_send(count: Callable[[], tuple[int, int]]) -> float:
    """Seconds."""
    started = time.perf_counter()
    sends, _ = count()
    return (time.perf_counter() - started) / sends


def _protocol_alone(sends: int, packets: int) -> tuple[int, int]:
    """What no engine can spare: each packet's seed and `Random`, and the generator's own work."""
    for packet in range(packets):
        generator = users_dcf(Random(derive_seed(1, 0, packet)))
        for _ in range(sends * (packet + 1) // packets - sends * packet // packets):
            next(generator)
    return sends, packets


def _ours(flags: dict[str, Any]) -> float:
    run = timed(**flags)
    return run.seconds / (run.result.trials[0].sends or 1)


def dcf_simulated() -> Figures:
    for nodes, slots in (10, 15_000), (50, 10_000), (500, 5000):
        flags = WIFI | {"nodes": nodes, "until": slots, "simulate": True, "feedback": "carrier"}
        [trial] = timed(**flags).result.trials
        for sends, successes in (
            dcf_peer.ring(nodes, slots, Random(1).random),
            dcf_peer.heap(nodes, slots, Random(1)),
        ):  # without our collision probability it would be no peer
            assert abs(1 - successes / sends - (trial.collision_probability or 0)) < 0.03
        peers = (
            partial(dcf_peer.ring, nodes, PEER_SLOTS * slots, Random(1).random),
            partial(dcf_peer.heap, nodes, PEER_SLOTS * slots, Random(1)),
            partial(_protocol_alone, trial.sends or 0, trial.delivered or 0),
        )
        ring, heap, alone, ours, users = in_turns(
            15,
            *(partial(_a_send, peer) for peer in peers),
            partial(_ours, flags),
            partial(_ours, flags | {"protocol": users_dcf}),
        )
        built_in, copy = ratios(ours, ring), ratios(users, ring)
        yield Figure(
            f"`dcf`, `--simulate`, {nodes} nodes",
            f"{ranged(built_in, '.0f')} x the ring's time; a user's copy {ranged(copy, '.0f')} x",
            "at most 12",
            max(median(built_in), median(copy)) <= 12,
            f"{median(ours) * 1e6:.1f} us a send, {ranged(ratios(ours, heap))} x the heap; "
            f"the protocol alone {ranged(ratios(alone, ring))} x the ring",
        )


def dcf_datagrams() -> Figures:
    counts = []
    for nodes in 2, 10, 50, 500:
        result = timed(**WIFI, fast=True, nodes=nodes, until=10_000).result
        counts.append(result.network.datagrams / (result.trials[0].sends or 1))
    case, detail = "`dcf`, `--fast`, 2 to 500 processes", "with joining and the controller's"
    yield Figure(case, f"{spread(counts)} datagrams a send", "at most 3", max(counts) <= 3, detail)


def against_release() -> Figures:
    cases = (
        ("`dcf`, `--fast`, 50 processes", WIFI | {"fast": True, "nodes": 50, "until": 2000}, 9, 10),
        (
            "`backoff`, `--simulate`, 100,000 packets",
            {"protocol": "backoff", "until": "all", "nodes": 100_000, "simulate": True},
            3,
            3,
        ),
    )
    with at_commit(RELEASE) as release:
        for case, flags, turns, target in cases if release else ():
            assert release
            theirs, ours = in_turns(
                turns, partial(seconds_in, release, flags), partial(seconds_in, ROOT, flags)
            )
            gains = ratios(theirs, ours)
            yield Figure(
                case,
                f"{ranged(gains)} x the speed of commit {RELEASE}",
                f"at least {target}",
                median(gains) >= target,
                f"{spread(ours)} s, against {spread(theirs)} s",
            )


def learning() -> Figures:
    import gymnasium

    def a_step(env: gymnasium.Env[Any, Any], sends: float) -> float:
        actions = [int(draw() < sends) for draw in [Random(1).random] for _ in range(20_000)]
        env.reset(seed=1)
        seconds = 0.0
        for action in actions:
            started = time.perf_counter()
            _, _, terminated, truncated, _ = env.step(action)
            seconds += time.perf_counter() - started
            if terminated or truncated:
                env.reset()
        return seconds / len(actions)

    channel = emu.gym_env(group=["1:agent", "10:dcf"], adversary="saturate", link="802.11a-54", until=10**6)
    pole, ours = in_turns(
        5, partial(a_step, gymnasium.make("CartPole-v1"), 0.5), partial(a_step, channel, 0.05)
    )
    steps = ratios(ours, pole)
    case, detail = "One agent among ten `dcf` nodes", f"{median(ours) * 1e6:.0f} us a step"
    yield Figure(case, f"{ranged(steps)} steps of CartPole", "at most 5", median(steps) <= 5, detail)
