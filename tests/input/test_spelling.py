"""Paths and parameters are values: the text that a run stores reads back as the same."""

import inspect
import os
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import slow, write

import emu
from emu.checks.replay import first_difference
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.programs.loading import find_adversary
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake
from nodes.loading.spelling import join_spec, read_value, split_spec

PROTOCOL = "import math\nfrom nodes import Chunk\ndef p(x=0.5):\n    yield Chunk(math.inf, x)\n"
PIECES = ",", "=", '"', " ", "\n", "/", ".py:p", "k", "1", "true", "\udce9", ",k=", '="'
TEXT = st.lists(st.sampled_from(PIECES), max_size=6).map("".join)


@settings(max_examples=150)
@given(st.just("script") | TEXT.map("/{}/m.py:p".format), TEXT, TEXT | st.floats(allow_nan=False))
def test_any_path_and_any_value_read_back(name, first, second):
    values = {"a": first, "b": second}
    read_name, texts = split_spec(join_spec(name, values, {}))
    assert (read_name, {key: read_value(key, texts[key], None, False) for key in texts}) == (name, values)


def test_only_what_needs_quotes_gets_them():
    text = inspect.Parameter("c", inspect.Parameter.KEYWORD_ONLY, default="")
    values = {"a": "x y,z/w", "b": "3", "c": "3", "d": "n=2,c=16"}
    assert (
        join_spec("/n=2,c=16/m.py:p", values, {"c": text})
        == '/n=2,c=16/m.py:p,a=x y,z/w,b="3",c=3,d="n=2,c=16"'
    )


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("folder", [slow("n=2,c=16"), 'a.py:b,k="c" ', os.fsdecode(b"caf\xe9")], ids=ascii)
def test_a_run_in_any_folder_is_stored_and_runs_again(folder, monkeypatch):
    write(f"{folder}/m.py", PROTOCOL)
    write(f"{folder}/s.csv", "slot,count\n1,2\n")
    monkeypatch.chdir(folder)
    flags = {"protocol": "m.py:p,x=0.25", "adversary": "script,file=s.csv", "nodes": 2, "trials": 3}
    result = emu.run(**flags, seed=1, fast=True, out="o")
    again = prepare(from_flags(vars(result.scenario)))
    assert again.scenario == result.scenario and again.protocol.name == os.path.abspath("m.py:p")
    assert first_difference(Path("o"), None, None, simulate=True) == (3, None)


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_node_command_is_told_a_path_that_is_not_utf_8():
    path = write(os.fsdecode(b"caf\xe9/m.py"), PROTOCOL)
    command = [sys.executable, "-m", "nodes", "30"]
    assert emu.run(protocol=f"{path}:p,x=1", node_command=command, nodes=1, fast=True).trials[0].latency == 1


def test_a_path_may_start_at_home_or_be_as_the_first_release_stored_it(monkeypatch):
    path = write("n=2,c=16/s.csv", "slot,count\n1,2\n")
    write("n=2,c=16/m.py", PROTOCOL)
    monkeypatch.setenv("HOME", str(path.parent))
    for spec in f"script,file={path}", "script,file=~/s.csv":
        assert find_adversary(spec).parameters == {"file": str(path)}
    assert load_protocol("~/m.py:p").name == f"{path.parent}/m.py:p"


@pytest.mark.parametrize(
    ("typed", "right"),
    [
        ("lowball:d=2", "lowball,d=2"),
        ("lowball d=2 epsilon=0.5", "lowball,d=2,epsilon=0.5"),
        ("lowball(d=2,epsilon=0.5)", "lowball,d=2,epsilon=0.5"),
        ("a/m.py:p:x=1", "a/m.py:p,x=1"),
    ],
)
def test_a_slip_is_shown_the_right_spelling(typed, right):
    with pytest.raises(Mistake, match=f"write {re.escape(right)}$"):
        load_protocol(typed)


def test_nodes_start_under_a_descriptor_limit_of_2_to_the_63(monkeypatch):
    write(
        "site/sitecustomize.py",
        """
        import resource
        real = resource.getrlimit
        resource.getrlimit = lambda of: (2**63 - 1,) * 2 if of == resource.RLIMIT_NOFILE else real(of)
        """,
    )
    monkeypatch.setenv("PYTHONPATH", str(Path("site").resolve()), prepend=os.pathsep)
    assert emu.run(protocol="aloha,p=1", nodes=1, fast=True).trials[0].latency == 1
