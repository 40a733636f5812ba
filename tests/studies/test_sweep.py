"""`lowball sweep`, here and on a cluster, and `lowball report`."""

import base64
import csv
import json
import os
import re
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

from support import essence, lowball, records, stored_trials, wait_for, write

import emu
from emu.report import write_report

GRID = "--cost", "9,16", "--nodes", "2,3", "--seed", 4, "--nodes-per-process", 3
ALOHA = "from nodes import Chunk\ndef f(note=''):\n    yield Chunk(1e999, {})\n"


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_an_interrupted_and_extended_sweep_runs_only_what_is_missing(start):
    first = start("sweep", *GRID, "--trials", 10**6, "--out", "pieces")
    wait_for(lambda: stored_trials("pieces/sweep.jsonl"), what=lambda: first.output)
    first.signal(signal.SIGKILL)
    first.finish(-9)
    first.assert_no_descendants()
    kept = records("pieces/sweep.jsonl")
    trials = stored_trials("pieces/sweep.jsonl") + 5
    with open("pieces/sweep.jsonl", "a") as journal:
        journal.write('{"event":"tri')
    assert (
        f"{4 * trials - (trials - 5)} trials to run"
        in lowball("sweep", *GRID, "--trials", trials, "--out", "pieces").stdout
    )
    assert records("pieces/sweep.jsonl")[: len(kept)] == kept  # wall times and all, so none ran again

    rows = [row for row in table("pieces/trials.csv") if (row["cost"], row["nodes"]) == ("9", "2")]
    direct = essence(emu.run(cost=9, nodes=2, seed=4, trials=trials, fast=True))
    assert [int(row["latency"]) for row in rows] == [trial["latency"] for trial in direct]
    assert [row["trials"] for row in table("pieces/cells.csv")] == [str(trials)] * 4
    assert "has --seed 4" in lowball("sweep", "--seed", 5, "--out", "pieces", status=2).stderr


def test_a_failed_cell_loses_no_other_and_users_text_stays_text():
    write("=1+1.py", ALOHA.format(0.3))
    protocol = '=1+1.py:f,note=<script>"$x^$'
    flags = "--protocol", protocol, "--adversary", "pair", "--nodes", "1,2", "--trials", 30, "--seed", 1
    lowball("sweep", *flags, "--out", "s", status=3)
    failed, done = table("s/cells.csv")
    assert "--nodes 2" in failed["error"] and (done["trials"], done["agrees"]) == ("30", "True")
    assert done["protocol"] == f"'{protocol}"
    page = write_report(Path("s")).read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert any("<script>" in text for text in figure_texts(page))


def test_an_edited_protocol_is_not_mixed_with_its_old_trials():
    for p in 0.1, 0.5:
        write("p.py", ALOHA.format(p))
        lowball("sweep", "--protocol", "p.py:f", "--nodes", 1, "--trials", 3, "--out", "s")
    cells = [(row["protocol"], round(float(row["latency_exact"]))) for row in table("s/cells.csv")]
    assert cells == [("p.py:f", 10), ("p.py:f (version 2)", 2)]


def test_a_cluster_that_loses_a_worker_gives_identical_files(start):
    def dask(part, *arguments, **options):
        flags = "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "cluster.json"
        return start(
            *flags, *arguments, program=[sys.executable, "-m", f"distributed.cli.dask_{part}"], **options
        )

    write("p.py", "import os, time\n" + ALOHA.format("time.sleep(int(os.environ.get('STALL', 0))) or 0.3"))
    flags = *GRID, "--protocol", "p.py:f", "--trials", 20, "--timeout", "80s"
    scheduler = dask("scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0")
    worker = "worker", "--nthreads", 1, "--no-nanny", "--dashboard-address", "127.0.0.1:0"
    doomed, other = dask(*worker, env={"STALL": "70"}), dask(*worker)
    lowball("sweep", *flags, "--out", "here")
    for each in doomed, other:
        each.expect("Registered to")
    address = json.loads(Path("cluster.json").read_text())["address"]
    sweep = start("sweep", *flags, "--out", "there", "--scheduler", address)
    wait_for(lambda: doomed.family("lowball-node"), what=lambda: sweep.output + scheduler.output)
    os.kill(doomed.process.pid, signal.SIGKILL)
    sweep.finish(0)
    doomed.assert_no_descendants()
    for name in "trials.csv", "cells.csv":
        assert Path("there", name).read_bytes() == Path("here", name).read_bytes()
    assert len(table("there/trials.csv")) == 80

    texts = figure_texts(write_report(Path("there")).read_text())
    assert {"√C/2", "n = 2", "C = 16", "collision cost"} <= texts
    assert sorted(os.listdir("there/figures")) == [
        "by-cost.png",
        "by-cost.svg",
        "by-nodes.png",
        "by-nodes.svg",
    ]


def figure_texts(page):
    figures = (
        base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    )
    return {text for figure in figures for text in ElementTree.fromstring(figure).itertext()}
