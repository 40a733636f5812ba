"""`lowball sweep --scheduler`. The scheduler runs in this process, and the workers in their own."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from distributed import LocalCluster
from study_support import command, table
from support import PATIENCE, wait_for, write

import emu
from emu.study.sweep import cluster as sweep_cluster
from emu.study.sweep.execution import SweepWatcher, run_sweep
from emu.study.sweep.planning.reading import read_grid

STALLS = """
import os, time
from nodes import Chunk
from params import P
def f():
    time.sleep(int(os.environ.get("STALL", 0)))
    yield Chunk(1e999, P)
"""


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, threads_per_worker=1, silence_logs=50, **options) as it:
        yield it


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_identical_files(start, cluster):
    def worker(**options):
        flags = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--no-nanny"
        program = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        return start(*flags, "--nthreads", 1, program=program, **options)

    for folder, p in ("a", 0.5), ("b", 0.01):
        write(f"{folder}/m.py", STALLS)
        write(f"{folder}/params.py", f"P = {p}")
    flags = {"protocol": ["a/m.py:f", "b/m.py:f"], "nodes": 2, "seed": 4, "trials": 20, "timeout": 80}
    flags["nodes_per_process"] = 2
    doomed = worker(env={"STALL": "70"})
    emu.sweep(**flags, out="here")
    doomed.expect("Registered to")
    with ThreadPoolExecutor() as pool:
        there = pool.submit(emu.sweep, **flags, out="there", scheduler=cluster.scheduler_address)
        wait_for(lambda: there.done() or doomed.family("lowball-node"), what=lambda: doomed.output)
        for folder in "a", "b":
            os.rename(folder, f"{folder}-gone")
        worker().expect("Registered to")
        doomed.signal(signal.SIGKILL)
        there.result(PATIENCE)
    doomed.assert_no_descendants()
    for name in "trials.csv", "cells.csv":
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()
    assert [round(float(row["latency_exact"]), 1) for row in table("there/cells.csv")] == [2, 50.5]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_each_groups_code_travels_to_the_cluster(cluster):
    write("m.py", STALLS)
    write("params.py", "P = 0.2")
    flags = {"group": ["2:eca", "1:m.py:f"], "adversary": "saturate", "link": "802.11a-54", "until": "5ms"}
    flags |= {"vary": {"group1.nodes": [1, 2]}, "simulate": True, "seed": 1, "trials": 2}
    cluster.scale(1)
    there = emu.sweep(**flags, scheduler=cluster.scheduler_address)
    assert len(there.trials) == 4 and there == emu.sweep(**flags)


def test_a_cluster_without_workers_is_not_waited_for_in_silence(cluster, monkeypatch):
    monkeypatch.setattr(sweep_cluster, "WORKER_SECONDS", 0)
    monkeypatch.setattr(sweep_cluster, "POLL_SECONDS", 0.01)
    said = command("sweep", "--out", "s", "--scheduler", cluster.scheduler_address, status=3)
    assert "has no worker. Waiting" in said and "the same command resumes" in said


def test_a_scheduler_that_dies_ends_the_sweep_in_one_line(cluster, monkeypatch):
    class Closer(SweepWatcher):
        def notice(self, text):
            cluster.close()

    monkeypatch.setattr(sweep_cluster, "POLL_SECONDS", 0.01)
    with pytest.raises(emu.RunBroke, match=r"^the Dask scheduler at \S+ stopped answering; [^\n]*$"):
        run_sweep(read_grid({}, {}), Path("s"), Closer(), cluster.scheduler_address)


def test_a_worker_of_another_python_is_named_before_it_is_given_code(cluster, monkeypatch):
    own = sweep_cluster.PYTHON
    monkeypatch.setattr(sweep_cluster, "PYTHON", "3.7")
    monkeypatch.setattr("cloudpickle.dumps", lambda *_, **__: b"would crash it")
    cluster.scale(1)
    said = command("sweep", "--out", "s", "--scheduler", cluster.scheduler_address, status=3)
    assert f"a worker runs Python {own} and this machine Python 3.7" in said


def test_a_scheduler_of_another_version_is_refused_by_name(cluster):
    cluster.scheduler.handlers["versions"] = lambda: {"packages": {"distributed": "2023.1.0"}}
    said = command("sweep", "--out", "s", "--scheduler", cluster.scheduler_address, status=3)
    assert "it runs distributed 2023.1.0" in said and len(said.splitlines()) == 1
