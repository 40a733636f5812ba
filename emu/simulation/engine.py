"""A whole run in memory."""

import asyncio
import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from emu.results.events import Emit, Ready
from emu.results.packet_names import PacketNames
from emu.results.recorder import Detailed
from emu.scenario.settings import Setup
from emu.simulation.trials import simulate_trial
from emu.simulation.workers import share
from nodes.process.prints import Labelled

ALONE_SECONDS = 0.05  # enough to tell whether the rest is worth other processes
GC_THRESHOLD = 100_000  # new objects between collections


def simulate(setup: Setup, emit: Emit, detailed: Detailed, cancelled: threading.Event) -> None:
    """A user's code always runs on the calling thread, where debuggers and coverage can see it."""
    scenario = setup.scenario

    def check() -> None:
        if cancelled.is_set():
            raise asyncio.CancelledError

    emit(Ready(setup.label, 0, 0.0))
    names = PacketNames(setup, recent_trials=1)
    shareable = setup.built_in and all(each.built_in for each in setup.adversaries) and not setup.diary
    started = time.monotonic()
    with _fewer_collections(), nullcontext() if setup.built_in else _labelled_prints(names):
        for done, number in enumerate(trials := range(setup.first_trial, scenario.trials)):
            check()
            seconds = time.monotonic() - started
            if shareable and done and seconds > ALONE_SECONDS and not detailed():
                return share(setup, trials[done:], seconds / done, emit, check)
            names.expect(number)
            simulate_trial(setup, number, emit, detailed, check)
    return None


@contextmanager
def _fewer_collections() -> Iterator[None]:
    """A shortcut: packets are many and form no cycles, so the garbage collector would search them in vain."""
    before = gc.get_threshold()
    raised = 0 < before[0] < GC_THRESHOLD  # not if the caller, or another run, has seen to it
    try:
        if raised:
            gc.set_threshold(GC_THRESHOLD)
        yield
    finally:
        if raised:
            gc.set_threshold(*before)


@contextmanager
def _labelled_prints(names: PacketNames) -> Iterator[None]:
    stand_ins = {
        name: (stream, Labelled(stream, names.label))
        for name in ("stdout", "stderr")
        if (stream := getattr(sys, name)) is not None and not isinstance(stream, Labelled)
    }
    try:
        for name, (_, stand_in) in stand_ins.items():
            setattr(sys, name, stand_in)
        yield
    finally:
        for name, (stream, stand_in) in stand_ins.items():
            if getattr(sys, name) is stand_in:
                setattr(sys, name, stream)
