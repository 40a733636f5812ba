"""What people and programs see; the tutorial; and the package as it is installed."""

import json
import os
import pty
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest
from support import LOWBALL, ROOT, document, essence, lowball


def test_the_document_has_the_promised_keys_and_is_what_out_stores():
    result = document("run", "--nodes", 3, "--cost", 16, "--out", "run")
    assert result == json.loads(Path("run/result.json").read_text())
    assert result["format"] == 1 and result["scenario"]["slot"] == "2ms"
    promised = "trial outcome latency collisions collision_cost activated woken winner faithful"
    assert {*promised.split(), "wall_seconds", "stall_seconds"} <= set(result["trials"][0])
    assert {"datagrams", "retransmits", "late", "rejected"} <= set(result["network"])
    [trial] = result["trials"]
    assert result["summary"]["latency"]["mean"] == trial["latency"]
    assert result["network"]["datagrams"] >= 2 * 3 * trial["latency"]  # an intent and a feedback in each slot
    again = document("run", "--nodes", 3, "--cost", 16, "--fast", "--seed", result["scenario"]["seed"])
    assert essence(again) == essence(result)


def test_piped_output_is_plain_lines():
    text = lowball("run", "--fast", "--nodes-per-process", 8, "--trials", 50, "--seed", 1).stdout
    assert "\x1b" not in text and "\r" not in text
    assert re.search(r"latency \(slots\) +[\d.]+ +[\d.]+ to [\d.]+ +425.2\n", text)
    assert re.search(r"collision cost +[\d.]+ +[\d.]+ to [1-9][\d.]+ +1.003\n", text)
    for words in "50 trials with seed 1", "agree with the exact", "C is large for 16 nodes":
        assert words in text


@pytest.mark.slow
def test_a_terminal_gets_the_live_view():
    ours, theirs = pty.openpty()
    flags = ["run", "--nodes=8", "--cost=16", "--slot=50ms", "--seed=27", "--trials=2"]
    with subprocess.Popen(
        [*LOWBALL, *flags], stdout=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError), open(ours, "rb", buffering=0) as screen:
            while data := screen.read(4096):
                shown += data
    for words in (
        "active packets",
        "8 of 8",
        "doubles its chance",
        "senders expected",
        "held for 0.",
        "/2",
        "exact mean",
    ):
        assert words in shown.decode()


def test_a_long_paced_run_says_so_first(start):
    run = start("run", "--cost", 4096, "--trials", 10, "--nodes", 2)
    assert run.expect(r"should take about (\d+) minutes. --fast")[1] == "9"


def test_list_help_and_version():
    listing = lowball("list").stdout
    for spec in (
        "lowball,epsilon=0.5,d=1",
        "decrease-slowly,q=4",
        "aloha,p=0.1",
        "backoff,first=2",
        "drip,every=10",
    ):
        assert spec in listing
    names = [each["name"] for each in document("list")["adversaries"]]
    assert (
        " ".join(names)
        == "batch pair drip uniform flood reactive script saturate poisson periodic bursts manual lan"
    )
    assert "Examples:" in lowball("run", "--help").stdout
    assert re.fullmatch(r"lowball-emu \d+\.\d+\.\d+\n", lowball("--version").stdout)


def test_the_demo_tells_the_papers_story():
    commands = re.findall(r"/lowball (run --seed.*)", (ROOT / "Makefile").read_text())
    careful, hasty = (document(*command.split(), "--simulate")["trials"][0] for command in commands)
    assert 380 < careful["latency"] < 470 and careful["collisions"] == 0
    assert 12 < hasty["latency"] < 18 and 12 <= hasty["collisions"] <= 16


@pytest.mark.slow
def test_the_wheel_runs_outside_the_checkout(tmp_path):
    source = tmp_path / "source"
    for name in "emu", "nodes", "channel_server":
        shutil.copytree(ROOT / name, source / name)
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('../dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    [wheel] = Path("dist").glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    [site] = Path("env").glob("lib/*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    # The dependencies come from this environment, but not its link to the checkout.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(source)
    assert (site / "emu/py.typed").exists() and (site / "nodes/py.typed").exists()
    assert "lowball = emu.__main__:main" in next(site.glob("*.dist-info/entry_points.txt")).read_text()
    output = subprocess.check_output(["env/bin/python", "-m", "emu", "run", "--fast", "--json"])
    assert json.loads(output)["trials"][0]["woken"] == 16


@pytest.mark.parametrize("module", ["nodes.process.launcher", "nodes.__main__", "channel_server.__main__"])
def test_nodes_and_the_server_import_only_msgpack_and_uvloop(module):
    code = f"import sys; before = set(sys.modules); import {module}; print(*set(sys.modules) - before)"
    imported = {
        name.partition(".")[0]
        for name in subprocess.check_output([sys.executable, "-c", code], text=True).split()
    }
    foreign = {name for name in imported - sys.stdlib_module_names if "cython" not in name and name[0] != "_"}
    assert foreign <= {"msgpack", "uvloop", "nodes", "channel_server"}


def test_the_summary_tells_of_drops_and_of_a_queue():
    flags = "--protocol", "dcf,cw_min=0,cw_max=0,retries=0", "--adversary", "poisson,rate=1000,packets=20"
    text = lowball("run", "--simulate", *flags, "--nodes", 2, "--until", 3, "--seed", 1, status=1).stdout
    assert (
        "6 of the 20 packets (30.0%) were dropped" in text and "At least 12 packets never got a node" in text
    )
