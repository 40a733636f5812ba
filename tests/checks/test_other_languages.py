"""`--node-command`, the C node, and `lowball conform`."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, essence, lowball, require, slow

import emu
from emu.checks.replay import first_difference

FAULTY = f"{sys.executable} {ROOT / 'tests/faulty_node.py'}"
RELEASED_LISTENER = f"{sys.executable} {ROOT / 'tests/release/second/listening_node.py'}"
LISTENER = f"{sys.executable} {ROOT / 'examples/listening_node.py'}"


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


def test_the_c_node_conforms(c_node):
    assert lowball("conform", "--node-command", c_node, "--timeout", "60s").stdout.endswith(
        "The node conforms.\n"
    )


@pytest.mark.parametrize(
    ("command", "protocol", "passed", "unchecked"),
    [
        slow(f"{sys.executable} -m emu node", "lowball", "a trial slept through", "bundles"),
        slow(f"{sys.executable} -m emu node", "dcf", "countdowns that are put off", "`activate`"),
        slow(f"{FAULTY} none", "lowball", "an offer of lookahead", "listening and leaving"),
        slow(RELEASED_LISTENER, "dcf", "the last slot", "countdowns that are put off"),
        (LISTENER, "dcf", "countdowns that are put off", "`activate`"),
    ],
    ids=["ours", "ours-listening", "plain", "released-example", "example"],
)
def test_sound_python_nodes_conform(command, protocol, passed, unchecked):
    report = lowball("conform", "--node-command", command, "--protocol", protocol, "--timeout", "60s").stdout
    assert f"ok      {passed}\n" in report and unchecked in report.partition("Left unchecked")[2]


def test_a_listening_node_is_held_to_its_python_model():
    flags = {"protocol": "dcf", "adversary": "saturate", "nodes": 3, "until": 300, "cost": 3, "seed": 1}
    emu.run(**flags, node_command=LISTENER, fast=True, trials=2, jam=0.05, timeout="60s", out="run")
    assert first_difference(Path("run"), None, None, simulate=True) == (2, None)
    _, difference = first_difference(Path("run"), "dcf,cw_max=15", None, simulate=True)
    assert re.match(r"trial 0, slot \d+: the trace has", difference)


def test_a_released_node_serves_under_jamming_and_is_refused_by_name_where_it_cannot(c_node):
    flags = {"nodes": 3, "cost": 9, "trials": 5, "seed": 1, "jam": 0.3, "feedback": "none"}
    real = emu.run(**flags, node_command=c_node, fast=True, timeout="60s")
    assert essence(real) == essence(emu.run(**flags, simulate=True))
    for wider in {"until": "all"}, {"feedback": "carrier"}, {"cost": 0}:
        with pytest.raises(
            emu.BadInput, match=rf"node-\d cannot take part in a run with --{next(iter(wider))}"
        ):
            emu.run(**flags | wider, node_command=c_node, fast=True, timeout="60s")


def test_wrong_answers_are_not_taken_for_silence():
    with pytest.raises(
        emu.RunBroke, match=r"only wrong answers.*intent \d+, 0, 0, .*ages count from 1"
    ) as caught:
        emu.run(nodes=1, node_command=f"{FAULTY} counts-from-0", fast=True, timeout="3s")
    assert "stuck" not in str(caught.value)


def test_conform_names_the_step_that_fails_and_how_the_process_ended():
    command = f"{FAULTY} dies-at-the-wakeup"
    report = lowball("conform", "--node-command", command, "--timeout", "60s", status=1).stdout
    assert "FAILED  the wakeup\n  expected: [1, 'ack'" in report and "ok      the wakeup" not in report
    assert report.endswith("exited with status 1. Its last lines:\n    goodbye\n")


@pytest.mark.slow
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
