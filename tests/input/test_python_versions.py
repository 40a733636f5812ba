"""What differs between versions of Python: the objects of `typing`, annotations, and random draws."""

import importlib
import inspect
import json
import platform
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import lowball, write

import emu
from emu.scenario.packing.parcel import identity, pack
from emu.scenario.programs.chunks import chunks
from nodes.loading.loader import load_protocol


def since(minor, *values):
    return pytest.param(
        *values, marks=pytest.mark.skipif(sys.version_info < (3, minor), reason="newer syntax")
    )


@pytest.fixture
def function(monkeypatch):
    def function(before, probability):
        head = "import dataclasses, typing, typing_extensions\nfrom nodes import Chunk\n"
        write("typed.py", f"{head}{before}\ndef p():\n    yield Chunk(1, {probability})\n")
        monkeypatch.syspath_prepend(".")
        return importlib.import_module("typed").p

    yield function
    sys.modules.pop("typed", None)


@pytest.mark.parametrize(
    ("before", "probability"),
    [
        ("P = typing.NewType('P', float)", "P(0.25)"),
        ("P = typing.NewType('Other', float)", "P.__supertype__('0.25')"),
        ("P = typing.NewType('P', float)\n@dataclasses.dataclass\nclass A: p: P = 0.25", "A().p"),
        (
            "S, T = typing.ParamSpec('S'), typing.TypeVarTuple('T')\n"
            "class A(typing.Generic[S]): p, t = 0.25, T",
            "A.p",
        ),
        ("P = typing_extensions.TypeAliasType('P', float)", "P.__value__('0.25')"),
        since(12, "type P = typing.Literal[0.25]", "typing.get_args(P.__value__)[0]"),
        since(12, "type L[T] = list[L[T]] | T\n@dataclasses.dataclass\nclass A: p: L[float] = 0.25", "A().p"),
        since(12, "type P = Unknown\n@dataclasses.dataclass\nclass A[**S]: p: P = 0.25", "A().p"),
        since(14, "def half(p: Unknown): return p / 2", "half(0.5)"),
    ],
)
def test_a_function_takes_its_types_along(before, probability, function):
    parcel = pack(load_protocol(function(before, probability)))
    del sys.modules["typed"]
    Path("typed.py").unlink()
    assert next(chunks(parcel.unpack(), 16, 0))[1] == 0.25


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a digest covers bytecode")
def test_a_new_type_keeps_the_digest_that_a_stored_sweep_has(function):
    before = "K = 3\nclass B:\n def m(self): return K\nP = typing.NewType('P', B)"
    assert identity(load_protocol(function(before, "P(0.25)"))) == "<python>:p de5459c12407e204"


def test_an_annotation_may_name_what_only_a_type_checker_imports(monkeypatch):
    annotation = "Random"
    if sys.version_info < (3, 14):  # imitate it, which evaluates annotations unless it is told not to
        annotation, signature = "'Random'", inspect.signature

        def later_signature(function, annotation_format="value"):
            return signature(function, eval_str=annotation_format == "value")

        formats = SimpleNamespace(Format=SimpleNamespace(FORWARDREF="forwardref"))
        monkeypatch.setitem(sys.modules, "annotationlib", formats)
        monkeypatch.setattr(inspect, "signature", later_signature)
        monkeypatch.setattr("nodes.loading.program.sys", SimpleNamespace(version_info=(3, 14)))
    write("m.py", f"def p(rng: {annotation}, tag: str = None):\n    yield")
    protocol = load_protocol("m.py:p,tag=07")
    assert (protocol.wants, protocol.parameters, protocol.label) == (("rng",), {"tag": "07"}, "m.py:p,tag=07")


def test_a_replay_names_the_python_of_the_run():
    own = platform.python_version()
    assert emu.run(protocol="aloha", nodes=3, trials=5, seed=1, simulate=True, out="r").python == own
    stored = json.loads(Path("r/result.json").read_text())

    def replay(*flags, status=0, **python):
        write("r/result.json", json.dumps({key: stored[key] for key in stored if key != "python"} | python))
        return lowball("audit", "r", "--replay", "--simulate", *flags, status=status).stdout

    assert "Python" not in replay(python=stored["python"]) + replay()
    assert f"The run used Python 3.9.1, and the replay Python {own}." in replay(python="3.9.1")
    assert "did not store" in replay("--protocol", "aloha,p=0.01", status=1)
