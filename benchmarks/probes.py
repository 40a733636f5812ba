"""Run the emulator with a stopwatch, and read what its processes use (Linux only)."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import psutil
import uvloop

from emu.results.events import Event
from emu.results.result import Result
from emu.results.trial import Trial
from emu.runner.run import Run
from emu.runner.watcher import Watcher
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.settings import Setup


@dataclass(frozen=True)
class Timed:
    result: Result
    seconds: float  # from when all nodes had joined to the end of the last trial


class _Stopwatch(Watcher):
    def __init__(self, after_trial: Callable[[Trial], None]) -> None:
        self.started = self.stopped = 0.0
        self._after_trial = after_trial

    def ready(self, setup: Setup, processes: int) -> None:
        self.started = time.perf_counter()

    def event(self, event: Event) -> None:
        if isinstance(event, Trial):
            self.stopped = time.perf_counter()
            self._after_trial(event)


def timed(after_trial: Callable[[Trial], None] = lambda trial: None, /, **flags: object) -> Timed:
    """As `lowball run` does it, less the exact values."""
    watch = _Stopwatch(after_trial)
    setup = replace(prepare(from_flags({"seed": 1, **flags})), judged=False)
    result = Run(setup, watch, uvloop.new_event_loop).run()
    return Timed(result, watch.stopped - watch.started)


def server_and_nodes() -> tuple[int, list[int]]:
    """The processes of the run that this process is in the middle of."""
    (launcher,) = psutil.Process().children()
    children = launcher.children()
    (server,) = (child for child in children if "channel_server" in child.cmdline())
    return server.pid, [child.pid for child in children if child != server]


def memory_mb(pid: int, kind: str) -> float:
    """`kind` is Pss, or Anonymous for the heap without the libraries' code."""
    return (
        int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition(f"\n{kind}:")[2].split()[0]) * 1024 / 1e6
    )


def cpu_seconds(pids: list[int]) -> float:
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids) / 1e9


def stolen_seconds() -> float:
    """How long the cores have so far been kept from this machine by its host's other tenants."""
    return float(psutil.cpu_times().steal)
