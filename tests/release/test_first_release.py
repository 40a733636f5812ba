"""What the first release gave, stored and offered. These values came from it: never regenerate them."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released import table, within
from support import ROOT, lowball, records, slow

import emu

HERE = Path(__file__).parent
STORED = ROOT / "tests/stored/format-1"


@pytest.fixture(autouse=True)
def users_files(own_folder):
    shutil.copytree(HERE / "own", ".", dirs_exist_ok=True)


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("pin", records(HERE / "trials.jsonl"), ids=lambda pin: str(pin["flags"]["seed"]))
@pytest.mark.parametrize("engine", ["simulation", slow("emulation")])
def test_a_released_seed_gives_the_same_trials(pin, engine):
    real = {"fast": True, "nodes_per_process": -(-pin["flags"]["nodes"] // 4)}
    result = emu.run(**pin["flags"], **real if engine == "emulation" else {"simulate": True}, out="run")
    assert within(pin["trials"], json.loads(result.to_json())["trials"])
    events = [
        [each["trial"], each["event"], each["slot"], each.get("senders", each.get("count"))]
        for each in records("run/trace.jsonl")
        if "slot" in each
    ]
    assert hashlib.sha256(json.dumps(events).encode()).hexdigest() == pin["events"]


@pytest.mark.slow
def test_a_script_that_uses_the_whole_python_surface():
    printed = subprocess.check_output([sys.executable, "surface.py"], text=True)
    assert printed == (HERE / "surface.txt").read_text()


def test_the_stored_run_passes_the_audit_and_replays():
    shutil.copytree(STORED / "run", "run")
    assert "same events in 4 faithful trials" in lowball("audit", "run", "--replay").stdout


@pytest.mark.slow
def test_the_stored_run_is_drawn():
    shutil.copytree(STORED / "run", "run")
    lowball("report", "run")
    assert "reactive,size=4" in Path("run/report.html").read_text()


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        ("sweep", "--cost 4,9 --nodes 2"),
        slow(
            "own-sweep",
            "--cost 16 --nodes 12 --nodes-per-process 12 --protocol mine.py:ramp --protocol aloha,p=0.2 "
            "--adversary script,file=waves.csv --adversary mine.py:ambush",
        ),
    ],
    ids=["built-in", "own"],
)
def test_a_stored_sweep_resumes_as_the_same_cells(name, grid):
    shutil.copytree(STORED / name, "sweep")
    before, cells = table("sweep/trials.csv"), len(table("sweep/cells.csv"))
    assert (
        f" {cells} trials to run" in lowball("sweep", *grid.split(), "--trials", 4, "--out", "sweep").stdout
    )
    assert within(before, [row for row in table("sweep/trials.csv") if row["trial"] != "3"])
    assert [row["trials"] for row in table("sweep/cells.csv")] == ["4"] * cells
