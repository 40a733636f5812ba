"""Debuggers, prints and `--explain`; and the simulation as an engine."""

import json
import os
import sys
from pathlib import Path

import pytest
from support import document, essence, lowball, slow, write

import emu
from emu import Move
from emu.simulation import engine, workers
from nodes import Chunk

STOPS = """
    from emu import Move
    from nodes import Chunk

    def protocol(secret=41):
        breakpoint()
        yield Chunk(1, 1)

    def adversary(secret=72):
        breakpoint()
        yield Move(1)
"""


def test_breakpoints_stop_in_a_protocol_and_an_adversary():
    write("stops.py", STOPS)
    flags = "--protocol", "stops.py:protocol", "--adversary", "stops.py:adversary", "--nodes", 1, "--json"
    done = lowball("run", "--simulate", *flags, input="p secret + 1\nc\n" * 2)
    assert "(Pdb) 73\n" in done.stderr and "(Pdb) 42\n" in done.stderr and "[trial" not in done.stderr
    assert json.loads(done.stdout)["trials"][0]["latency"] == 1


@pytest.mark.parametrize(("role", "status"), [("protocol", 3), slow("adversary", 2)])
def test_on_real_processes_a_breakpoint_says_to_simulate(role, status):
    write("stops.py", STOPS)
    error = lowball("run", "--nodes", 1, f"--{role}", f"stops.py:{role}", status=status).stderr
    assert "add --simulate" in error and "stops.py, line" in error


@pytest.mark.usefixtures("no_reading_ahead")
def test_a_tracer_sees_the_users_own_lines():
    seen = set()

    def protocol():
        yield Chunk(1, 1)

    def adversary():
        yield Move(1)

    before = sys.gettrace()
    sys.settrace(lambda frame, *_: seen.add(frame.f_code))
    try:
        emu.run(protocol=protocol, adversary=adversary, nodes=1, simulate=True)
    finally:
        sys.settrace(before)
    assert {protocol.__code__, adversary.__code__} <= seen


@pytest.mark.usefixtures("no_reading_ahead")
@pytest.mark.parametrize("how", [{"simulate": True}, {"fast": True, "nodes_per_process": 2}], ids=str)
def test_a_print_is_labelled_with_its_packet(how, capfd):
    def protocol(rng):
        print("draws", end=" ")
        print(wait := rng.randrange(1000))
        yield from (Chunk(wait, 0), Chunk(1, 1))

    emu.run(
        protocol=protocol,
        adversary="poisson,rate=1,packets=5",
        nodes=2,
        until="all",
        trials=2,
        seed=1,
        out="run",
        **how,
    )
    printed = "".join(capfd.readouterr())
    for row in Path("run/packets.csv").read_text().splitlines()[1:]:
        trial, packet, _, started, left = row.split(",")[:5]
        [line] = [
            line for line in printed.splitlines() if line.startswith(f"[trial {trial}, packet {packet}] ")
        ]
        assert line.endswith(f"] draws {int(left) - int(started)}")


def test_explain_covers_waiting_jams_drops_and_a_missing_packet():
    flags = "run", "--simulate", "--protocol", "dcf,cw_min=0,cw_max=0,retries=1", "--nodes", 1, "--until", 4
    flags += "--adversary", "poisson,rate=1000,packets=2", "--jam", 1, "--seed", 1
    told = lowball(*flags, "--explain", 1, status=1).stdout
    for words in (
        "waits for a free node until slot 3",
        "slot 4: it sends alone, but the slot is jammed",
        "is dropped",
    ):
        assert words in told
    assert "There is no packet 2 in trial 0" in lowball(*flags, "--explain", 2, status=1).stdout
    assert "add --simulate" in lowball("run", "--explain", 0, status=2).stderr


def test_a_simulation_says_so_and_overrides_a_files_pacing():
    write("s.toml", 'slot = "1s"\nnet = "loss=0.5"\ntrials = 3\nseed = 1\n')
    result = document("run", "s.toml", "--simulate")
    assert result["scenario"]["simulate"] and result["network"]["datagrams"] == 0
    assert essence(emu.run(**result["scenario"])) == essence(result)


@pytest.mark.parametrize("sound", [True, False])
def test_other_cores_give_the_same_trials_even_if_they_fail(monkeypatch, sound):
    flags = {"adversary": "poisson,rate=0.5", "cost": 16, "trials": 300, "seed": 1, "simulate": True}
    monkeypatch.setattr(engine, "ALONE_SECONDS", 1e9)
    alone, here, simulate_trial = essence(emu.run(**flags)), [], workers.simulate_trial
    monkeypatch.setattr(engine, "ALONE_SECONDS", 0)
    monkeypatch.setattr(workers, "START_SECONDS", 1e-6)
    monkeypatch.setattr(workers, "cores", lambda: 3)
    monkeypatch.setattr(
        workers, "simulate_trial", lambda *each: [here.append(each[1]), simulate_trial(*each)]
    )
    readable = workers._readable
    monkeypatch.setattr(
        workers, "_readable", lambda worker, _: readable(worker, 90_000)
    )  # wait for each to start
    if not sound:
        monkeypatch.setattr(workers, "python_command", lambda module: ["false"])
    assert essence(emu.run(**flags)) == alone
    assert len(here) < 150 if sound else len(here) == 299


@pytest.mark.slow
def test_it_runs_with_standard_output_closed():
    lowball("run", "--fast", "--nodes", 2, "--out", "run", preexec_fn=lambda: os.close(1))
    assert json.loads(Path("run/result.json").read_text())["status"] == "finished"
