"""Users' protocols and adversaries: their mistakes, their hopeless trials, and the Python API."""

import asyncio
import json
import math
import os
import secrets
import signal
import sys
import threading
from functools import partial

import pytest
from support import document, essence, lowball, marked, slow, write

import emu
from emu import Move
from nodes import Chunk
from nodes.protocols.baselines import backoff

HEAD = "import math, random\nfrom emu import Move\nfrom nodes import Chunk\n"


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize(
    ("role", "body", "line", "words"),
    [
        ("protocol", "return [Chunk(1, 1)]", 4, "not a generator"),
        ("protocol", "yield Chunk(1, 1.5)", 5, "from 0 to 1, not 1.5"),
        ("protocol", "yield Chunk(-1, 1)", 5, "whole number from 0"),
        ("protocol", "yield 1, 0.5", 5, "not a value of type tuple"),
        ("protocol", "while True: yield Chunk(0, 1)", 5, "empty chunks in a row"),
        ("protocol", "yield Chunk(1, 1 / 0)", 5, "ZeroDivisionError"),
        ("protocol", "yield Chunk(1, 1", 5, "SyntaxError"),
        ("adversary", "yield Move(5)", 5, "only 4 of the 4 nodes"),
        ("adversary", "yield Move(1, 0)", 5, "waits a whole number"),
        ("adversary", "while True: yield Move(0)", 5, "never activates"),
        ("adversary", "yield Move(2); raise OSError('no')", 5, "OSError: no"),
    ],
)
@pytest.mark.parametrize("how", [{"simulate": True}, slow({"fast": True, "timeout": "60s"})], ids=str)
def test_a_mistake_is_reported_once_with_its_file_and_line(role, body, line, words, how, capfd):
    write("mine.py", f"{HEAD}def mine():\n    {body}\n")
    with pytest.raises((emu.BadInput, emu.RunBroke)) as caught:
        emu.run(nodes=4, seed=1, **how, **{role: "mine.py:mine"})
    report = str(caught.value) + capfd.readouterr().err
    assert report.count(f"mine.py, line {line}: ") == report.count(words) == 1


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_mistake_that_is_never_reached_fails_no_trial():
    def protocol():
        yield from (Chunk(1, 1), Chunk(1, 7))

    assert emu.run(protocol=protocol, nodes=1, fast=True).trials[0].latency == 1


def test_a_print_does_not_corrupt_json():
    write(
        "loud.py",
        HEAD + "print('loading')\ndef p(x=1):\n    print('p', x)\n    yield Chunk(1, x)\n"
        "def a():\n    print('a')\n    yield Move(1)\n",
    )
    done = lowball("run", "--nodes", 1, "--protocol", "loud:p,x=2/2", "--adversary", "loud.py:a", "--json")
    assert json.loads(done.stdout)["trials"][0]["latency"] == 1
    assert "[node-0] p 1" in done.stderr


@pytest.mark.parametrize(
    ("chunks", "reason"),
    [
        ([Chunk(2, 1)], "silent"),
        ([Chunk(math.inf, 0)], "silent"),
        ([Chunk(3, 0), Chunk(math.inf, 1)], "jammed"),
    ],
)
@pytest.mark.parametrize("mode", [{"simulate": True}, slow({"fast": True}), slow({"slot": "1ms"})], ids=str)
def test_a_hopeless_trial_ends_at_once(chunks, reason, mode):
    def protocol():
        yield from chunks

    result = emu.run(protocol=protocol, nodes=2, cost=2, **mode)
    assert [(t.outcome, t.reason, t.latency, t.woken) for t in result.trials] == [
        ("no-success", reason, None, 0)
    ]
    assert result.exit_status == 1 and result.exact.latency.status == "infinite"


def test_max_slots_bounds_the_rest_and_such_trials_are_not_averaged():
    flags = "--nodes 2 --protocol aloha --max-slots 3 --trials 40 --simulate --seed 1"
    result = document("run", *flags.split(), status=1)
    finished = [trial["latency"] for trial in result["trials"] if trial["outcome"] == "success"]
    assert 0 < len(finished) < 40 and max(finished) == 3
    assert result["summary"]["latency"]["mean"] == pytest.approx(sum(finished) / len(finished))
    assert result["exact"]["agrees"] is None


def test_randomness_from_outside_the_seed_is_pointed_out():
    write("wild.py", f"{HEAD}def wild():\n    yield Chunk(math.inf, random.uniform(0.2, 0.4))\n")
    result = emu.run(protocol="wild.py:wild", nodes=2, simulate=True)
    assert "a seed cannot repeat it" in result.warning and result.exact.latency is None


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("engine", ["simulate", slow("fast")])
def test_built_in_protocols_come_through_the_same_door(engine):
    flags = {"nodes": 4, "trials": 10, "seed": 1, engine: True}
    named = essence(emu.run(protocol="backoff,first=3", **flags))
    assert essence(emu.run(protocol="nodes.protocols.baselines:backoff,first=3", **flags)) == named
    assert essence(emu.run(protocol=partial(backoff, first=3), **flags)) == named
    lowball_named = essence(emu.run(**flags))
    assert essence(emu.run(protocol="nodes.lowball:lowball", **flags)) == lowball_named


@pytest.mark.usefixtures("no_reading_ahead")
def test_an_adversary_may_delegate_to_a_list_and_may_begin_by_waiting():
    def adversary():
        yield from [Move(0, 50), Move(1, 2), Move(2)]

    def protocol():
        yield from (Chunk(5, 0), Chunk(1, 1))

    [trial] = emu.run(protocol=protocol, adversary=adversary, nodes=3, simulate=True).trials
    assert (trial.latency, trial.activated, trial.winner) == (6, 3, 0)


def test_a_stored_scenario_runs_again_from_python():
    result = emu.run(nodes=3, adversary="uniform", trials=4, fast=True, net="jitter=1ms")
    assert essence(emu.run(**vars(result.scenario))) == essence(result)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(start):
    code = f"{HEAD}import emu\nwait = 4\ndef mine():\n    yield Chunk(wait, 0)\n    yield Chunk(1, 1)\n"
    write("script.py", code + "print('latency', emu.run(protocol=mine, nodes=1).trials[0].latency)\n")
    script = start("script.py", program=[sys.executable])
    assert script.finish(0) == "latency 5\n"
    assert not script.family()


def traces():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD)]
    return handlers, os.listdir("/proc/self/fd"), threading.active_count(), marked(os.environ["TEST_MARK"])


@pytest.mark.asyncio
async def test_under_a_running_loop_it_works_and_leaves_nothing_behind(monkeypatch):
    def in_a_notebook():
        yield Chunk(math.inf, 0.5)

    monkeypatch.setenv("TEST_MARK", secrets.token_hex(8))
    flags = {"protocol": in_a_notebook, "nodes": 2, "trials": 3, "seed": 1, "fast": True}
    before = traces()
    blocking = emu.run(**flags, out="run")
    assert essence(await emu.run_async(**flags)) == essence(blocking)
    with pytest.raises(emu.RunBroke):
        await emu.run_async(node_command="false")
    endless = asyncio.create_task(emu.run_async(nodes=2, slot="1s"))
    while len(marked(os.environ["TEST_MARK"])) < 4:
        await asyncio.sleep(0.05)
    endless.cancel()
    with pytest.raises(asyncio.CancelledError):
        await endless
    assert traces() == before


def test_what_cannot_be_pickled_is_refused():
    lock = threading.Lock()

    def protocol():
        with lock:
            yield Chunk(1, 1)

    with pytest.raises(emu.BadInput, match="cannot be sent to another process"):
        emu.run(protocol=protocol)


@pytest.mark.usefixtures("no_reading_ahead")
def test_reading_what_a_chunk_heard_points_to_listen():
    def protocol():
        heard = yield Chunk(1, 1)
        assert heard.signal

    with pytest.raises(emu.RunBroke, match=r"(?s)NoneType.*yield Listen"):
        emu.run(protocol=protocol, nodes=2, simulate=True)
