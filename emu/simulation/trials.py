"""Simulate one trial in this process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from emu.adversary.player import AdversaryMistake, Player
from emu.errors import BadInput, RunBroke
from emu.results.events import Emit
from emu.results.recorder import Detailed, Recorder
from emu.scenario.settings import Setup
from emu.simulation.model import Model
from emu.simulation.population import Population
from nodes.loading.mistakes import Mistake, Unusable

PROGRESS_SECONDS = 0.2
PACKETS_PER_LOOK = 4096  # a visit may concern every node, so with many nodes the clock is read more often


class SimulatedTrial:
    def __init__(self, setup: Setup, number: int, emit: Emit, detailed: Detailed) -> None:
        self.started, self._scenario = time.monotonic(), setup.scenario
        self.recorder = Recorder(setup.scenario, number, emit, detailed, setup.names)
        self.population = Population(setup, number)
        player = Player(setup.adversary, setup.scenario.terms, setup.scenario.seed, number)
        self.model = Model(setup.scenario, number, self.population, player, self.recorder)

    def end(self) -> None:
        """Emit the `Trial`, once the model is over."""
        model = self.model
        self.recorder.end(
            model.reason,
            slots=model.slot - 1,
            jams=model.jams.count,
            listens=model.traffic.listens,
            woken=self._scenario.nodes if model.traffic.wakeup and not model.reason else 0,
            wall_seconds=time.monotonic() - self.started,
        )


def simulate_trial(
    setup: Setup, number: int, emit: Emit, detailed: Detailed, check: Callable[[], None]
) -> None:
    """`check` is called now and then, and may raise to end the run."""
    trial = SimulatedTrial(setup, number, emit, detailed)
    reported, visits = trial.started, max(8, PACKETS_PER_LOOK // setup.scenario.nodes)
    with blaming(number):
        while all(trial.model.visit() for _ in range(visits)):
            check()
            if time.monotonic() > reported + PROGRESS_SECONDS:
                reported = time.monotonic()
                trial.recorder.progress(trial.model.slot - 1)
    trial.end()


@contextmanager
def blaming(number: int) -> Iterator[None]:
    """Turn a mistake in the user's code into the failure that the emulation gives for it."""
    try:
        yield
    except AdversaryMistake as mistake:
        raise BadInput(f"the adversary failed: {mistake}") from None
    except Unusable as mistake:
        raise BadInput(str(mistake)) from None
    except Mistake as mistake:
        raise RunBroke(f"the protocol failed in trial {number}: {mistake}") from None
