"""The limits of a container or a job are found, however deep its control group lies."""

import math
from pathlib import Path

import pytest
from support import write

import emu
from emu.emulation.capacity import check_capacity
from emu.files import cgroups
from emu.scenario.settings import Scenario
from emu.simulation import workers

MB = 1 << 20
VERSION_2 = {
    "self": "0::/jobs/7/step",
    "fs/jobs/7/step/memory.max": "max",
    "fs/jobs/7/step/cpu.max": "max 100000",
    "fs/jobs/7/memory.max": 50 * MB,
    "fs/jobs/7/memory.stat": f"inactive_anon 1\nanon {9 * MB}",
    "fs/jobs/7/cpu.max": "50000 100000",
    "fs/jobs/memory.max": 500 * MB,
    "fs/jobs/memory.stat": f"anon {9 * MB}",
    "fs/jobs/pids.max": 100,
    "fs/jobs/pids.current": 30,
}
VERSION_1 = {
    "self": "5:pids:/\n4:memory:/jobs/7\n3:cpu,cpuacct:/jobs/7\n2:cpuset:/other\n0::/",
    "fs/memory/jobs/7/memory.limit_in_bytes": 50 * MB,
    "fs/memory/jobs/7/memory.stat": f"rss 1\ntotal_rss {9 * MB}",
    "fs/cpu/jobs/7/cpu.cfs_quota_us": -1,
    "fs/cpu/jobs/7/cpu.cfs_period_us": 100000,
    "fs/cpu/jobs/cpu.cfs_quota_us": 50000,
    "fs/cpu/jobs/cpu.cfs_period_us": 100000,
    "fs/pids/pids.max": 100,
    "fs/pids/pids.current": 30,
}
# A container may be told its place on the host, while it sees only its own group.
CONTAINER = {"self": "0::/docker/1f"} | {
    f"fs/{Path(name).name}": text
    for name, text in VERSION_2.items()
    if name.startswith(("fs/jobs/7/m", "fs/jobs/7/c", "fs/jobs/p"))
}


@pytest.fixture(autouse=True)
def own_files(monkeypatch):
    monkeypatch.setattr(cgroups, "MEMBERSHIP", Path("self"))
    monkeypatch.setattr(cgroups, "ROOT", Path("fs"))


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1, CONTAINER])
def test_the_tightest_limit_counts(files):
    for name, text in files.items():
        write(name, f"{text}\n")
    assert (cgroups.free_bytes(), cgroups.free_processes(), cgroups.cores()) == (41 * MB, 70, 0.5)
    assert workers.cores() == 1
    with pytest.raises(emu.BadInput, match="the free memory leaves room for 10;"):
        check_capacity(Scenario())


def test_a_system_without_them_has_no_limit():
    assert cgroups.free_bytes() == cgroups.free_processes() == cgroups.cores() == math.inf


TMPFS = f"anon {50 * MB}\nfile {950 * MB}\nshmem {940 * MB}\nshmem_thp {7 * MB}"


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({"memory.max": 1024 * MB, "memory.high": "max", "memory.stat": TMPFS}, 34),
        ({"memory.max": 1024 * MB, "memory.high": 1000 * MB, "memory.stat": TMPFS}, 10),
        ({"memory.max": "max", "memory.high": 900 * MB, "memory.stat": TMPFS}, 0),
        (
            {
                "memory/memory.limit_in_bytes": 1024 * MB,
                "memory/memory.stat": f"shmem 1\ntotal_rss {50 * MB}\ntotal_shmem {940 * MB}",
            },
            34,
        ),
    ],
)
def test_tmpfs_is_not_free_and_the_limit_that_throttles_counts(files, free):
    for name, text in files.items():
        write(f"fs/{name}", f"{text}\n")
    assert cgroups.free_bytes() == free * MB
