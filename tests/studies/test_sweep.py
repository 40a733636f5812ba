"""`lowball sweep`: its cells, its files, and how it resumes."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from study_support import command, table
from support import ROOT, essence, records, slow, stored_trials, wait_for, write

import emu
from emu.files.folders import claim

ALOHA = "from nodes import Chunk\ndef f(note=''):\n    yield Chunk(1e999, {})\n"
IMPORTS_P = "from params import P\n" + ALOHA.format("P")


def sweep(flags, *more, status=0):
    return command("sweep", "--simulate", "--seed", 1, "--out", "s", *flags.split(), *more, status=status)


def cells(*columns, folder="s"):
    return [tuple(row[name] for name in columns) for row in table(f"{folder}/cells.csv")]


def test_an_interrupted_and_extended_sweep_runs_only_what_is_missing(start):
    grid = "--cost", "9,16", "--nodes", 2, "--seed", 4, "--nodes-per-process", 2, "--out", "s"
    first = start("sweep", *grid, "--trials", 10**6)
    wait_for(lambda: stored_trials("s/sweep.jsonl"), what=lambda: first.output)
    first.signal(signal.SIGKILL)
    first.finish(-9)
    first.assert_no_descendants()
    kept, trials = records("s/sweep.jsonl"), stored_trials("s/sweep.jsonl") + 5
    with open("s/sweep.jsonl", "a") as journal:
        journal.write('{"event":"tri')
    assert f"on real processes: {trials + 5} trials to run" in command("sweep", *grid, "--trials", trials)
    assert records("s/sweep.jsonl")[: len(kept)] == kept  # wall times and all, so none ran again

    rows = [row for row in table("s/trials.csv") if row["cost"] == "9"]
    direct = essence(emu.run(cost=9, nodes=2, seed=4, trials=trials, simulate=True))
    assert [int(row["latency"]) for row in rows] == [trial["latency"] for trial in direct]
    assert cells("trials", "engine") == [(str(trials), "emulation")] * 2
    assert "has --seed 4" in command("sweep", "--seed", 5, "--out", "s", status=2)


def test_the_textbook_curve_of_throughput_against_load():
    flags = "--protocol aloha --adversary saturate --nodes 10 --cost 0 --until 1500 --trials 3"
    assert "simulated in memory: 9 trials to run" in sweep(flags, "--vary", "protocol.p=0.3,0.02,0.1")
    assert cells("protocol", "protocol_family")[0] == ("aloha,p=0.02", "aloha")
    for row, p in zip(table("s/cells.csv"), (0.02, 0.1, 0.3), strict=True):
        assert float(row["protocol.p"]) == p
        assert float(row["throughput_mean"]) == pytest.approx(10 * p * (1 - p) ** 9, rel=0.1)
        assert float(row["sends_per_packet_mean"]) == pytest.approx((1 - p) ** -9, rel=0.1)
    for name in "cells.csv", "trials.csv":
        released = list(table(ROOT / "tests/stored/format-1/sweep" / name)[0])
        assert list(table(f"s/{name}")[0])[: len(released)] == released


def test_cells_that_differ_in_any_setting_are_never_mixed():
    base = {"protocol": "backoff", "adversary": "poisson,rate=0.5", "nodes": 3, "cost": 2, "until": "all"}
    changes = [{}, {"until": 40}, {"jam": 0.3}, {"success_cost": 2}, {"feedback": "ternary"}, {"cost": 0}]
    for change in changes:
        flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in (base | change).items())
        assert ": 2 trials to run" in sweep(flags, "--trials", 2)
        stored = [line["throughput"] for line in records("s/sweep.jsonl") if line["event"] == "trial"][-2:]
        assert stored == [
            t.throughput for t in emu.run(**base | change, trials=2, seed=1, simulate=True).trials
        ]
    flags = "--protocol backoff --adversary poisson --nodes 3 --cost 2 --until all --trials 2"
    varied = "--vary", "adversary.rate=1/2,0.25", "--vary", "jam=0,0.3"
    assert "4 cells with seed 1, simulated in memory: 4 trials to run" in sweep(flags, *varied)
    assert ": 0 trials to run" in sweep(flags, *varied)
    assert cells("adversary.rate") == [("0.25",)] * 2 + [("0.5",)] * len(changes)


def test_both_engines_give_the_same_trials_in_cells_of_their_own():
    flags = "--protocol tree --until all --nodes 3 --nodes-per-process 3 --trials 2 --out s"
    command("sweep", *flags.split(), "--vary", "simulate=true,false")
    rows = table("s/trials.csv")
    assert [row.pop("engine") for row in rows] == ["emulation"] * 2 + ["simulation"] * 2
    assert rows[:2] == rows[2:]


def test_a_failed_cell_loses_no_other_and_users_text_stays_text():
    write("=1+1\x1b.py", ALOHA.format(0.3))
    said = sweep("--adversary pair --nodes 1,2 --trials 30", "--protocol", "=1+1\x1b.py:f", status=3)
    failed, done = table("s/cells.csv")
    assert "--nodes 2" in failed["error"] and (done["trials"], done["agrees"]) == ("30", "True")
    assert done["protocol"] == "'=1+1\\x1b.py:f" and "\x1b" not in said


def test_many_cells_of_a_users_protocol_load_it_once_and_share_one_child(monkeypatch):
    write("p.py", "print('loading')\nfrom nodes import Chunk\ndef f(p):\n    yield Chunk(1e999, p)\n")
    children, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(a) or popen(*a, **k))
    said = sweep("--protocol p.py:f --nodes 1 --cost 0,4 --trials 30 --check --vary protocol.p=0.1,0.25,0.5")
    assert said.count("loading") == 1 and len(children) == 1
    assert [round(float(exact)) for (exact,) in cells("latency_exact")] == [10, 10, 4, 4, 2, 2]


def test_namesakes_and_edits_are_other_programs_and_a_family_keeps_one_version():
    for folder, p in ("a", 0.5), ("b", 0.1):
        write(f"{folder}/m.py", IMPORTS_P)
        write(f"{folder}/params.py", f"P = {p}")
    sweep("--protocol a/m.py:f --protocol b/m.py:f --nodes 1 --trials 2 --vary protocol.note=x")
    write("a/params.py", "P = 0.25")
    sweep("--protocol a/m.py:f --nodes 1 --trials 2 --vary protocol.note=y,x")
    assert [(name, round(float(exact))) for name, exact in cells("protocol", "latency_exact")] == [
        ("a/m.py:f,note=x", 2),
        ("a/m.py:f,note=x (version 2)", 4),
        ("a/m.py:f,note=y (version 2)", 4),
        ("b/m.py:f,note=x", 10),
    ]


def test_a_released_sweep_with_nothing_to_run_keeps_its_trials_file():
    shutil.copytree(ROOT / "tests/stored/format-1/sweep", "s")
    before = Path("s/trials.csv").read_bytes()
    assert " 0 trials to run" in command("sweep", "--cost", "4,9", "--nodes", 2, "--trials", 3, "--out", "s")
    assert Path("s/trials.csv").read_bytes() == before


@pytest.mark.parametrize("edited", [None, "trials", slow("means")])
def test_a_released_cell_is_resumed_only_if_its_neighbours_still_give_its_trials(edited):
    shutil.copytree(ROOT / "tests/release/own", ".", dirs_exist_ok=True)
    shutil.copytree(ROOT / "tests/stored/format-1/own-sweep", "s")
    flags = "--cost 16 --nodes 12 --protocol mine.py:ramp --adversary script,file=waves.csv --trials 3"
    arguments = "sweep", *flags.split(), "--nodes-per-process", 12, "--out", "s"
    before, record = Path("s/trials.csv").read_bytes(), Path("s/sweep.jsonl")
    if edited == "trials":
        write("settings.py", "STEP = 4")
    if edited == "means":  # as after an edit that was too slight to change one of the three trials
        record.write_text(record.read_text().replace('"mean":9.48', '"mean":9.49'))
    if edited:
        assert "are kept apart" in command(*arguments)
        assert cells("protocol", "trials")[-1] == ("mine.py:ramp (version 2)", "3")
        return
    assert "gave the same trials" in command(*arguments)
    assert Path("s/trials.csv").read_bytes() == before
    again = command(*arguments)
    assert " 0 trials to run" in again and "earlier version" not in again


def test_hidden_randomness_is_warned_of_and_fails_the_check():
    write(
        "p.py", "from itertools import count\ncalls = count()\n" + ALOHA.format("0.5 + next(calls) % 2 / 4")
    )
    said = sweep("--protocol p.py:f --nodes 1,2 --trials 30 --check --json", status=1)
    assert said.count("Warning: p.py:f acts differently") == 1 and "2 cells could not be tested" in said
    assert "acts differently" in json.loads(said.splitlines()[0])["cells"][0]["warning"]


@pytest.mark.skipif(not sys.flags.hash_randomization, reason="PYTHONHASHSEED fixes the order of sets")
def test_the_order_of_a_set_is_warned_of_in_a_simulated_sweep():
    write("p.py", ALOHA.format("{'calm': 0.1, 'eager': 0.5}[[*{'calm', 'eager'}][0]]"))
    assert "depends on the order of a set" in sweep("--protocol p.py:f --nodes 1,2 --trials 1")


def test_a_folder_has_one_writer_and_one_kind():
    with claim(Path("s"), "sweep"):
        assert "another run or sweep is writing" in sweep("", status=2)
    write("s/packets.csv", "")
    assert "belongs to a run" in sweep("", status=2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--protocol lowball,d=2,aloha", "--protocol lowball,d=2 --protocol aloha"),
        ("--nodes 2-8", "--nodes 2,3,4,5,6,7,8"),
        ("--cost 10..100", "--cost 10,16,32,64,100"),
        ("--cost 1,000", "without thousands separators"),
        ("--jam 0,0.1", "--vary jam=0,0.1"),
        ("--vary jam", "expected NAME=VALUES"),
        ("--vary jam=0,2", "--vary jam: expected a probability"),
        ("--vary jam=0,0.1 --jam 0.2", "--jam sets it too"),
        ("--vary jam=0,cost=4", "repeat --vary"),
        ("--vary p=0.1", "protocol.p or adversary.p"),
        ("--vary trials=1,2", "does not decide a trial"),
        ("--vary protocol.epsilom=0.1", "did you mean epsilon?"),
        ("--vary protocol.d=1,x", "--vary protocol.d: lowball: d must be a number"),
        ("--vary protocol.d=1 --protocol lowball,d=2", "already sets d"),
        ("--vary success-cost=1,2", "--vary success-cost: the first success ends a wakeup"),
        ("--adversary poisson", "needs a value for rate"),
        ("--cost 0", "lowball needs a cost of at least 2"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(flags, message):
    assert message in sweep(flags, status=2)
    assert not Path("s").exists()
