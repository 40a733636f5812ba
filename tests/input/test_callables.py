"""A program is anything that can be called and gives a generator."""

import itertools
import math

import pytest
from support import essence, write

import emu
from emu import Move
from emu.scenario.packing.parcel import pack
from emu.scenario.programs.chunks import chunks
from nodes import Chunk
from nodes.loading.loader import load_protocol

FLAGS = {"nodes": 3, "trials": 5, "seed": 1, "until": "all", "simulate": True}


def aloha(p):
    yield Chunk(math.inf, p)


class Aloha:
    def __call__(self, cost, p=0.25):
        yield Chunk(math.inf, p)


@pytest.fixture(autouse=True)
def no_forecast(monkeypatch):
    """It starts a process, and says nothing of these runs."""
    monkeypatch.setattr("emu.runner.background_forecast.BackgroundForecast.begin", lambda *_, **__: None)


@pytest.mark.parametrize("protocol", [lambda: aloha(0.25), Aloha(), lambda: iter([Chunk(math.inf, 0.25)])])
def test_it_gives_the_trials_of_a_generator_function_and_can_be_sent(protocol):
    assert essence(emu.run(protocol=protocol, **FLAGS)) == essence(emu.run(protocol="aloha,p=0.25", **FLAGS))
    assert next(chunks(pack(load_protocol(protocol)).unpack(), 16, 0))[1] == 0.25


def test_an_adversary_may_be_one_too():
    result = emu.run(adversary=lambda nodes: itertools.repeat(Move(1, 2), nodes), **FLAGS)
    assert [trial.activated for trial in result.trials] == [3] * 5


@pytest.mark.parametrize("role", ["protocol", "adversary"])
@pytest.mark.parametrize("code", ["def f(): pass", "async def f(): yield", "f = 3", "f = dict"])
def test_what_gives_no_generator_is_bad_input(role, code):
    write("m.py", code)
    with pytest.raises(emu.BadInput, match=r"m\.py:f is not a generator function"):
        emu.run(**FLAGS, **{role: "m.py:f"})


@pytest.mark.parametrize("role", ["protocol", "adversary"])
def test_a_mistake_before_the_generator_is_made_has_its_line(role):
    write("m.py", "def f():\n    return 1 / 0")
    with pytest.raises((emu.BadInput, emu.RunBroke), match=r"m\.py, line 2: ZeroDivisionError"):
        emu.run(**FLAGS, **{role: "m.py:f"})
