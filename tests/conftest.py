import gc
import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from support import Background

from nodes.loading.program import Mistake

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],  # shrinking a whole run takes minutes
)
settings.load_profile("seeded")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each of hundreds of processes compiles the package


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks through scipy, pandas and matplotlib


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "LOWBALL_NODE_KEY", "LOWBALL_CONTROL_KEY", "LOWBALL_SERVER":
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def no_reading_ahead(monkeypatch):
    """Spare each `emu.run` of a user's code the child processes that look for exact values and warnings."""

    def refuse(*arguments, **options):
        raise Mistake("this test does without it")

    monkeypatch.setattr("emu.exact.forecast.isolated", refuse)
    monkeypatch.setattr("emu.exact.repeatability.isolated", refuse)


@pytest.fixture
def start(tmp_path):
    """Start a program in the background. It and its descendants end with the test."""
    started = []

    def start(*arguments, **options):
        started.append(Background(tmp_path / f"process-{len(started)}", arguments, **options))
        return started[-1]

    yield start
    for process in started:
        process.end()


@pytest.fixture
def serve(start):
    """Start a standalone server on a free port."""

    def serve(*arguments, listen="127.0.0.1:0", **options):
        server = start("server", "--listen", listen, *arguments, **options)
        server.address = "127.0.0.1:" + server.expect(r"listening on .*:(\d+)\n")[1]
        return server

    return serve
