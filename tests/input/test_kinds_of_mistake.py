"""Whether a mistake is bad input or breaks the run depends on its kind, and never on its words."""

import pytest
from support import slow, write

import emu
from emu.emulation import testbed

CODE = """
    from nodes import Chunk, Listen

    def listens():
        yield Listen()

    def returns_a_list():
        return [Chunk(1, 1)]

    def quotes_our_errors():
        yield Chunk(1, 0)
        raise ValueError(
            "unusable: so choose what it hears: --feedback none, success, carrier or ternary; f is not a "
            "generator function: it must `yield` (or `yield from`), or return a generator"
        )
"""
RUN = {"nodes": 1, "until": 5, "seed": 1}
REAL = {"fast": True, "timeout": "60s"}
pytestmark = pytest.mark.usefixtures("no_reading_ahead")


@pytest.mark.parametrize("engine", [{"simulate": True}, slow(REAL)], ids=["simulated", "real"])
@pytest.mark.parametrize(
    ("function", "failure", "words"),
    [
        ("listens", emu.BadInput, "it yields Listen, so choose what it hears"),
        ("returns_a_list", emu.BadInput, "returns_a_list is not a generator function"),
        ("quotes_our_errors", emu.RunBroke, "ValueError: unusable"),
    ],
)
def test_the_kind_decides(engine, function, failure, words):
    with pytest.raises(failure, match=words):
        emu.run(protocol=f"{write('m.py', CODE)}:{function}", **RUN, **engine)


def test_the_exit_status_tells_it_if_the_goodbye_is_lost(monkeypatch):
    lose = testbed.Testbed._lose
    monkeypatch.setattr(
        testbed.Testbed, "_lose", lambda self, name, why, *rest: lose(self, name, "exited", *rest)
    )
    with pytest.raises(emu.BadInput, match="it yields Listen"):
        emu.run(protocol=f"{write('m.py', CODE)}:listens", **RUN, **REAL)


@pytest.mark.slow
def test_a_node_from_outside_tells_it_in_its_goodbye(serve, start):
    server = serve().address
    start("node", "--server", server, "--protocol", f"{write('m.py', CODE)}:listens")
    with pytest.raises(emu.BadInput, match="it yields Listen"):
        emu.run(server=server, spawn=0, **RUN, **REAL)
