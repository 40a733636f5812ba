"""What the third release (0.3.0) gave, stored and offered. These values came from it: never regenerate them.

The lines of `third/trials.jsonl` and `third/station_node.jsonl` are like those of the second release. A line
of `third/controller.jsonl` has the `commands` that the release's controller sent, the `nodes` that joined,
and what its server `reported`. `eca` is pinned only where it is saturated, since the release got it wrong
elsewhere.
"""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from released import table
from released_third import assert_kept, digests, totals
from support import PATIENCE, ROOT, document, lowball, records, slow

import emu

HERE = Path(__file__).parent / "third"
STORED = ROOT / "tests/stored/third-release"
PINS = records(HERE / "trials.jsonl")
QUICK_ON_REAL_PROCESSES = {344}  # by seed
# The flags that made each stored sample. A sweep had two trials in each cell.
MADE_WITH = json.loads((HERE / "stored.json").read_text())


@pytest.fixture(autouse=True)
def users_files(own_folder):
    shutil.copytree(HERE, ".", dirs_exist_ok=True)


def case(pin, slow=False):
    return pytest.param(pin, id=str(pin["flags"]["seed"]), marks=[pytest.mark.slow] * slow)


def first_is_quick(name):
    pins = records(HERE / name)
    return [pins[0], *map(slow, pins[1:])]


def check(pin, **flags):
    assert totals(emu.run(**pin["flags"] | flags, out="run")) == pin["totals"]
    assert digests("run") == pin["digests"]


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("pin", [case(pin) for pin in PINS])
def test_a_released_seed_gives_the_same_trials_in_simulation(pin):
    check(pin, simulate=True)
    # A run that stores nothing needs no events, and may take another path.
    assert totals(emu.run(**pin["flags"], simulate=True)) == pin["totals"]


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "pin", [case(pin, pin["flags"]["seed"] not in QUICK_ON_REAL_PROCESSES) for pin in PINS if "real" in pin]
)
def test_a_released_seed_gives_the_same_trials_on_real_processes(pin):
    check(pin, **pin["real"])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("pin", first_is_quick("station_node.jsonl"))
def test_the_released_station_gives_the_same_trials(pin):
    keepers = {"nodes": 2, "protocol": "keeper", "node_command": [sys.executable, "station_node.py"]}
    check(pin, group=[keepers, *pin["flags"]["group"]])


@pytest.mark.parametrize("pin", first_is_quick("controller.jsonl"))
def test_the_released_controller_gets_the_same_reports(pin, serve, start):
    server = serve()
    for protocol, count in pin["nodes"]:
        start("node", "--server", server.address, "--protocol", protocol, "--count", count)
    Path("commands.json").write_text(json.dumps(pin["commands"]))
    command = [sys.executable, "controller.py", server.address, "commands.json"]
    assert json.loads(subprocess.check_output(command, timeout=PATIENCE)) == pin["reported"]


@pytest.mark.slow
def test_a_script_that_uses_the_whole_python_surface():
    printed = subprocess.check_output([sys.executable, "surface.py"], text=True)
    assert printed == (HERE / "surface.txt").read_text()


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("run", "--simulate", "same events in 2 faithful trials"),
        slow("run", "", "same events in 2 faithful trials"),
        slow("own-run", "--simulate --protocol programs.py:reacts", "same events in 1 faithful trial"),
    ],
)
def test_a_stored_run_passes_the_audit_and_replays(name, flags, words):
    shutil.copytree(STORED / name, "run")
    assert words in lowball("audit", "run", "--replay", *flags.split()).stdout


@pytest.mark.slow
def test_the_flags_of_a_stored_run_give_all_its_values_again():
    stored = json.loads((STORED / "run/result.json").read_text())
    assert_kept(stored, document("run", *MADE_WITH["run"].split(), "--out", "run"))
    assert digests("run") == digests(STORED / "run")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "words"), [("run", "idle-sense"), ("own-run", "reacts"), ("sweep", "eca")])
def test_what_was_stored_is_drawn(name, words):
    shutil.copytree(STORED / name, "stored")
    lowball("report", "stored")
    assert words in Path("stored/report.html").read_text()
    assert list(Path("stored/figures").glob("*.svg"))


@pytest.mark.parametrize("name", ["sweep", slow("own-sweep")])
def test_a_stored_sweep_keeps_its_values_and_resumes_as_the_same_cells(name):
    shutil.copytree(STORED / name, "sweep")
    cells, trials = (table(STORED / name / file) for file in ("cells.csv", "trials.csv"))
    command = "sweep", *MADE_WITH[name].split(), "--out", "sweep", "--trials"
    lowball(*command, 2)
    assert_kept(cells, table("sweep/cells.csv"))
    assert f" {len(cells)} trials to run" in lowball(*command, 3).stdout
    assert_kept(trials, [row for row in table("sweep/trials.csv") if row["trial"] != "2"])
    assert [row["trials"] for row in table("sweep/cells.csv")] == ["3"] * len(cells)
