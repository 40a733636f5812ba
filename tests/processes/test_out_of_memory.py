"""A run that outgrows its memory ends like any other that breaks."""

import json
import resource
from pathlib import Path

import pytest
from support import lowball

import emu
from emu.runner import run

FLAGS = "--simulate", "--protocol", "eca", "--adversary", "saturate", "--until", 100, "--out", "d"


def stored_status():
    return json.loads(Path("d/result.json").read_text())["status"]


@pytest.mark.slow
def test_under_a_real_limit_it_says_so_in_one_line():
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (500 << 20, 500 << 20))

    done = lowball("run", *FLAGS, "--nodes", 300_000, status=3, preexec_fn=limit)
    assert done.stderr.splitlines()[-1].startswith("error: the memory ran out")
    assert stored_status() == "broke"


def test_python_gets_the_failure_with_the_finished_trials(monkeypatch):
    def simulate_and_run_out(*arguments, simulate=run.simulate):
        simulate(*arguments)
        raise MemoryError

    monkeypatch.setattr(run, "simulate", simulate_and_run_out)
    with pytest.raises(emu.RunBroke, match="the memory ran out") as raised:
        emu.run(simulate=True, protocol="eca", until=5, trials=2, seed=1, out="d")
    assert len(raised.value.result.trials) == 2 and stored_status() == "broke"
