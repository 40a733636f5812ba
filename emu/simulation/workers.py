"""Share many trials among the cores. Blocks of them go round in turn, so they still end in order."""

import os
import pickle
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import IO

from emu.results.events import Emit, Event
from emu.results.trial import Trial
from emu.scenario.child_process import python_command, python_environment
from emu.scenario.parcel import pack
from emu.scenario.settings import Setup
from emu.simulation.trials import simulate_trial

START_SECONDS = 0.2  # roughly what a worker takes to start; this process has that long a head start
BLOCK_SECONDS = 0.03
MAX_BLOCK = 100  # trials; a few blocks fit in a pipe, so a worker seldom waits


def cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def share(setup: Setup, trials: range, seconds_each: float, emit: Emit, check: Callable[[], None]) -> None:
    """Emits only each `Trial`. If a worker fails, this process does its part."""
    assert setup.protocol
    size = min(1 + int(BLOCK_SECONDS / seconds_each), MAX_BLOCK)
    head_start = int(START_SECONDS / seconds_each)
    alone, shared = trials[:head_start], trials[head_start:]
    blocks = [shared[first : first + size] for first in range(0, len(shared), size)]
    hands = max(1, min(cores(), len(blocks), int(len(shared) * seconds_each / START_SECONDS)))
    work = setup.scenario, pack(setup.protocol), pack(setup.adversary), setup.may_listen
    with ExitStack() as stack:
        pipes = [None, *(_start(stack, (*work, blocks[hand::hands])) for hand in range(1, hands))]
        for index, block in enumerate([alone, *blocks], -1):
            pipe = pipes[max(index, 0) % hands]
            done = _receive(pipe, check) if pipe else []
            for trial in done:
                emit(trial)
            for number in block[len(done) :]:
                check()
                simulate_trial(setup, number, emit, False, check)


def _start(stack: ExitStack, work: object) -> IO[bytes] | None:
    command, pipe = python_command(__name__), subprocess.PIPE
    with suppress(OSError):
        # In a session of its own, so that Ctrl-C reaches only this process.
        worker = subprocess.Popen(
            command,
            0,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
            env=python_environment(),
            start_new_session=True,
        )
        stack.enter_context(worker)
        stack.callback(worker.kill)
        assert worker.stdin
        with open(os.dup(worker.stdin.fileno()), "wb") as buffered:
            pickle.dump(work, buffered)
        return worker.stdout
    return None


def _receive(pipe: IO[bytes], check: Callable[[], None]) -> list[Trial]:
    poller = select.poll()
    poller.register(pipe, select.POLLIN)

    def read(size: int) -> bytes:
        data = b""
        while len(data) < size:
            check()
            if poller.poll(100):
                data += (more := pipe.read(size - len(data)))
                if not more:
                    raise EOFError
        return data

    with suppress(EOFError):
        trials: list[Trial] = pickle.loads(read(int.from_bytes(read(4))))
        return trials
    return []


def _work() -> Iterator[list[Event]]:
    scenario, protocol, adversary, may_listen, blocks = pickle.load(sys.stdin.buffer)
    setup, parent = (
        Setup(scenario, protocol.unpack(), adversary.unpack(), may_listen=may_listen),
        os.getppid(),
    )

    def check() -> None:
        if os.getppid() != parent:
            sys.exit()

    for block in blocks:
        events: list[Event] = []
        for number in block:
            simulate_trial(setup, number, events.append, False, check)
        yield [event for event in events if isinstance(event, Trial)]


if __name__ == "__main__":
    for finished in _work():
        message = pickle.dumps(finished)
        with open(1, "wb", closefd=False) as output:
            output.write(len(message).to_bytes(4) + message)
