"""Share many trials among the cores. Blocks of them go round in turn, so they still end in order."""

import math
import os
import pickle
import select
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress

from emu.files import cgroups
from emu.results.events import Emit, Event
from emu.results.trial import Trial
from emu.scenario.packing.child_process import python_command, python_environment
from emu.scenario.settings import Setup
from emu.simulation.trials import simulate_trial

START_SECONDS = 0.2  # roughly what a worker takes to start
BLOCK_SECONDS = 0.03
MAX_BLOCK = 100  # trials; a few blocks fit in a pipe, so a worker seldom waits


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return math.ceil(min(allowed, cgroups.cores()))


def share(setup: Setup, trials: range, seconds_each: float, emit: Emit, check: Callable[[], None]) -> None:
    """Emits only each `Trial`. If a worker fails, this process does its part."""
    size = min(1 + int(BLOCK_SECONDS / seconds_each), MAX_BLOCK)
    hands = max(1, min(cores(), len(trials), int(len(trials) * seconds_each / START_SECONDS / 2)))

    def here(numbers: range) -> None:
        for number in numbers:
            check()
            simulate_trial(setup, number, emit, lambda: False, check)

    with ExitStack() as stack:
        workers = [worker for _ in range(1, hands) if (worker := _start(stack))]
        # This process goes on alone until they have started.
        while trials and not all(_readable(worker, 0) for worker in workers):
            here(trials[:size])
            trials = trials[size:]
        blocks = [trials[first : first + size] for first in range(0, len(trials), size)]
        hands = len(workers) + 1
        for hand, worker in enumerate(workers if blocks else (), 1):
            assert worker.stdin
            _receive(worker, check)  # the empty block that says it is ready
            with suppress(OSError), open(os.dup(worker.stdin.fileno()), "wb") as orders:
                pickle.dump((setup, blocks[hand::hands]), orders)
        for index, block in enumerate(blocks):
            done = _receive(workers[index % hands - 1], check) if index % hands else []
            for trial in done:
                emit(trial)
            here(block[len(done) :])


def _start(stack: ExitStack) -> subprocess.Popen[bytes] | None:
    command, pipe, quiet = python_command(__name__), subprocess.PIPE, subprocess.DEVNULL
    with suppress(OSError):
        # In a session of its own, so that Ctrl-C reaches only this process.
        worker = subprocess.Popen(
            command,
            0,
            stdin=pipe,
            stdout=pipe,
            stderr=quiet,
            env=python_environment(),
            start_new_session=True,
        )
        stack.enter_context(worker)
        stack.callback(worker.kill)
        return worker
    return None


def _readable(worker: subprocess.Popen[bytes], milliseconds: int) -> bool:
    assert worker.stdout
    poller = select.poll()
    poller.register(worker.stdout, select.POLLIN)
    return bool(poller.poll(milliseconds))


def _receive(worker: subprocess.Popen[bytes], check: Callable[[], None]) -> list[Trial]:
    def read(size: int) -> bytes:
        assert worker.stdout
        data = b""
        while len(data) < size:
            check()
            if _readable(worker, 100):
                data += (more := worker.stdout.read(size - len(data)))
                if not more:
                    raise EOFError
        return data

    with suppress(EOFError):
        trials: list[Trial] = pickle.loads(read(int.from_bytes(read(4))))
        return trials
    return []


def _work() -> Iterator[list[Event]]:
    yield []
    setup, blocks = pickle.load(sys.stdin.buffer)  # all its programs are ours, so they travel as they are
    parent = os.getppid()

    def check() -> None:
        if os.getppid() != parent:
            sys.exit()

    for block in blocks:
        events: list[Event] = []
        for number in block:
            simulate_trial(setup, number, events.append, lambda: False, check)
        yield [event for event in events if isinstance(event, Trial)]


if __name__ == "__main__":
    for finished in _work():
        message = pickle.dumps(finished)
        with open(1, "wb", closefd=False) as output:
            output.write(len(message).to_bytes(4) + message)
