"""Uses every public name that the second release added, in the ways that its manual allowed."""

import asyncio
import dataclasses
import functools
import json
import math
import pathlib
import warnings

import emu
import nodes
from emu import ExactValues, History, Move, SweepResult, Trial, expect, sweep
from nodes import Chunk, Heard, Listen

assert {"ExactValues", "SweepResult", "expect", "run_async", "sweep"} <= {*emu.__all__}
assert {"Chunk", "Heard", "Listen"} <= {*nodes.__all__}
assert Listen() == Listen(slots=1, probability=0) == (1, 0) and Listen(3)._replace(probability=1) == (3, 1)
assert Heard(slots=2, sent=True, signal="busy") == (2, True, "busy")
activate, wait, until_collision = move = Move(1, 2, True, 3, True)
assert move == Move(activate=1, wait=2, until_collision=True, jam=3, until_success=True) != Move(1, 2, True)
assert (move.jam, move.until_success, move._replace(wait=5).jam, Move(1).jam) == (3, True, 3, 0)
assert History(5, []).successes == History(slot=5, collisions=[], successes=[]).successes == []
trial = Trial(0, "success", None, 4, 0, 0, 4, 6, 1, True, 0.5, 0.0, 9, 8, 7, 6, 5, 4, 0.3, 2.0)
assert (trial.slots, trial.delivered, trial.dropped, trial.sends, trial.listens) == (9, 8, 7, 6, 5)
assert (trial.jams, trial.throughput, trial.delay) == (4, 0.3, 2.0)
successes = []


def protocol(rng, cost, p, node=7, nodes=8):
    assert (node, nodes) == (7, 8)
    while True:
        slots, sent, signal = heard = yield Listen(rng.randint(1, cost), p)
        assert isinstance(heard, Heard) and (heard.slots, heard.sent, heard.signal) == (slots, sent, signal)
        yield Chunk(2 if signal == "collision" else 1, 0)


def adversary(nodes, success_cost=99):
    assert success_cost == 99
    for _ in range(3):
        history = yield Move(nodes, 20, jam=1, until_success=True)
        successes.append([(slot, packet) for slot, packet in history.successes])
        assert successes[-1] == [(each.slot, each.packet) for each in history.successes]


def steady(p=0.5):
    yield Chunk(math.inf, p)


flags = {"nodes": 3, "cost": 4, "trials": 2, "seed": 12, "until": "all", "jam": 0.05, "success_cost": 2}
flags |= {"protocol": functools.partial(protocol, p=0.3), "adversary": adversary, "feedback": "ternary"}
result = emu.run(**flags, simulate=True)
print(successes[-3:])
print([(t.slots, t.delivered, t.dropped, t.sends, t.listens, t.jams) for t in result.trials])
print([(round(t.throughput, 6), round(t.delay, 6)) for t in result.trials])
for name in "throughput", "delay", "sends", "total_time":
    estimate = getattr(result.summary, name)
    print(name, round(estimate.mean, 6), hasattr(estimate, "low"), hasattr(estimate, "high"))
scenario = result.scenario
print(scenario.until, scenario.feedback, scenario.jam, scenario.success_cost, scenario.simulate)
assert json.loads(result.to_json())["trials"][0] == dataclasses.asdict(result.trials[0])
assert "<table" in result._repr_html_()
real = emu.run(**flags, fast=True, nodes_per_process=3)
assert [(t.slots, t.delay) for t in real.trials] == [(t.slots, t.delay) for t in result.trials]

pathlib.Path("wifi.toml").write_text(
    'protocol = "dcf"\nadversary = "saturate"\nnodes = 3\nuntil = 90\nfeedback = "carrier"\n'
    "jam = 0.1\nsuccess-cost = 35\ncost = 30\nsimulate = true\n"
)
first = asyncio.run(emu.run_async("wifi.toml", seed=1))
print(first.scenario.until, first.trials[0].delivered, first.exit_status)

values = expect(protocol=steady, adversary="pair", nodes=2, cost=16, jam=0.5)
assert isinstance(values, ExactValues) and "<table" in values._repr_html_()
print(values.adversary, values.cost, values.nodes, values.jam, values.note, values.quantiles)
print(*(round(mean, 6) for mean in (values.latency, values.collision_cost, values["total_time"])))
pathlib.Path("stuck.toml").write_text('protocol = "aloha,p=1"\n')
print(expect("stuck.toml", nodes=2).latency)

swept = sweep(
    protocol=["aloha", "tree"],
    adversary="saturate",
    cost=[0, 3],
    nodes=2,
    vary={"protocol.p": [0.2, 0.4]},
    until=30,
    feedback="ternary",
    jam=0.1,
    success_cost=1,
    simulate=True,
    trials=2,
    seed=5,
    max_slots=None,
    timeout=None,
    nodes_per_process=None,
    scheduler=None,
    out=pathlib.Path("swept"),
)
assert isinstance(swept, SweepResult) and list(swept) == swept.cells and "<table" in swept._repr_html_()
print(swept.seed, len(swept), [row["delivered"] for row in swept.trials])
print([(row["protocol"], row["protocol.p"], row["cost"], round(row["throughput_mean"], 6)) for row in swept])
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    failed = sweep(protocol=lambda: (yield Chunk(1, 2)), until=5, trials=1, seed=1, simulate=True)
print(any(each.category is RuntimeWarning for each in caught), bool(failed.cells[0]["error"]))
