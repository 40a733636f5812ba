"""A simulated run that is played one slot at a time, with the agents' actions given from outside."""

import operator
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

from numpy.random import Generator

from channel_server.rules import MAX_SEED
from emu.errors import BadInput
from emu.learn.settings import Agents, chosen, packed, read_setup, unpacked
from emu.scenario.flags import read
from emu.simulation.model import Model
from emu.simulation.trials import SimulatedTrial, blaming
from nodes import Listen, Outcome
from nodes.loading.loader import AGENT

NOTHING_YET = Outcome(0, False, "quiet", False, 0)
_LISTENS = Listen(1, 0), Listen(1, 1)


class Turn(NamedTuple):
    """What one step has brought. The lists are by agent."""

    outcomes: list[Outcome]
    rewards: list[float]
    terminated: bool  # every packet has left
    truncated: bool
    time: int


class Game:
    """Its methods raise `BadInput`, and `RunBroke` if another group's protocol fails."""

    def __init__(self, scenario: str | os.PathLike[str] | None, flags: Mapping[str, object]) -> None:
        self._total, self.box = chosen(flags, "reward") == "total", chosen(flags, "observation") == "box"
        self._agents = Agents()
        # While there is a seed, the episodes are the trials of the run with that seed.
        self._setup, self.seed = read_setup(scenario, flags, self._agents)
        members = (group.protocol for group in self._setup.groups for _ in range(group.nodes))
        self.nodes = [node for node, each in enumerate(members) if each and each.function is self._agents]
        if not self.nodes:
            raise BadInput(f'no node has the protocol {AGENT}; add one, as in group=["1:{AGENT}", "9:dcf"]')
        self._number = -1
        self._trial: SimulatedTrial | None = None  # while an episode is under way
        self._why_none = "the episode has not begun"

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves out the episode under way, since a running generator cannot be copied."""
        why = "a copy does not take over the episode under way" if self._trial else self._why_none
        return vars(self) | {"_setup": packed(self._setup), "_trial": None, "_why_none": why}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _setup=unpacked(state["_setup"]))

    def reset(self, seed: int | None, random: Generator) -> None:
        """With a seed, begin trial 0 of the run with that seed. Without one, begin the run's next trial.

        If no seed names a run, or it is too large to, each episode is of a run that `random` draws.
        """
        if seed is not None:
            self.seed, self._number = seed if seed <= MAX_SEED else None, -1
        if self.seed is None:
            seed, self._number = int(random.integers(MAX_SEED)), 0
        else:
            seed, self._number = self.seed, self._number + 1
        setup = replace(self._setup, scenario=replace(self._setup.scenario, seed=seed))
        self._trial = SimulatedTrial(setup, self._number, lambda event: None, detailed=lambda: False)
        self._why_none = "the episode is over"

    def check_under_way(self) -> SimulatedTrial:
        if self._trial is None:
            raise BadInput(f"{self._why_none}; call reset() before step()")
        return self._trial

    def step(self, actions: Sequence[object]) -> Turn:
        trial = self.check_under_way()
        self._agents.actions.update(zip(self.nodes, [*map(_listen, actions)], strict=True))
        model, delivered, self._trial = trial.model, trial.recorder.delivered, None  # until it has gone well
        with blaming(self._number):
            played = model.visit()
            terminated = not played or model.all_have_left() or self._last_are_dropped(trial)
        truncated = not terminated and model.slot > model.last
        stations = trial.population.stations
        outcomes = [stations[node].outcome if played else NOTHING_YET for node in self.nodes]
        anyone = trial.recorder.delivered > delivered
        rewards = [float(anyone if self._total else outcome.delivered) for outcome in outcomes]
        self._trial = None if terminated or truncated else trial
        return Turn(outcomes, rewards, terminated, truncated, model.clock.time_of(model.slot))

    def _last_are_dropped(self, trial: SimulatedTrial) -> bool:
        """A packet is dropped only as the next slot opens, so open that slot for all but the agents.

        They have yet to choose their actions, and no other node's opening depends on those.
        """
        if self._setup.scenario.until != "all":
            return False
        assert isinstance(trial.model, Model)
        return trial.model.ends_without(lambda each: each.terms.protocol.function is self._agents)


def read_seed(seed: object) -> int | None:
    """Gymnasium's own seeds have 128 bits, so unlike a run's seed this has no upper limit."""
    if seed is None:
        return None
    if isinstance(seed, Integral) and not isinstance(seed, bool):
        if int(seed) < 0:
            raise BadInput(f"seed: expected a whole number from 0 up, not {seed}")
        return int(seed)
    return int(read("seed", seed, "seed"))


def _listen(action: Any) -> Listen:
    try:
        if (number := operator.index(action)) in (0, 1):
            return _LISTENS[number]
    except TypeError:
        pass
    raise BadInput(f"an action is the whole number 0, to listen, or 1, to send; not {action!r}")
