"""Refuse, before spawning anything, a run that this machine cannot hold."""

import resource

import psutil

from emu.errors import BadInput
from emu.files import cgroups
from emu.scenario.settings import Scenario

MAX_PROCESSES = 20_000  # each takes one of the some 28,000 ephemeral ports
PROCESS_BYTES = 4 << 20
NODE_BYTES = 2 << 10
SPARE_DESCRIPTORS = 32
SPARE_PROCESSES = 8
UNLIMITED = 1 << 62
PORTABLE_DESCRIPTORS = 10_240  # macOS may report no limit, yet refuse to set one above this


def descriptor_limit(scenario: Scenario) -> int:
    """The soft limit that the launcher needs: it holds one pipe for each process."""
    soft = _limit(resource.getrlimit(resource.RLIMIT_NOFILE)[0])
    return max(PORTABLE_DESCRIPTORS if soft == UNLIMITED else soft, scenario.processes + SPARE_DESCRIPTORS)


def check_capacity(scenario: Scenario) -> None:
    memory = _free_memory() - scenario.spawn * NODE_BYTES
    if memory < PROCESS_BYTES:
        raise BadInput(
            f"{scenario.spawn:,} nodes do not fit in the free memory, whatever --nodes-per-process is"
        )
    rooms = {
        "the limit on node processes": MAX_PROCESSES,
        "the limit on file descriptors (ulimit -Hn)": _hard(resource.RLIMIT_NOFILE) - SPARE_DESCRIPTORS,
        "the limit on processes (ulimit -Hu)": _hard(resource.RLIMIT_NPROC) - SPARE_PROCESSES,
        "the container's limit on processes": int(min(cgroups.free_processes(), UNLIMITED)) - SPARE_PROCESSES,
        "the free memory": memory // PROCESS_BYTES,
    }
    cause, room = min(rooms.items(), key=lambda item: item[1])
    if scenario.processes > room:
        enough = -(-scenario.spawn // max(room // 2, 1))
        raise BadInput(
            f"{scenario.spawn:,} nodes need {scenario.processes:,} processes, but {cause} leaves room for "
            f"{max(room, 0):,}; try --nodes-per-process {enough}"
        )


def _hard(limit: int) -> int:
    return _limit(resource.getrlimit(limit)[1])


def _limit(reported: int) -> int:
    """No limit is -1 or 2^63 - 1, by the system; and none that is meant lies beyond a C int."""
    return reported if 0 <= reported < 1 << 31 else UNLIMITED


def _free_memory() -> int:
    try:
        available = psutil.virtual_memory().available
    except OSError:
        available = UNLIMITED  # a sandbox may hide it
    return int(min(available, cgroups.free_bytes()))
