"""A simulated run that is played one slot at a time, with the agents' actions given from outside."""

import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import Given, Settings, from_flags, read
from emu.scenario.parsing import choice
from emu.scenario.prepare import prepare
from emu.scenario.settings import Setup
from emu.scenario.toml_file import read_scenario
from emu.simulation.trials import SimulatedTrial, blaming
from nodes import Listen, Outcome, station
from nodes.loading.loader import AGENT
from nodes.loading.program import Program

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
        flags = dict(flags)
        try:
            self._total = choice(flags.pop("reward", "own"), ("own", "total")) == "total"
        except ValueError as error:
            raise BadInput(f"reward: {error}") from None
        self._actions: dict[int, Listen] = {}  # by node, for the next slot
        agent = Program(AGENT, _agent, {"actions": self._actions}, ("node",), built_in=False)
        layers = [{} if scenario is None else read_scenario(scenario), from_flags(flags, prefix="")]
        self._setup = _simulation([_with_agent(layer, agent) for layer in layers])
        members = (group.protocol for group in self._setup.groups for _ in range(group.nodes))
        self.nodes = [node for node, protocol in enumerate(members) if protocol is agent]
        if not self.nodes:
            raise BadInput(f'no node has the protocol {AGENT}; add one, as in group=["1:{AGENT}", "9:dcf"]')
        self._number = -1
        self._trial: SimulatedTrial | None = None  # while an episode is under way

    def reset(self, seed: int | None) -> None:
        """With a seed, begin trial 0 of the run with that seed. Without one, begin the run's next trial."""
        if seed is not None:
            scenario = replace(self._setup.scenario, seed=read("seed", seed, "seed"))
            self._setup, self._number = replace(self._setup, scenario=scenario), -1
        self._number += 1
        self._trial = SimulatedTrial(self._setup, self._number, lambda event: None, detailed=lambda: False)

    def check_under_way(self) -> SimulatedTrial:
        if self._trial is None:
            state = "has not begun" if self._number < 0 else "is over"
            raise BadInput(f"the episode {state}; call reset() before step()")
        return self._trial

    def step(self, actions: Sequence[object]) -> Turn:
        trial = self.check_under_way()
        self._actions.update(zip(self.nodes, [*map(_listen, actions)], strict=True))
        model, delivered, self._trial = trial.model, trial.recorder.delivered, None  # until it has gone well
        with blaming(self._number):
            played = model.visit()
            terminated = not played or model.all_have_left()
        truncated = not terminated and model.slot > model.last
        stations = trial.population.stations
        outcomes = [stations[node].outcome if played else NOTHING_YET for node in self.nodes]
        anyone = trial.recorder.delivered > delivered
        rewards = [float(anyone if self._total else outcome.delivered) for outcome in outcomes]
        self._trial = None if terminated or truncated else trial
        return Turn(outcomes, rewards, terminated, truncated, model.clock.time_of(model.slot))


@station
def _agent(node: int, actions: Mapping[int, Listen]) -> Iterator[Listen]:
    while True:
        yield actions[node]


def _listen(action: Any) -> Listen:
    try:
        if (number := operator.index(action)) in (0, 1):
            return _LISTENS[number]
    except TypeError:
        pass
    raise BadInput(f"an action is the whole number 0, to listen, or 1, to send; not {action!r}")


def _with_agent(settings: Settings, agent: Program) -> Settings:
    def meant(protocol: object) -> object:
        return agent if isinstance(protocol, str) and protocol.strip().lower() == AGENT else protocol

    settings = dict(settings)
    if given := settings.get("protocol"):
        settings["protocol"] = given._replace(value=meant(given.value))
    if given := settings.get("group"):
        groups = [
            replace(each, protocol=meant(each.protocol)) for each in read("group", given.value, given.where)
        ]
        settings["group"] = given._replace(value=groups)
    return settings


def _simulation(layers: list[Settings]) -> Setup:
    """An agent listens, so it hears all that there is unless the user or a built-in rival says otherwise."""
    setup = prepare(*layers, {"simulate": Given(True, "a learning environment")})
    if setup.out:
        raise BadInput("out: an environment stores nothing; run the trained policy with emu.run")
    if setup.may_listen:
        return setup
    return replace(setup, may_listen=True, scenario=replace(setup.scenario, feedback="ternary"))
