"""A protocol that changes its own values gets a warning that names them, on both engines."""

import math
import re
import signal
from functools import partial

import numpy
import pytest
from support import write

import emu
from nodes import Chunk
from nodes.loading import kept_state
from nodes.loading.kept_state import StateWatch
from nodes.loading.loader import load_protocol

HEAD = """
import array, collections, contextlib, csv, dataclasses, enum, functools, io, itertools, logging, math
import pathlib, queue, random, sys, threading, types
import numpy
import helper
from nodes import Chunk
"""
HELPER = "calls = 0\nunused = []\ndef note():\n    global calls\n    calls += 1\n"
SATURATED = {"adversary": "saturate", "nodes": 3, "cost": 0, "until": 400, "seed": 1}

# What stands before the protocol, what each packet does, and the variable to be named.
KEEPS = [
    ("S = {'n': 0}", "S['n'] += 1", "S"),
    ("S = {'a': [{'n': -1}]}", "S['a'][0]['n'] = -2", "S"),
    ("first = None", "global first; first = True", "first"),
    ("", "global new; new = 1", "new"),
    ("old = 1", "global old; del old", "old"),
    ("", "globals()['a' + 'b'.upper()] = 1", "aB"),
    ("def make(n=0):\n def up():\n  nonlocal n; n += 1\n return up\nup = make()", "up()", "n"),
    ("def note(a=0, seen=[]): seen.append(a)", "note()", "seen"),
    ("def note(*, seen=set()): seen.add(1)", "note()", "seen"),
    ("", "p.calls = getattr(p, 'calls', 0) + 1", "p.calls"),
    ("class A: n = 0\nclass B(A):\n def __init__(self): A.n += 1", "B()", "A.n"),
    ("class A:\n n = 0\n @classmethod\n def up(cls): cls.n += 1", "A.up()", "A.n"),
    ("class A:\n __slots__ = 'n'\na = A()", "a.n = 1", "a"),
    ("class A(dict): pass\na = A()", "a[1] = 1", "a"),
    ("class A:\n def __getstate__(self): raise SystemExit\na = A()", "a.n = 1", "a"),
    ("", "helper.note()", "helper.calls"),
    ("from helper import note", "note()", "helper.calls"),
    ("", "import late; late.note()", "late.calls"),
    ("n = 0\n@contextlib.contextmanager\ndef c():\n global n; n += 1; yield", "c().__enter__()", "n"),
    ("n = []\nrule = {'a': lambda: n.append(1)}", "rule['a']()", "n"),
    ("rule = lambda: 1", "global rule; rule = lambda: 2", "rule"),
    ("Q = numpy.zeros(2_000_000)", "Q[1_234_567] = 1", "Q"),
    ("Q = numpy.zeros((4, 4)).T[::2]", "Q[1, 1] = 1", "Q"),
    ("Q = numpy.array([[], None], object)", "Q[0].append(1)", "Q"),
    ("Q = array.array('d', [0])", "Q[0] = 1", "Q"),
    ("R = random.Random(1)", "R.random()", "R"),
    ("R = numpy.random.default_rng(1)", "R.random()", "R"),
    ("from random import choice", "choice([1, 2])", "choice"),
    ("", "random.random()", "random.random"),
    ("", "numpy.random.rand()", "numpy.random.rand"),
    ("ids = itertools.count()", "next(ids)", "ids"),
    ("ids = itertools.cycle([1, 2])", "next(ids)", "ids"),
    ("ids = iter(range(9))", "next(ids)", "ids"),
    ("ids = (i for i in range(9))", "next(ids)", "ids"),
    ("S = collections.deque(maxlen=2)", "S.append(1)", "S"),
    ("S = collections.Counter()", "S[1] += 1", "S"),
    ("S = types.SimpleNamespace(lock=threading.Lock(), n=0)", "S.n += 1", "S"),
    ("S = threading.local()", "S.n = 1", "S"),
    ("S = queue.Queue()", "S.put(1)", "S"),
    ("S = []; S.append(S); add = S.append", "add(1)", "add"),
]
KEEPS_NOTHING = [
    ("T = {'a': [1, math.nan], 'b': {'x', 'y'}}", "sorted(T['b']); mine = T['a'][:]; mine.append(1)"),
    ("P = 0.5", "global P; P = 1 / len('ab')"),
    ("@functools.cache\ndef f(n): return [n]", "f(1)"),
    ("class A:\n @functools.lru_cache(4)\n def f(self): return 1\na = A()", "a.f()"),
    ("class A:\n @functools.cached_property\n def f(self): return 1\na = A()", "a.f"),
    ("@functools.singledispatch\ndef f(n): return n", "f(1)"),
    ("class F(enum.Flag): A = 1; B = 2", "~(F.A | F.B), ~F.A"),
    ("@dataclasses.dataclass\nclass A: n: int = 0\na = A()", "import copy; copy.copy(a).n += 1; repr(a)"),
    ("L = logging.getLogger('kept'); L.addHandler(logging.FileHandler('log', delay=True))", "L.error('a')"),
    ("out = sys.stderr", "print('a'); print('b', file=out)"),
    ("F = io.StringIO(); W = csv.writer(F)", "F.write('a'); W.writerow([1])"),
    ("F = pathlib.Path('a') / '..' / 'b'", "str(F), hash(F), F.parts"),
    ("Q = numpy.arange(9.0); f = numpy.vectorize(lambda x: x)", "f(Q).sum()"),
    ("R = random.Random(1); P = R.random()", "random.Random(1).random(), R, P"),
    ("", "import late; global json; import json"),
    ("import warnings", "warnings.warn('a', PendingDeprecationWarning)"),
]


def changed_by(before, step):
    write("helper.py", HELPER)
    write("late.py", "import helper\n" + HELPER)
    write("m.py", f"{HEAD}{before}\ndef p():\n    {step}\n    yield Chunk(1, 1)\n")
    protocol = load_protocol("m.py:p")
    watch = StateWatch(protocol)
    assert watch.changed() == []
    next(protocol.start())
    return watch.changed()


def named(warning):
    assert "@station" in warning
    return re.findall(r"`(.*?)`", warning.partition("keeps state")[2].partition(". ")[0])


@pytest.mark.parametrize(("before", "step", "name"), KEEPS)
def test_the_variable_is_named(before, step, name):
    assert changed_by(before, step) == [name]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(("before", "step"), KEEPS_NOTHING)
def test_caches_and_output_are_no_state(before, step):
    assert changed_by(before, step) == []


def test_a_huge_value_is_read_in_part_and_hides_nothing_else(monkeypatch):
    monkeypatch.setattr(kept_state, "MOST_WORK", 1 << 18)
    before = """
A = numpy.broadcast_to(1.0, (10**8, 10**8))
B, C, D = list(range(200_000)), {"table": [0.5] * 200_000, "n": 0}, []
for _ in range(5_000): D = [D]"""
    assert changed_by(before, "A, D; B.append(0); C['n'] += 1") == ["B", "C"]


@pytest.mark.parametrize("engine", ["simulate", "fast"])
def test_a_late_change_in_one_node_is_in_the_result(engine):
    write(
        "m.py",
        """
        import random
        from nodes import Chunk
        STATE, UNUSED = {"unlucky": 0}, random.Random(1)
        def p(rng):
            assert UNUSED
            yield from [Chunk(1, 0)] * 300
            STATE["unlucky"] += rng.random() < 0.2
            yield Chunk(1, 1)
        """,
    )
    result = emu.run(protocol="m.py:p", **SATURATED | {"nodes": 10, engine: True})
    assert named(result.warning) == ["STATE"]
    assert result.warning.startswith("m.py:p keeps state")


class Agent:
    def __init__(self):
        self.values, self.rate = numpy.zeros(2), 0.3

    def __call__(self):
        self.values[0] += 1
        yield Chunk(math.inf, self.rate)


def test_an_object_that_is_trained_on_real_processes_is_named():
    agent = Agent()

    def protocol():
        yield from agent()

    assert "agent" in named(emu.run(protocol=protocol, fast=True, **SATURATED).warning)
    assert agent.values[0] == 0


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda agent: agent, "self.values"),
        (lambda agent: agent.__call__, "self.values"),
        (lambda agent: partial(lambda model: model(), agent), "model"),
    ],
)
def test_state_may_come_with_the_callable(make, name):
    protocol = load_protocol(make(Agent()))
    watch = StateWatch(protocol)
    next(protocol.start())
    assert watch.changed() == [name]


def test_a_built_in_protocol_is_not_looked_into(monkeypatch):
    monkeypatch.delattr(StateWatch, "_explore")
    assert emu.run(protocol="aloha", simulate=True, **SATURATED).warning is None


def test_every_cell_of_a_simulated_sweep_is_warned_of_what_the_first_set():
    write(
        "m.py",
        "from nodes import Chunk\nseen = False\ndef p():\n global seen\n seen = True\n yield Chunk(9, 1)",
    )
    flags = {"protocol": "m.py:p", "nodes": [1, 2], "seed": 1, "simulate": True, "out": "s"}
    for trials in 1, 2:
        with pytest.warns(RuntimeWarning, match="keeps state between packets, in `seen`"):
            cells = emu.sweep(**flags, trials=trials).cells
        assert [named(cell["warning"]) for cell in cells] == [["seen"]] * 2


def test_a_node_that_was_started_by_hand_says_so_in_its_log(serve, start):
    write("m.py", "from nodes import Chunk\nS = []\ndef p():\n    S.append(1)\n    yield Chunk(1, 1)")
    server = serve()
    node = start("node", "--server", server.address, "--protocol", "m.py:p")
    emu.run(server=server.address, spawn=0, nodes=1, fast=True, timeout="60s")
    node.signal(signal.SIGTERM)
    assert named(node.finish(0)) == ["S"]
