"""Uses every public name of the first release, in the ways that its manual allowed."""

import asyncio
import dataclasses
import functools
import json
import math
import pathlib

import emu
from emu import BadInput, Collision, History, Move, Result, RunBroke, Trial, run, run_async
from nodes import Chunk

assert {"BadInput", "Collision", "History", "Move", "Result", "RunBroke", "Trial", "run"} <= {*emu.__all__}
slots, probability = Chunk(slots=3, probability=0.5)
activate, wait, until_collision = move = Move(activate=2, wait=math.inf, until_collision=True)
assert (slots, probability, activate, wait, until_collision) == (3, 0.5, 2, math.inf, True)
assert Move(2) == Move(2, 1, False) == (2, 1, False) and move._replace(wait=4).wait == 4
assert History(5, [Collision(slot=2, senders=[0, 1])]).collisions[0] == (2, [0, 1])
histories = []


def protocol(cost, rng, p):
    yield Chunk(rng.randrange(2), 0)
    yield Chunk(math.inf, p + 1 / cost)


def adversary(nodes, cost, rng, until=2, feedback=None, jam=None):
    for _ in range(nodes // until):
        history = yield Move(until, cost + rng.randrange(3), until_collision=True)
        histories.append((history, json.dumps(history.collisions)))


flags = {
    "nodes": 6,
    "cost": 16,
    "protocol": functools.partial(protocol, p=0.5),
    "adversary": adversary,
    "trials": 5,
    "seed": 11,
    "slot": 0.0001,
    "lookahead": 3,
    "fast": False,
    "late": "wait",
    "timeout": 60,
    "max_slots": 500,
    "nodes_per_process": 3,
    "net": {"jitter": "1ms"},
    "node_command": None,
    "server": None,
    "listen": "127.0.0.1:0",
    "spawn": 6,
    "out": pathlib.Path("kept"),
    "overwrite": True,
}
result = run(**flags)
assert isinstance(result, Result) and isinstance(result.trials[0], Trial) and result.exit_status == 0
assert all(isinstance(h.collisions, list) and json.dumps(h.collisions) == then for h, then in histories)
assert (result.format, result.status, result.error, result.warning) == (1, "finished", None, None)
assert result.lost == [] and result.large_cost_regime is None and result.startup_seconds > 0
assert result.network.datagrams > result.network.retransmits >= result.network.late == 0
assert result.network.rejected == sum(result.network.rejected_by_reason.values())
assert result.network.slot_error_seconds.keys() == {"p50", "p99", "max"}
assert result.network.late_by_seconds is result.network.answer_seconds is None
assert json.loads(result.to_json()) == json.loads(pathlib.Path("kept/result.json").read_text())
assert json.loads(result.to_json())["trials"][0] == dataclasses.asdict(result.trials[0])
assert Trial(0, "success", None, 4, 0, 0, 4, 6, 1, True, 0.5, 0.0).winner == 1
summary = result.summary
print([(t.trial, t.outcome, t.reason, t.latency, t.winner, t.faithful) for t in result.trials])
print([(t.collisions, t.collision_cost, t.activated, t.woken) for t in result.trials])
print(summary.averaged, summary.no_success, summary.unfaithful, summary.collision_cost.mean)
print(*(round(value, 2) for value in (summary.latency.mean, summary.latency.low, summary.latency.high)))
print([(history.slot, len(history.collisions)) for history, _ in histories])
assert all(t.wall_seconds > t.stall_seconds >= 0 for t in result.trials)

pathlib.Path("scenario.toml").write_text("nodes = 4\ncost = 64\ntrials = 40\nfast = true\n")
first = asyncio.run(run_async("scenario.toml", seed=1))
again = run(**vars(first.scenario))
assert [t.latency for t in again.trials] == [t.latency for t in first.trials]
exact = first.exact
print(exact.latency.status, round(exact.latency.mean, 6), round(exact.collision_cost.mean, 6))
print(exact.agrees, round(exact.p_value, 4), exact.note, first.large_cost_regime)

for error, base, bad in (
    (BadInput, ValueError, {"nodes": 0}),
    (RunBroke, RuntimeError, {"node_command": "false"}),
):
    try:
        run(**bad)
    except error as caught:
        print(error.__name__, isinstance(caught, base), caught.result)
