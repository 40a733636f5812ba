"""A stored folder has one writer and one kind; and names and descriptors that are out of the ordinary."""

import os
import resource
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from support import lowball, stored_trials, wait_for, write

import emu

QUICK = {"nodes": 2, "cost": 9, "trials": 2, "simulate": True}


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_no_command_writes_where_another_is_writing(start):
    first = start("run", "--nodes", 2, "--cost", 4, "--slot", "20ms", "--trials", 10**6, "--out", "o")
    wait_for(lambda: stored_trials("o/trace.jsonl"), what=lambda: first.output)
    for second in lambda: emu.run(**QUICK, out="o", overwrite=True), lambda: emu.sweep(**QUICK, out="o"):
        with pytest.raises(emu.BadInput, match="another run or sweep is writing in o"):
            second()
    first.process.kill()
    first.finish(-9)
    assert emu.run(**QUICK, out="o", overwrite=True).exit_status == 0


@pytest.mark.parametrize("remains", ["result.json", "trace.jsonl", "model.json", "packets.csv"])
def test_the_remains_of_a_run_are_not_spoiled(remains):
    write(f"o/{remains}", "mine")
    with pytest.raises(emu.BadInput, match="belongs to a run"):
        emu.sweep(**QUICK, out="o")
    with pytest.raises(emu.BadInput, match="--overwrite"):
        emu.run(**QUICK, out="o")
    assert contents("o") == {remains: b"mine"}


@pytest.mark.parametrize("remains", ["sweep.jsonl", "trials.csv", "cells.csv"])
def test_not_even_overwrite_puts_a_run_among_the_remains_of_a_sweep(remains):
    write(f"o/{remains}", "mine")
    with pytest.raises(emu.BadInput, match="belongs to a sweep"):
        emu.run(**QUICK, out="o", overwrite=True)
    assert contents("o") == {remains: b"mine"}


def test_overwriting_leaves_nothing_of_the_old_run():
    emu.run(**QUICK, until="all", out="o")
    write("o/report.html", "of the old run")
    emu.run(**QUICK, protocol="backoff", out="o", overwrite=True)
    assert sorted(contents("o")) == ["result.json", "trace.jsonl"]


def test_a_tilde_is_the_home_folder_and_an_escape_byte_stays_text():
    home = {"HOME": str(write("home/s.toml", "nodes = 2\nsimulate = true\n").parent)}
    printed = lowball("run", "~/s.toml", "--out", "~/\x1b[31m", env=home).stdout
    assert "\x1b" not in printed and "\\x1b[31m" in printed
    assert "passes" in lowball("audit", "~/\x1b[31m", env=home).stdout
    assert not Path("~").exists()


def test_a_paced_run_works_with_many_files_open():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, limits)
        for _ in range(1100):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        assert emu.run(nodes=2, cost=16, slot="1ms", seed=1).trials[0].woken == 2


def test_threads_may_encode_at_once_without_the_compiled_msgpack():
    code = """
import sys, msgpack
from concurrent.futures import ThreadPoolExecutor
from channel_server.wire import encode
sys.setswitchinterval(1e-6)
work = lambda n: sum(encode("pong", n, i) != msgpack.packb([1, "pong", n, i]) for i in range(2000))
print(msgpack.Packer.__module__, sum(ThreadPoolExecutor(4).map(work, range(4))))
"""
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"MSGPACK_PUREPYTHON": "1"}
    )
    assert printed.split() == [b"msgpack.fallback", b"0"]
