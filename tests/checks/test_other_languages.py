"""`--node-command`, the C node, and `lowball conform`."""

import math
import re
import shutil
import subprocess
import sys
from pathlib import Path
from statistics import fmean, stdev

import pytest
from exact_values import ROWS
from support import ROOT, essence, lowball, require

import emu

FAULTY = f"{sys.executable} {ROOT / 'tests/faulty_node.py'}"


@pytest.fixture(scope="module")
def c_node(tmp_path_factory):
    require(shutil.which("cc") and Path("/usr/include/msgpack.h").exists(), "gcc and libmsgpack-dev")
    folder = shutil.copytree(ROOT / "examples/c", tmp_path_factory.mktemp("node") / "c")
    subprocess.run(["make", "-B", "-C", folder, "CFLAGS=-O1 -Werror"], check=True, capture_output=True)
    return str(folder / "lowball-node")


def test_c_and_python_nodes_share_a_trial_and_give_the_seeds_result(c_node, serve, start):
    flags = {"nodes": 8, "cost": 9, "trials": 15, "seed": 2, "slot": 0, "timeout": "60s"}
    server = serve().address
    start("node", "--server", server, "--count", 4)
    mixed = emu.run(**flags, server=server, spawn=4, node_command=c_node, protocol="lowball,epsilon=1/2")
    assert essence(mixed) == essence(emu.run(**flags, nodes_per_process=8))
    assert sum(trial.collisions for trial in mixed.trials) > 5


def test_the_c_nodes_mean_latency_is_the_exact_one(c_node):
    row = ROWS[1]
    result = emu.run(**row.flags(), node_command=c_node, trials=300, seed=1, fast=True)
    latencies = [trial.latency for trial in result.trials]
    assert abs(fmean(latencies) - row.latency) < 3.5 * stdev(latencies) / math.sqrt(300)
    assert result.exact.agrees


def test_the_c_node_conforms(c_node):
    assert lowball("conform", "--node-command", c_node, "--timeout", "60s").stdout.endswith(
        "The node conforms.\n"
    )


@pytest.mark.parametrize("command", [f"{sys.executable} -m emu node", f"{FAULTY} none"])
def test_sound_python_nodes_conform(command):
    assert lowball("conform", "--node-command", command, "--timeout", "60s").stdout.count("ok  ") == 10


@pytest.mark.parametrize(
    ("fault", "step", "words"),
    [
        ("no-key", "joining", "LOWBALL_NODE_KEY"),
        ("integer-for-boolean", "activation", "wrong-type"),
        ("runs-ahead", "lost feedback", "no intent beyond age"),
        ("answers-once", "repeated feedback", "was repeated"),
        ("draws-anew", "(activation|repeated feedback)", "was repeated"),
        ("dies-at-the-wakeup", "the wakeup", "exited with status 1. Its last lines:\n    goodbye"),
        ("one-trial-only", "a second trial", "in answer to .1, 'activate'"),
        ("ignores-the-seed", "a second trial", "the same sends from the same seed"),
    ],
)
def test_conform_names_the_step_that_fails(fault, step, words):
    report = lowball("conform", "--node-command", f"{FAULTY} {fault}", "--timeout", "4s", status=1).stdout
    assert re.search(f"FAILED  {step}\n  expected: .*{words}", report, re.DOTALL), report


def test_the_verdict_rejects_a_node_that_runs_another_schedule():
    flags = {
        "node_command": f"{FAULTY} none",
        "nodes": 1,
        "trials": 1000,
        "seed": 1,
        "fast": True,
        "timeout": "60s",
    }
    assert emu.run(protocol="aloha,p=0.3", **flags).exact.agrees is True
    assert emu.run(protocol="aloha,p=0.35", **flags).exact.agrees is False
