"""What the second release (0.2.0) gave, stored and offered. These values came from it: never regenerate them.

A line of `second/trials.jsonl` has the `flags` of a run, the `totals` of its trials, and `digests` of what it
stored. Some lines also have `real`, which holds the flags for running them on real processes.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released import digests, table, totals, within
from support import ROOT, lowball, records

import emu

HERE = Path(__file__).parent / "second"
STORED = ROOT / "tests/stored/second-release"
PINS = records(HERE / "trials.jsonl")
QUICK_ON_REAL_PROCESSES = {226, 242, 252, 265, 269}  # by seed


@pytest.fixture(autouse=True)
def users_files(own_folder):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)


def case(pin, slow=False):
    return pytest.param(pin, id=str(pin["flags"]["seed"]), marks=[pytest.mark.slow] * slow)


def check(pin, **flags):
    assert totals(emu.run(**pin["flags"], **flags, out="run")) == pin["totals"]
    assert digests("run") == pin["digests"]


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("pin", [case(pin) for pin in PINS])
def test_a_released_seed_gives_the_same_trials_in_simulation(pin):
    check(pin, simulate=True)
    # A run that stores nothing needs no events, and may take another path.
    assert totals(emu.run(**pin["flags"], simulate=True)) == pin["totals"]


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize(
    "pin", [case(pin, pin["flags"]["seed"] not in QUICK_ON_REAL_PROCESSES) for pin in PINS if "real" in pin]
)
def test_a_released_seed_gives_the_same_trials_on_real_processes(pin):
    check(pin, **pin["real"])


def test_the_released_listening_node_gives_the_same_trials():
    pin = json.loads((HERE / "listening_node.json").read_text())
    check(pin, fast=True, node_command=[sys.executable, "listening_node.py"])


def test_a_script_that_uses_the_whole_python_surface():
    printed = subprocess.check_output([sys.executable, "surface.py"], text=True)
    assert printed == (HERE / "surface.txt").read_text()


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("run", "", "same events in 2 faithful trials"),
        ("jammed-run", "--simulate --adversary programs.py:spoiler", "same events in 1 faithful trial"),
        ("wakeup-run", "--simulate", "same events in 3 faithful trials"),
    ],
    ids=["run", "jammed-run", "wakeup-run"],
)
def test_a_stored_run_passes_the_audit_and_replays(name, flags, words):
    shutil.copytree(STORED / name, "run")
    assert words in lowball("audit", "run", "--replay", *flags.split()).stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [("run", "poisson,rate=0.9"), ("jammed-run", "spoiler"), ("wakeup-run", "lowball"), ("sweep", "aloha")],
)
def test_what_was_stored_is_drawn(name, words):
    shutil.copytree(STORED / name, "stored")
    lowball("report", "stored")
    assert words in Path("stored/report.html").read_text()
    assert list(Path("stored/figures").glob("*.svg"))


def assert_one_more_trial_in_each_cell(name):
    trials = [row for row in table("sweep/trials.csv") if row["trial"] != "2"]
    assert within(table(STORED / name / "trials.csv"), trials)
    assert [row["trials"] for row in table("sweep/cells.csv")] == ["3"] * (len(trials) // 2)


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        (
            "sweep",
            "--simulate --protocol aloha --protocol dcf --adversary saturate --nodes 3 --cost 4 "
            "--success-cost 2 --until 40 --vary protocol.p=0.1,0.3 --vary jam=0,0.2",
        ),
        (
            "own-sweep",
            "--protocol programs.py:retries --adversary programs.py:watches --nodes 4 --cost 4 "
            "--adversary script,file=bursts.csv --nodes-per-process 4 --until all",
        ),
    ],
    ids=["built-in", "own"],
)
def test_a_stored_sweep_resumes_as_the_same_cells(name, grid):
    shutil.copytree(STORED / name, "sweep")
    lowball("sweep", *grid.split(), "--trials", 3, "--out", "sweep")
    assert_one_more_trial_in_each_cell(name)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a function's identity covers its 3.11 bytecode")
@pytest.mark.slow
def test_a_stored_sweep_of_function_objects_resumes_as_the_same_cells():
    shutil.copytree(STORED / "function-sweep", "sweep")
    subprocess.run([sys.executable, "sweep_of_functions.py", "3"], check=True)
    assert_one_more_trial_in_each_cell("function-sweep")
