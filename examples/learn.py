"""Train a policy in simulation, and then run it on real processes: `python examples/learn.py`.

One agent shares the channel with a TDMA node and an ALOHA node, and is rewarded for anyone's delivery. The
best that it can do is to send in just the slots that TDMA leaves free, for a total throughput of 1 - q (Yu,
Wang and Liew, "Model-Aware Nodes in Heterogeneous Networks"). It needs the extra `learn`,
and `study` for the plot.
"""

import csv
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import emu
from nodes import Chunk, Listen, station

FRAME, TDMA_SLOTS, Q = 10, 3, 0.2
OPTIMUM = 1 - Q
EPISODES, SLOTS = 60, 2000
CHANNEL = {"adversary": "saturate", "feedback": "ternary", "cost": 0}


@station
def framed_tdma():
    while True:
        yield from [Chunk(1, 1)] * TDMA_SLOTS
        yield Chunk(FRAME - TDMA_SLOTS, 0)


RIVALS = [(1, framed_tdma), f"1:aloha,p={Q}"]


def state(slot, observation):
    """The place in the frame, and the last signal."""
    return slot % FRAME, observation[3]


def train():
    """Average each action's reward in each state. Return the best actions, and the learning curve."""
    env = emu.gym_env(group=["1:agent", *RIVALS], until=SLOTS, reward="total", seed=1, **CHANNEL)
    values, tries = np.zeros((FRAME, 4, 2)), np.zeros((FRAME, 4, 2))
    rng, curve = np.random.default_rng(1), []
    for episode in range(EPISODES):
        (observation, _), exploring, total = env.reset(), 0.9**episode, 0
        for slot in range(SLOTS):
            here = state(slot, observation)
            action = rng.integers(2) if rng.random() < exploring else values[here].argmax()
            observation, reward, *_ = env.step(action)
            tries[here][action] += 1
            values[here][action] += (reward - values[here][action]) / tries[here][action]
            total += reward
        curve.append(total / SLOTS)
    return values.argmax(axis=2), curve


@station
def trained(policy):
    """The agent as a station. Before its first slot it has observed all zeros, as in the environment."""
    slot, observation = 0, (0, 0, 0, 0)
    while True:
        outcome = yield Listen(1, policy[state(slot, observation)])
        slot, observation = slot + 1, outcome.observation


def deliveries_in_the_environment(policy, slots, seed):
    env = emu.gym_env(group=["1:agent", *RIVALS], until=slots, reward="total", **CHANNEL)
    (observation, _), found = env.reset(seed=seed), []
    for slot in range(slots):
        observation, reward, *_ = env.step(policy[state(slot, observation)])
        if reward:
            found.append((slot + 1, bool(observation[1])))
    return found


def deliveries_on_real_processes(policy, slots, seed):
    group = [(1, partial(trained, policy=policy)), *RIVALS]
    with tempfile.TemporaryDirectory() as folder:
        emu.run(group=group, until=slots, seed=seed, fast=True, out=folder, **CHANNEL)
        with Path(folder, "packets.csv").open() as file:
            rows = [row for row in csv.DictReader(file) if row["fate"] == "delivered"]
    return [(int(row["left"]), row["node"] == "0") for row in rows]


def plot(curve, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.5), layout="constrained")
    axes = figure.subplots()
    axes.plot(SLOTS * np.arange(1, len(curve) + 1), curve, label="while learning")
    axes.axhline(OPTIMUM, color="black", linestyle="--", label=f"published optimum, {OPTIMUM:g}")
    axes.set(xlabel="slots of training", ylabel="total throughput", ylim=(0, 1))
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=150)


def main(slots=10_000, seed=7):
    policy, curve = train()
    if find_spec("matplotlib"):
        plot(curve, "learning-curve.png")
        print("The learning curve is in learning-curve.png.")
    else:
        print("There is no plot without matplotlib, from the extra `study`.")
    simulated = deliveries_in_the_environment(policy, slots, seed)
    throughput = len(simulated) / slots
    print(
        f"The trained policy has a throughput of {throughput:.4f}: {throughput / OPTIMUM:.1%} of the optimum."
    )
    if deliveries_on_real_processes(policy, slots, seed) != simulated:
        sys.exit("On real processes the trial is NOT the same.")
    print(f"On real processes the trial is the same: {len(simulated):,} deliveries, in the same slots.")


if __name__ == "__main__":
    main()
