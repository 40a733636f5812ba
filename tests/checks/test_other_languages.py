"""`--node-command`, the C node, and `lowball conform`."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, essence, lowball, require, write

import emu
from emu.checks.replay import first_difference

FAULTY = f"{sys.executable} {ROOT / 'tests/faulty_node.py'}"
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
    ("command", "protocol", "steps", "unchecked"),
    [
        (f"{sys.executable} -m emu node", "lowball", 15, "bundles"),
        (f"{sys.executable} -m emu node", "multiplicative,epsilon=0.5", 7, "`activate`"),
        (f"{FAULTY} none", "lowball", 10, "listening and leaving"),
        (LISTENER, "dcf", 7, "`activate`"),
    ],
    ids=["ours", "ours-listening", "plain", "example"],
)
def test_sound_python_nodes_conform(command, protocol, steps, unchecked):
    report = lowball("conform", "--node-command", command, "--protocol", protocol, "--timeout", "60s").stdout
    assert report.count("ok  ") == steps and unchecked in report.partition("Left unchecked")[2]


def test_conform_catches_a_listener_that_counts_slots_which_were_cut_off():
    code = (ROOT / "examples/listening_node.py").read_text()
    faulty = code.replace(
        "self.packet.hear(age, signal)", "self.packet.hear(self.offer[1], signal); self.packet.age = age"
    )
    write("node.py", faulty)
    report = lowball(
        "conform", "--node-command", f"{sys.executable} node.py", "--protocol", "dcf", status=1
    ).stdout
    assert "FAILED  offers that are cut short" in report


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
        ("constant-seed", "a second trial", "different sends from different seeds"),
        ("no-old-acks", "a second trial", "a late copy from the trial before"),
        ("ignores-the-seed", "a second trial", "the same sends from the same seed"),
    ],
)
def test_conform_names_the_step_that_fails(fault, step, words):
    report = lowball("conform", "--node-command", f"{FAULTY} {fault}", "--timeout", "3s", status=1).stdout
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
