"""A file runs with its own neighbours, whatever was loaded before it."""

import importlib
import pickle
import shutil
import sys
from pathlib import Path

import pytest
from support import essence, lowball, write

import emu
from emu.scenario.packing.parcel import identity, pack, released_identity
from emu.scenario.programs.chunks import chunks
from emu.scenario.programs.loading import find_adversary, vary
from nodes.loading.import_scope import remove_aliases
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake

HEAD = "import math, os, sys, importlib\nfrom emu import Move\nfrom nodes import Chunk\n"
HERE = "os.path.dirname(__file__)"
# What stands at the top of the file, and what stands in the generator, to get P from a neighbour.
WAYS = {
    "at the top": ("from params import P", "pass"),
    "lazily": ("", "from params import P"),
    "through a helper": ("import helper", "P = helper.get()"),
    "from a package": ("", "import pkg.relative; P = pkg.relative.P"),
    "from a bare folder": ("", "from lib.hidden import P"),
    "by name": ("", "P = importlib.import_module('params').P"),
    "by a computed name": ("which = 'config'", "P = importlib.import_module(f'pkg.{which}').P"),
    "on its own path": (f"sys.path.insert(0, {HERE} + '/lib')", "from hidden import P"),
    "named as a library": ("from statistics import P, mean", "pass"),
    "reloaded": ("import params; params.P = 1; P = importlib.reload(params).P", "pass"),
    "in a pickle": ("import pickle", "P = pickle.loads(b'cparams\\nP\\n.')\n    if P > 1: import params"),
    "by a library, lazily": ("import pkgutil, pkg.config", "P = pkgutil.resolve_name('pkg.config:P')"),
    "by a library": ("import pkgutil, params; P = pkgutil.resolve_name('params:P')", "pass"),
}


def project(folder, p, way="at the top"):
    top, inside = WAYS[way]
    for name in "params", "pkg/config", "lib/hidden", "statistics":
        write(f"{folder}/{name}.py", f"P = {p}\n")
    write(f"{folder}/pkg/__init__.py", "")
    write(f"{folder}/pkg/relative.py", "from . import config\nP = config.P\n")
    write(f"{folder}/helper.py", "def get():\n    import params\n    return params.P\n")
    write(f"{folder}/m.py", f"{HEAD}{top}\ndef p():\n    {inside}\n    yield Chunk(math.inf, P)\n")
    return f"{folder}/m.py:p"


def probability(program):
    return next(chunks(program, 16, 0))[1]


@pytest.fixture(autouse=True)
def callers_modules():
    before = set(sys.modules)
    yield
    for name in {"params", "m"} - before:
        sys.modules.pop(name, None)


@pytest.mark.parametrize("way", WAYS)
def test_each_file_sees_its_own_neighbours_and_takes_them_along(way):
    path = list(sys.path)
    a, b = load_protocol(project("a", 0.5, way)), load_protocol(project("b", 0.01, way))
    parcels = [pickle.dumps(pack(each)) for each in (a, b)]
    assert identity(a) != identity(b) and released_identity(a) == released_identity(b)
    assert [probability(each) for each in (a, b, a)] == [0.5, 0.01, 0.5]
    shutil.move("a", "moved")
    assert identity(load_protocol("moved/m.py:p")) == identity(a)
    project("b", 0.75, way)
    assert [probability(pickle.loads(each).unpack()) for each in parcels] == [0.5, 0.01]
    assert probability(load_protocol("b/m.py:p")) == 0.75
    remove_aliases()
    assert sys.path == path and not {"params", "pkg", "helper", "hidden"} & set(sys.modules)


def test_the_callers_module_of_the_same_name_is_left_alone(monkeypatch):
    project("mine", 0.25)
    monkeypatch.syspath_prepend("mine")
    params = importlib.import_module("params")
    params.P = 0.125
    assert probability(load_protocol(project("a", 0.5, "by name"))) == 0.5
    assert probability(load_protocol("mine/m.py:p")) == probability(load_protocol("m:p")) == 0.25
    assert sys.modules["params"] is params
    importlib.import_module("m").P = 0.75
    assert probability(pack(load_protocol("m:p")).unpack()) == 0.75


def test_a_protocol_and_an_adversary_from_two_folders_give_the_same_trials_on_both_engines():
    write("b/params.py", "P = 3\n")
    write("b/m.py", f"{HEAD}def a():\n    import params\n    yield Move(params.P)\n")
    write("a/nodes.py", "raise SystemExit")
    flags = {
        "protocol": project("a", 0.5, "lazily"),
        "adversary": "b/m.py:a",
        "nodes": 4,
        "trials": 9,
        "seed": 1,
    }
    simulated = emu.run(**flags, simulate=True)
    assert simulated.exact.latency.mean == pytest.approx(8 / 3) and simulated.trials[0].activated == 3
    assert essence(emu.run(**flags, fast=True, nodes_per_process=4)) == essence(simulated)


def test_a_file_may_be_named_as_a_library_that_it_uses_and_may_hold_a_dataclass():
    write(
        "shape.py",
        "from dataclasses import dataclass\n@dataclass\nclass S:\n    p: 'float'\n",
    )
    write(
        "random.py",
        f"{HEAD}import random, shape\ndef p():\n    yield Chunk(1, shape.S(random.Random(0).random()).p)\n",
    )
    assert probability(load_protocol("random.py:p")) == pytest.approx(0.8444218515)


def test_an_identity_covers_the_data_that_is_read_but_not_a_log_or_an_unused_file():
    code = f"{HEAD}open({HERE} + '/log', 'a').write('x')\n"
    code += f"def p():\n    yield Chunk(1, float(open({HERE} + '/p').read()))\n"
    for folder, p in ("a", "0.5"), ("b", "0.1"), ("c", "0.5"):
        write(f"{folder}/m.py", code)
        write(f"{folder}/p", p)
        write(f"{folder}/unused.py", folder)
    a, b, c = (identity(load_protocol(f"{folder}/m.py:p")) for folder in "abc")
    assert a == c != b


def test_a_varied_program_is_checked_and_a_script_keeps_what_it_read():
    write("m.py", f"{HEAD}def p(x, k=2):\n    yield Chunk(k, x)\n")
    program = load_protocol("m.py:p", unset=["x"])
    assert probability(vary(program, "x", "1/4")) == 0.25
    assert identity(program) == released_identity(program)
    for base, key, text, words in (
        (program, "k", "many", "must be a number"),
        (load_protocol("aloha"), "p", "2", "aloha"),
    ):
        with pytest.raises(Mistake, match=words):
            vary(base, key, text)
    write("s.csv", "slot,count\n1,3\n")
    parcel = pack(find_adversary("script,file=s.csv"))
    Path("s.csv").unlink()
    assert emu.run(adversary=parcel.unpack(), simulate=True, seed=1).trials[0].activated == 3
    with pytest.raises(emu.BadInput, match="3 activations, but there are only 2 nodes"):
        emu.run(adversary=parcel.unpack(), nodes=2, simulate=True)


def test_an_error_shows_the_users_frames_from_the_protocol_down_and_fits_a_datagram():
    write("helper.py", "def f(n):\n    return g(n - 1) if n else {}['é' * 900]\ndef g(n):\n    return f(n)\n")
    write("m.py", f"{HEAD}import helper\ndef p(n):\n    yield Chunk(1, helper.f(n))\n")
    for depth in 0, 300:
        with pytest.raises(Mistake) as caught:
            probability(load_protocol(f"m.py:p,n={depth}"))
        text = str(caught.value)
        assert text.startswith(f"{Path('m.py').resolve()}, line 6 -> helper.py, line 2")
        assert "helper.py, line 2: KeyError: 'éé" in text and len(text.encode()) < 1100


@pytest.mark.parametrize("name", ["nodes", "channel_server", "emu"])
def test_a_file_that_hides_one_of_our_packages_is_named(name, start):
    path = write(f"{name}.py", "")
    write("script.py", "import emu\nemu.run\n" if name != "emu" else "import nodes\n")
    script = start("script.py", program=[sys.executable])
    assert script.process.wait(90) == 1 and f"{path} hides Lowball's own package" in script.output
    if name == "nodes":
        assert f"{path} hides" in lowball("run", status=2, cwd=".").stderr
