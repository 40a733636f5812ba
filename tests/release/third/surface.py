"""Uses every public name that the third release added, in the ways that its manual allowed."""

import asyncio
import dataclasses
import functools
import json
import math
import pathlib
import pickle
import warnings

import emu
import nodes
from emu import History, Move, Trial, gym_env, parallel_env
from nodes import AwaitPacket, Countdown, Drop, Heard, Listen, Outcome, station

warnings.simplefilter("ignore")
assert {"gym_env", "parallel_env"} <= {*emu.__all__}
assert {"AwaitPacket", "Countdown", "Drop", "Outcome", "station"} <= {*nodes.__all__}
assert Countdown(3) == Countdown(slots=3) == (3,) and AwaitPacket() == AwaitPacket() != Drop() == Drop()
outcome = Outcome(slots=2, sent=True, signal="busy", delivered=False, queued=math.inf)
assert outcome == Outcome(2, True, "busy", False, math.inf) == (2, True, "busy", False, math.inf)
assert outcome.observation == (1, 0, 1, 2)
activate, wait, until_collision = move = Move({0: 2}, 1, True, 3, True, 7)
assert move == Move(activate={0: 2}, until_collision=True, jam=3, until_success=True, wait_time=7)
assert (move.wait_time, move._replace(jam=1).wait_time, Move(1).wait_time) == (7, 7, None)
assert History(5, [], [], 9).time == History(slot=5, collisions=[], time=9).time == 9
ADDED = ["waiting", "unfinished_waiting", "time", "sojourn", "sojourn_p50", "sojourn_p99", "fairness"]
ADDED += ["collision_probability", "overflowed", "bits_per_second", "warmup", "groups"]
trial = Trial(0, "success", None, 4, 0, 0, 4, 6, 1, True, 0.5, 0.0, 9, 8, 7, 6, 5, 4, 0.3, 2.0, *range(12))
assert [getattr(trial, name) for name in ADDED] == [*range(12)]
times = []


@station
def keeper(rng, node, nodes, cost, window):
    assert 0 <= node < nodes == 4 and cost == 7
    while True:
        assert isinstance((yield AwaitPacket()), Outcome)
        slots, sent, signal, delivered, queued = last = yield Countdown(rng.randint(0, window))
        assert (last.slots, last.sent, last.signal, last.delivered) == (slots, sent, signal, delivered)
        if not delivered and queued > 1:
            assert (yield Drop()).queued == queued - 1


def counts_down(rng):
    while True:
        assert isinstance((yield Countdown(rng.randint(0, 7))), Heard)


def adversary(nodes):
    for number in range(30):
        history = yield Move({number % nodes: 2}, wait_time=11)
        times.append((history.slot, history.time))


def show(*values):
    print(*(round(value, 6) if isinstance(value, float) else value for value in values))


link = {"slot": "1ms", "success": "10ms", "collision": "8ms", "bits": 1000}
group = [(2, functools.partial(keeper, window=5)), "1:dcf", {"nodes": 1, "protocol": counts_down}]
flags = {"group": group, "adversary": adversary, "link": link, "queue": 3, "until": "300ms"}
flags |= {"warmup": "40ms", "feedback": "ternary", "trials": 2, "seed": 12}
result = emu.run(**flags, simulate=True, out="run")
print(times[-4:])
for trial in result.trials:
    show(*(getattr(trial, name) for name in ADDED[:-2]))
    show(*(trial.warmup[key] for key in ("slots", "time", "delivered")))
    show(*(each[key] for each in trial.groups for key in ("throughput", "sojourn", "sojourn_p99")))
for name in ADDED[2:-2]:
    estimate = getattr(result.summary, name)
    show(name, estimate.mean, hasattr(estimate, "low"), hasattr(estimate, "high"))
for each in result.groups:
    show(each.nodes, each.throughput.mean, each.sojourn.mean, each.sojourn_p50.mean, each.sojourn_p99.mean)
scenario = result.scenario
show(scenario.nodes, scenario.queue, scenario.link, scenario.warmup, scenario.until, scenario.success_cost)
print([(each.nodes, each.node_command) for each in scenario.group], scenario.group[1].protocol)
show(result.groups[1].protocol, result.ignored_default_cost, result.python.startswith("3."))
assert json.loads(result.to_json())["trials"][0] == dataclasses.asdict(result.trials[0])
assert pickle.loads(pickle.dumps(result)).trials == result.trials and "<table" in result._repr_html_()
real = emu.run(**flags, fast=True, nodes_per_process=2)
assert [(t.time, t.sojourn) for t in real.trials] == [(t.time, t.sojourn) for t in result.trials]

pathlib.Path("mixed.toml").write_text(
    'adversary = "poisson,rate=3000/s"\nuntil = "5ms"\nwarmup = 10\nqueue = 2\nsimulate = true\n'
    'link = "802.11a-54"\n[[group]]\nnodes = 2\nprotocol = "mild"\n[[group]]\nnodes = 1\nprotocol = "dcf"\n'
)
mixed = asyncio.run(emu.run_async("mixed.toml", seed=1, trials=2))
assert [t.sojourn for t in emu.run(**vars(mixed.scenario)).trials] == [t.sojourn for t in mixed.trials]
show(len(result.packets()), len(result.nodes()), len(mixed.packets()), len(mixed.nodes(trial=1)))
show(*(mixed.packets(1)[0][key] for key in ("trial", "packet", "node", "fate", "left", "delay", "sojourn")))
show(*(mixed.nodes(1)[2][key] for key in ("trial", "node", "group", "arrived", "throughput", "sojourn")))
assert all(hasattr(figure, "savefig") for figure in mixed.plot(trial=1).values()) and mixed.plot()
values = emu.expect(protocol="aloha,p=0.5", nodes=2, link="802.11a-6")
show(values.cost, values.latency, values.collision_cost)

swept = emu.sweep(
    group=["2:dcf", (1, "mild")],
    adversary="saturate",
    vary={"group1.nodes": [1, 3], "group2.cw_min": [3]},
    link="802.11a-54",
    until="4ms",
    warmup="1ms",
    queue=5,
    simulate=True,
    fast=False,
    trials=2,
    seed=5,
)
for row in swept:
    show(*(row[key] for key in ("groups", "group1_nodes", "group2.cw_min", "queue", "link", "slot_seconds")))
    show(*(row[f"{key}_mean"] for key in ("bits_per_second", "fairness", "group2_throughput", "sojourn")))
show(*(row[key] for row in swept.trials for key in ("warmup_time", "group2_sojourn")))
assert swept.plot() and "<table" in swept._repr_html_()

env = gym_env(group=["1:agent", "2:dcf,cw_min=3"], adversary="poisson,rate=0.5", cost=2, until=12)
show(env.observation_space, env.action_space)
for seed in 7, None, None, 2**63 - 1:
    observation, info = env.reset(seed=seed, options=None)
    steps = [env.step(slot % 3 % 2) for slot in range(12)]
    print(observation.tolist(), info["time"], *("".join(map(str, step[0])) for step in steps))
    print(sum(step[1] for step in steps), *steps[-1][2:4], steps[-1][4]["time"])
pathlib.Path("agents.toml").write_text('protocol = "agent"\nnodes = 2\nuntil = "all"\ncost = 1\nseed = 3\n')
env = parallel_env("agents.toml", reward="total", adversary="uniform,span=6")
show(env.possible_agents, env.observation_space("node_0"), env.action_space("node_1"))
for _ in range(3):
    (observations, infos), rewards = env.reset(), []
    while env.agents:
        actions = {agent: int(observations[agent][2]) for agent in env.agents}
        observations, reward, terminated, truncated, infos = env.step(actions)
        rewards.append(reward["node_1"])
    print(rewards, terminated, truncated, infos["node_0"]["time"])


@station
def trained():
    observation = (0, 0, 0, 0)
    while True:
        observation = (yield Listen(1, observation[2])).observation


alone = emu.run(protocol=trained, nodes=1, until="all", feedback="ternary", seed=1, simulate=True)
show(alone.trials[0].slots, alone.scenario.queue)
