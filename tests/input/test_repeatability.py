"""Randomness that the seed does not govern is not shared between nodes, and is pointed out."""

import pytest
from support import document, write

import emu
from emu.exact import repeatability
from emu.exact.forecast import forecast
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare

HEAD = "import math, random\nfrom emu import Move\nfrom nodes import Chunk, Listen\n"
MOODS = f"""{HEAD}
def p():
    for mood in {{"calm", "eager"}}:
        yield Chunk(20, 0.01 if mood == "calm" else 0.5)
    yield Chunk(math.inf, 0.5)
"""


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("more", ["", "threading.Thread(target=threading.Event().wait, daemon=True).start()"])
def test_forked_nodes_share_no_generator(more, capfd):
    write(
        "m.py",
        f"""{HEAD}import numpy, threading
{more}
draws = numpy.random.random, numpy.random.default_rng(1).random, random.Random(1).random, numpy.random.normal
numpy.random.normal()
def p():
    print("drew", *(draw() for draw in draws))
    yield Chunk(math.inf, 0.3)
""",
    )
    assert "`draws`" in emu.run(protocol="m.py:p", nodes=3, fast=True, seed=1).warning
    drawn = [line.partition("drew")[2].split() for line in capfd.readouterr().err.splitlines()]
    assert [len(set(column)) for column in zip(*drawn, strict=True)] == [3] * 4


@pytest.mark.parametrize(
    ("role", "body"),
    [
        ("protocol", "while True: yield Chunk(1, {} if (yield Listen(5)).signal == 'collision' else 0.5)"),
        ("adversary", "while not (yield Move(1, 5)).successes: pass\n    yield Move(1, 1 + int(99 * {}))"),
    ],
)
@pytest.mark.parametrize(("draw", "varies"), [("random.random()", True), ("rng.random()", False)])
def test_hidden_randomness_is_found_behind_what_is_heard(role, body, draw, varies):
    write("m.py", f"{HEAD}def f(rng):\n    {body.format(draw)}\n")
    setup = prepare(from_flags({role: "m.py:f", "until": "all", "feedback": "ternary", "simulate": True}))
    assert repeatability.varies(getattr(setup, role), setup.scenario, role == "protocol") is varies
    assert not varies or forecast(setup).unrepeatable


@pytest.mark.slow
def test_the_order_of_a_set_gives_one_result_or_a_warning():
    write("m.py", MOODS)
    flags = "run", "--protocol", "m.py:p", "--nodes", 2, "--seed", 1, "--trials", 5
    first, second = (document(*flags, "--fast", env={"PYTHONHASHSEED": seed}) for seed in "13")
    assert first["summary"] == second["summary"] and first["warning"] is None
    assert "order of a set" in document(*flags, "--simulate", env={"PYTHONHASHSEED": "1"})["warning"]


def test_a_test_of_membership_costs_no_search(monkeypatch):
    monkeypatch.delattr(repeatability, "isolated")
    write("m.py", f"{HEAD}def p(mood='a'):\n    yield Chunk(1, mood in {{'a', 'b'}})\n")
    setup = prepare(from_flags({"protocol": "m.py:p"}))
    assert repeatability.set_order([setup.protocol], setup.scenario, True) is None


def test_reading_ahead_passes_over_a_debugger():
    write(
        "m.py",
        f"{HEAD}import pdb\ndef p():\n    breakpoint(); pdb.set_trace()\n    yield Chunk(math.inf, 0.5)\n",
    )
    found = forecast(prepare(from_flags({"protocol": "m.py:p", "nodes": 2, "simulate": True})))
    assert found.expectation.latency.mean == pytest.approx(2)
