"""What Gymnasium, SuperSuit and Stable-Baselines3 expect of an environment: copies, seeds and keywords."""

import copy
import pickle

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from support import write

import emu
from nodes import AwaitPacket, Chunk, Drop, Listen, station

FLAGS = {"group": ["1:agent", "2:dcf,cw_min=3"], "adversary": "poisson,rate=0.5", "cost": 1, "until": 60}
COPIERS = {
    "pickle": lambda env: pickle.loads(pickle.dumps(env)),
    "cloudpickle": lambda env: cloudpickle.loads(cloudpickle.dumps(env)),
    "deepcopy": copy.deepcopy,
}
each_copier = pytest.mark.parametrize("copied", COPIERS.values(), ids=COPIERS)
each_kind = pytest.mark.parametrize("make", [emu.gym_env, emu.parallel_env])


def step(env, action):
    if isinstance(env, gymnasium.Env):
        return env.step(action)
    return tuple(each["node_0"] for each in env.step({"node_0": action}))


def episode(env, **seed):
    """The agent sends in every third slot."""
    env.reset(**seed)
    steps = []
    while not (steps and any(steps[-1][2:4])):
        observation, reward, terminated, truncated, info = step(env, int(len(steps) % 3 == 2))
        steps.append((tuple(observation), reward, terminated, truncated, info["time"]))
    return tuple(steps)


@each_kind
@each_copier
def test_unseeded_copies_play_different_episodes(make, copied):
    env = make(**FLAGS)
    assert len({episode(copied(env)) for _ in range(4)}) == 4


@each_kind
@each_copier
def test_a_copy_of_an_episode_under_way_can_be_reset_and_leaves_the_original_alone(make, copied):
    env = make(**FLAGS)
    first, second = episode(env, seed=1), episode(env)
    env.reset(seed=1)
    step(env, 0)
    twin = copied(env)
    with pytest.raises(emu.BadInput, match="a copy does not take over the episode under way; call reset"):
        step(twin, 0)
    assert (episode(twin), episode(twin, seed=1)) == (second, first)
    assert [step(env, int(slot % 3 == 2))[4]["time"] for slot in range(1, 60)] == [s[4] for s in first[1:]]


@each_copier
def test_a_copy_needs_none_of_the_users_files(copied):
    files = [
        write("rival.py", "from nodes import Chunk\n\ndef rival(p):\n    yield Chunk(9, p)\n"),
        write("waves.py", "from emu import Move\n\ndef waves():\n    yield Move(5)\n"),
        write("arrivals.csv", "slot,count\n1,3\n9,4\n"),
    ]
    flags = FLAGS | {"group": ["1:agent", "2:rival.py:rival,p=0.3"]}
    envs = [emu.gym_env(**flags | {"adversary": it}) for it in ("waves.py:waves", "script,file=arrivals.csv")]
    episodes = [episode(env, seed=1) for env in envs]
    for file in files:
        file.unlink()
    assert [episode(copied(copied(env)), seed=1) for env in envs] == episodes


@each_kind
def test_episodes_come_from_a_generator_that_was_assigned(make):
    played = []
    for env, seed in (make(**FLAGS), 7), (make(**FLAGS, seed=1), 7), (make(**FLAGS), 8):
        episode(env)
        env.np_random = np.random.default_rng(seed)
        played.append((episode(env), episode(env)))
    assert played[0] == played[1] and len({*played[1], *played[2]}) == 4


@pytest.mark.parametrize("seed", [None, 5])
def test_the_seed_that_gymnasium_reports_repeats_the_episodes(seed):
    env = emu.gym_env(**FLAGS, seed=seed)
    played = episode(env), episode(env)
    assert (episode(env, seed=env.np_random_seed), episode(env)) == played


@each_kind
def test_any_seed_from_0_is_taken(make):
    env, seeds = make(**FLAGS), [0, np.uint64(2**63), 2**64, 2**127]
    played = [episode(env, seed=seed) for seed in seeds]
    assert played == [episode(env, seed=int(seed)) for seed in seeds] and len({*played}) == 4
    for seed in -1, 0.5, True:
        with pytest.raises(emu.BadInput, match="seed: "):
            env.reset(seed=seed)


@pytest.mark.filterwarnings("error")
def test_a_box_holds_the_same_numbers():
    env = emu.gym_env(**FLAGS, observation="box")
    assert env.observation_space == gymnasium.spaces.Box(0, np.float32([1, 1, 1, 3]))
    assert episode(env, seed=1) == episode(emu.gym_env(**FLAGS), seed=1)
    check_env(env, skip_render_check=True)
    parallel_api_test(emu.parallel_env(**FLAGS, observation="box"), num_cycles=20)


def gives_up(rng):
    yield Chunk(rng.randint(4, 9), 0.1)


@station
def discards(rng):
    while True:
        yield AwaitPacket()
        yield Listen(rng.randint(4, 9), 0.1)
        yield Drop()
        yield Drop()


@station
def every_third():
    while True:
        yield from (Listen(1, 0), Listen(1, 0), Listen(1, 1))


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("rival", [gives_up, discards])
@pytest.mark.parametrize("queue", ["shared", 3])
def test_an_episode_whose_last_packet_is_dropped_ends_with_its_last_slot(rival, queue):
    flags = {"adversary": "poisson,rate=0.5,packets=8", "until": "all", "cost": 2, "feedback": "ternary"}
    flags |= {"queue": queue, "seed": 1}
    trials = emu.run(group=[(1, every_third), (2, rival)], **flags, trials=12, simulate=True).trials
    assert any(trial.latency < trial.slots for trial in trials)
    env = emu.gym_env(group=["1:agent", (2, rival)], **flags, reward="total")
    for trial in trials:
        steps = episode(env)
        assert (len(steps), sum(each[1] for each in steps)) == (trial.slots, trial.delivered)
        assert steps[-1][2:] == (True, False, trial.time)


def test_gymnasium_makes_it_from_keywords():
    write("s.toml", 'protocol = "agent"\nnodes = 1\nuntil = 5\n')
    spec = gymnasium.envs.registration.EnvSpec("Lowball-v0", "emu:gym_env", kwargs={"scenario": "s.toml"})
    assert len(episode(gymnasium.make(spec, render_mode=None))) == 5
    for keyword, words in ("render_mode", "draws nothing"), ("rewards", "did you mean reward"):
        with pytest.raises(TypeError, match=words) as caught:
            gymnasium.make(spec, **{keyword: "rgb_array"})
        assert isinstance(caught.value, emu.BadInput)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"protocol": "agent"}, "until: an episode goes on"),
        ({"group": "1:agent", "until": "first"}, "until: an episode goes on"),
        ({"protocol": "agent,p=1", "until": 5}, "agent has no parameters"),
        (FLAGS | {"observation": "boxes"}, "observation: .*did you mean box"),
    ],
)
def test_a_refusal_is_in_the_users_words(flags, words):
    with pytest.raises(emu.BadInput, match=words) as caught:
        emu.parallel_env(**flags)
    assert "--" not in str(caught.value) and "actions" not in str(caught.value)


def test_a_setting_without_effect_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="slot") as caught:
        emu.gym_env(**FLAGS, slot="1ms")
    assert caught[0].filename == __file__


@each_kind
@pytest.mark.parametrize("key", ["trials", "warmup"])
def test_a_setting_of_runs_alone_is_not_ignored_in_silence(make, key):
    with pytest.warns(RuntimeWarning, match=f"{key} has no effect"):
        make(**FLAGS, **{key: 2})
