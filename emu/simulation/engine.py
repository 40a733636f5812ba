"""A whole run in memory."""

import asyncio
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from emu.results.events import Emit, Ready
from emu.results.packet_names import PacketNames
from emu.scenario.settings import Setup
from emu.simulation.trials import simulate_trial
from nodes.prints import Labelled


def simulate(setup: Setup, emit: Emit, detailed: bool, cancelled: threading.Event) -> None:
    """A user's code always runs on the calling thread, where debuggers and coverage can see it."""
    scenario = setup.scenario
    assert setup.protocol

    def check() -> None:
        if cancelled.is_set():
            raise asyncio.CancelledError

    emit(Ready(setup.protocol.label, 0, 0.0))
    names = PacketNames(scenario.seed, scenario.nodes if scenario.until == "first" else None, recent_trials=1)
    with nullcontext() if setup.protocol.built_in else _labelled_prints(names):
        for number in range(setup.first_trial, scenario.trials):
            check()
            names.expect(number)
            simulate_trial(setup, number, emit, detailed, check)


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
