"""A function given from Python runs, in other processes too, with the values that the caller sees."""

import importlib
import os
import shutil
import subprocess
import sys

import pytest
from support import essence, write

import emu
from emu.scenario.packing.parcel import identity, pack
from emu.scenario.programs.chunks import chunks
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake

CONFIG = """
    import abc, contextlib, dataclasses, enum, functools, logging, threading, typing
    import pkg.config

    P = 0.5
    LOCK, LOG, STREAM = threading.Lock(), logging.getLogger(__name__), (x for x in "ab")
    NAMES = {"calm", "eager", "bold"}

    class Mode(enum.Enum):
        CALM = 1

    class Odd(Exception):
        def __init__(self, a, b):
            super().__init__()

    NEVER_UNPICKLES, T = Odd(1, 2), typing.TypeVar("T")

    class Base(abc.ABC, typing.Generic[T]):
        P = 0.5
        def __init_subclass__(cls):
            Base.P = 0.5
        def get(self):
            return self.P

    @dataclasses.dataclass
    class Settings(Base):
        extra: list = dataclasses.field(default_factory=list)
        mode: Mode = Mode.CALM
        @functools.cached_property
        def p(self):
            return super().get() if self.mode is Mode.CALM else 1

    def get():
        with LOCK:
            LOG.debug("asked")
            return P

    def put(value):
        global P
        P = value

    @functools.cache
    def cached():
        return P

    @contextlib.contextmanager
    def given():
        yield P

    def next_letter():
        return next(STREAM)
"""
USES = {
    "an attribute": "p = config.P",
    "a package": "p = pkg.config.P",
    "a helper's global": "p = get()",
    "a class attribute": "p = config.Settings().p",
    "a lazy import": "import config as c; p = c.P",
    "a lazy import from a package": "from pkg.config import P as p",
    "a module not yet imported": "from late import p",
    "a computed name": "p = getattr(pkg.config, 'p'.upper(), 1)",
    "a library's look-up": "import operator; p = operator.attrgetter('p'.upper())(config)",
    "a cache": "p = config.cached()",
    "a library's decorator": "p = config.given().__enter__()",
    "one module, not two copies": "config.P = 0; config.put(0.01); p = (config.P + get()) / 2",
}


@pytest.fixture
def study(monkeypatch):
    def study(use):
        write("code/config.py", CONFIG)
        write("code/pkg/__init__.py", "")
        write("code/pkg/config.py", "P = 0.5\n")
        write("code/late.py", "import config\np = config.P\n")
        head = "import math, config, pkg.config\nfrom config import get\nfrom nodes import Chunk\n"
        write("code/study.py", f"{head}def p():\n    {use}\n    yield Chunk(math.inf, p)\n")
        monkeypatch.syspath_prepend("code")
        module = importlib.import_module("study")
        module.config.P = module.config.Base.P = module.pkg.config.P = 0.01
        return module

    yield study
    for name in "study", "config", "late", "pkg", "pkg.config":
        sys.modules.pop(name, None)


@pytest.mark.parametrize("use", USES)
def test_it_travels_with_the_values_that_the_caller_saw(use, study):
    module = study(USES[use])
    program = load_protocol(module.p)
    parcel, before = pack(program), identity(program)
    module.config.P = module.config.Base.P = module.pkg.config.P = 0.25
    assert identity(program) != before
    shutil.rmtree("code")
    assert next(chunks(parcel.unpack(), 16, 0))[1] == 0.01
    assert module.config.P == module.config.Base.P == 0.25


def test_the_nodes_run_what_the_caller_sees(study):
    flags = {"protocol": study("p = get()").p, "nodes": 2, "cost": 16, "trials": 9, "seed": 1}
    result = emu.run(**flags, fast=True)
    assert result.exact.latency.mean == pytest.approx(1 / (2 * 0.01 * 0.99))
    assert essence(result) == essence(emu.run(**flags, simulate=True))


def test_what_it_names_and_cannot_have_is_refused(study):
    with pytest.raises(emu.BadInput, match=r"config\.STREAM, which cannot be sent"):
        pack(load_protocol(study("p = next(config.STREAM)").p))


def test_what_a_helper_turns_out_to_need_is_named(study):
    with pytest.raises(
        Mistake, match=r"study\.py, line 5 -> config\.py, .*config\.STREAM, which cannot be sent"
    ):
        next(chunks(pack(load_protocol(study("p = config.next_letter()").p)).unpack(), 16, 0))


def test_its_identity_is_the_same_in_another_process_and_folder(study):
    study("p = config.Settings().p")
    shutil.copytree("code", "copy")
    code = (
        "import study; from emu.scenario.packing.parcel import identity\n"
        "from nodes.loading.loader import load_protocol\n"
        "print(identity(load_protocol(study.p)))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=cwd, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for cwd, seed in (("code", "1"), ("copy", "2"))
    )
    assert first == second and first.startswith(b"<python>:p ")
