"""The learning environments."""

import math
import re
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scenarios import set_up, simulated
from support import ROOT, lowball, write

import emu
from emu import errors
from nodes import Listen, Outcome, station

BUSY = {"adversary": "saturate", "cost": 3, "success_cost": 2, "until": 60}
TWO = BUSY | {"group": ["1:agent", "2:dcf,cw_min=3", "1:agent"], "jam": 0.1}
ONE = BUSY | {"group": ["2:dcf,cw_min=3", "1:agent"]}


def episode(env, seed, policy):
    observations, _ = env.reset(seed=seed)
    steps = []
    while env.agents:
        actions = {agent: policy(len(steps), agent, observations[agent]) for agent in env.agents}
        observations, *rest = env.step(actions)
        steps.append(({agent: tuple(seen) for agent, seen in observations.items()}, *rest))
    return steps


def moody(slot, agent, observation):
    return int(Random(f"{slot}{agent}{[*map(int, observation)]}").random() < 0.3)


@pytest.mark.filterwarnings("error")
def test_the_libraries_own_checks():
    parallel_api_test(emu.parallel_env(**TWO), num_cycles=100)
    parallel_seed_test(lambda: emu.parallel_env(**TWO))
    check_env(emu.gym_env(**ONE), skip_render_check=True)


def test_a_seed_repeats_a_whole_episode_and_no_seed_gives_the_next_trial():
    env, other = emu.parallel_env(**TWO), emu.parallel_env(**TWO, seed=5)
    first, second = episode(env, 5, moody), episode(env, None, moody)
    assert len(first) == 60 and first != second != episode(env, 6, moody)
    assert episode(env, 5, moody) == first
    assert [episode(other, None, moody) for _ in range(2)] == [first, second]


@pytest.mark.parametrize(
    "traffic",
    [
        {},
        {"adversary": "poisson,rate=0.3", "queue": 2},
        {"adversary": "poisson,rate=0.2,packets=9", "until": "all"},
    ],
    ids=str,
)
def test_a_station_with_the_same_policy_gives_the_same_trial(traffic):
    seen = {}

    @station
    def playing(node):
        observation = 0, 0, 0, 0
        for slot in range(10**6):
            observation = (yield Listen(1, moody(slot, f"node_{node}", observation))).observation
            seen.setdefault(slot, {})[f"node_{node}"] = observation

    steps = episode(emu.parallel_env(**TWO | traffic, reward="total"), 3, moody)
    group = [(1, playing), "2:dcf,cw_min=3", (1, playing)]
    *told, trial = simulated(set_up(TWO | traffic | {"group": group, "seed": 3}))
    assert [step[0] for step in steps] == list(seen.values()) and len(steps) == trial["slots"]
    assert [n for n, step in enumerate(steps, 1) if step[1]["node_0"]] == [
        f[1] for f in told if f[0] == "success"
    ]
    _, _, terminated, truncated, infos = steps[-1]
    assert (terminated["node_3"], truncated["node_3"]) == (trial["slots"] != 60, trial["slots"] == 60)
    assert infos["node_0"] == {"time": trial["time"]}


def test_one_agent_worked_by_hand():
    env = emu.gym_env(group=["1:tdma", "1:agent"], adversary="batch", link="802.11a-54", until="1ms")
    assert env.reset()[0].tolist() == [0, 0, 0, 0]
    steps = [env.step(action) for action in (1, np.int64(0), 0, np.array(1), 0)]
    assert [(seen.tolist(), reward, info["time"]) for seen, reward, _, _, info in steps] == [
        ([1, 0, 1, 3], 0, 31),  # both send
        ([0, 0, 1, 0], 0, 32),
        ([0, 0, 1, 1], 0, 68),  # tdma's own slot
        ([1, 1, 0, 1], 1, 104),
        ([0, 0, 0, 0], 0, 105),
    ]
    assert Outcome(1, True, "busy", False, math.inf).observation == (1, 0, 1, 2)


@pytest.mark.parametrize("action", [2, -1, 0.5, 1.0, "1", None, [1], np.array([0, 1])], ids=repr)
def test_a_wrong_action_changes_nothing(action):
    env = emu.gym_env(**ONE)
    env.reset(seed=1)
    with pytest.raises(emu.BadInput, match="an action is the whole number 0, to listen, or 1"):
        env.step(action)
    assert env.step(0)[4]["time"] in (1, 3, 4)


def test_misuse_is_named(monkeypatch):
    env = emu.parallel_env(**TWO)
    with pytest.raises(emu.BadInput, match="has not begun; call reset"):
        env.step({})
    env.reset()
    with pytest.raises(emu.BadInput, match=r"an action for each of \['node_0', 'node_3'\], not \['node_0'\]"):
        env.step({"node_0": 1})
    episode(env, 1, moody)
    with pytest.raises(emu.BadInput, match="is over; call reset"):
        env.step({})
    for flags, words in (
        (TWO, "for one agent, not 2"),
        (BUSY | {"protocol": "dcf"}, "no node has the protocol agent"),
        (ONE | {"reward": "totals"}, "did you mean total"),
        (ONE | {"out": "run"}, "stores nothing"),
        ({"protocol": "agent", "nodes": 1}, "until=1000 gives it that many slots"),
    ):
        with pytest.raises(emu.BadInput, match=words):
            emu.gym_env(**flags)
    monkeypatch.setattr(errors, "find_spec", lambda name: None)
    with pytest.raises(emu.BadInput, match=r"lowball-emu\[learn\]"):
        emu.gym_env(**ONE)


def test_an_agent_in_a_scenario_file_is_for_an_environment_only():
    write("s.toml", 'until = 5\n[[group]]\nnodes = 2\nprotocol = "agent"\n')
    assert emu.parallel_env("s.toml").possible_agents == ["node_0", "node_1"]
    assert "only in emu.parallel_env or emu.gym_env" in lowball("run", "s.toml", status=2).stderr


@pytest.mark.slow
def test_the_example_learns_the_optimum_and_keeps_it_on_real_processes():
    printed = subprocess.check_output([sys.executable, ROOT / "examples/learn.py"], text=True)
    assert float(re.search(r"throughput of ([\d.]+)", printed)[1]) == pytest.approx(0.8, rel=0.03)
    assert "the trial is the same" in printed and Path("learning-curve.png").exists()
