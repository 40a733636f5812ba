"""Simulate one trial in this process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from operator import call

from emu.adversary.mover import AdversaryMistake
from emu.errors import BadInput, RunBroke
from emu.results.events import Emit
from emu.results.recorder import Detailed, Recorder
from emu.scenario.programs.movers import mover_for
from emu.scenario.settings import Setup
from emu.simulation.model import Model
from emu.simulation.outside import OutsideModel
from emu.simulation.population import Population
from emu.simulation.radio_room import RadioRoom
from nodes.loading.mistakes import Mistake, Unusable

PROGRESS_SECONDS = 0.2
PACKETS_PER_LOOK = 4096  # a visit may concern every node, so with many nodes the clock is read more often


class SimulatedTrial:
    def __init__(self, setup: Setup, number: int, emit: Emit, detailed: Detailed) -> None:
        self.started, self._scenario = time.monotonic(), setup.scenario
        self.recorder = Recorder(setup.scenario, number, emit, detailed, setup.names)
        self.population = Population(setup, number)
        self._player = mover_for(setup, number)
        self.model = _kind_of(setup)(setup.scenario, number, self.population, self._player, self.recorder)

    def end(self) -> None:
        """Emit the `Trial`, once the model is over."""
        model = self.model
        if self._player.named_nodes_in_vain:
            self.recorder.named_in_vain()
        self.recorder.end(
            model.reason,
            **model.counts(),
            woken=self._scenario.nodes if model.traffic.wakeup and not model.reason else 0,
            wall_seconds=time.monotonic() - self.started,
            faithful=True,
        )


def _kind_of(setup: Setup) -> type[Model] | type[OutsideModel]:
    scenario = setup.scenario
    if not scenario.radio.room:
        return OutsideModel
    may_give_loads = scenario.until != "first" and any(
        not each.built_in or each.name == "script" for each in setup.adversaries
    )
    return RadioRoom if may_give_loads or not scenario.radio.plain else Model


def simulate_trial(
    setup: Setup, number: int, emit: Emit, detailed: Detailed, check: Callable[[], None]
) -> None:
    """`check` is called now and then, and may raise to end the run."""
    trial = SimulatedTrial(setup, number, emit, detailed)
    reported, visits = trial.started, max(8, PACKETS_PER_LOOK // setup.scenario.nodes)
    with blaming(number):
        while all(map(call, repeat(trial.model.visit, visits))):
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
