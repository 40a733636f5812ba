"""The limits that Linux's control groups put on this process, as a container or a job scheduler sets them."""

import math
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PurePosixPath

MEMBERSHIP = Path("/proc/self/cgroup")
ROOT = Path("/sys/fs/cgroup")


def free_bytes() -> float:
    """Memory that only caches files counts as free, but shared memory and tmpfs cannot be dropped.

    Above `memory.high` the kernel slows a group to a crawl, so that is a limit too.
    """
    return min(
        _room("memory", "memory.max", "memory.stat", "anon", "shmem"),
        _room("memory", "memory.high", "memory.stat", "anon", "shmem"),
        _room("memory", "memory.limit_in_bytes", "memory.stat", "total_rss", "total_shmem"),
    )


def free_processes() -> float:
    return _room("pids", "pids.max", "pids.current")


def cores() -> float:
    """How many cores the quota of processor time keeps busy."""
    shares = [math.inf]
    for folder in _folders("cpu"):
        words = _words(folder / "cpu.max") or (
            _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        )
        with suppress(ValueError):  # there is no such file, or it says "max"
            quota, period = map(int, words)
            shares.append(quota / period if quota > 0 else math.inf)
    return min(shares)


def _room(controller: str, limit_file: str, used_file: str, *used_labels: str) -> float:
    """With labels, the use is the sum of those lines of its file. An older kernel may lack some."""
    rooms = [math.inf]
    for folder in _folders(controller):
        limit, used = _words(folder / limit_file), _words(folder / used_file)
        with suppress(ValueError, IndexError):  # there is no such file, or it says "max"
            counts = [count for label, count in pairwise(used) if label in used_labels] or used[:1]
            rooms.append(max(0, int(limit[0]) - sum(map(int, counts))))
    return min(rooms)


def _folders(controller: str) -> list[Path]:
    """Of this process's group and of all above it, since the limits of each apply."""
    # Version 2 has one tree, which is listed with no controller's name. Version 1 has one for each.
    groups = {"": "/", controller: "/"}
    for line in _text(MEMBERSHIP).splitlines():
        names, _, group = line.partition(":")[2].partition(":")
        groups |= {name: group for name in names.split(",") if name in groups}
    paths = {tree: PurePosixPath(group.lstrip("/")) for tree, group in groups.items()}
    return [ROOT / tree / part for tree, path in paths.items() for part in (path, *path.parents)]


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
