"""A `Game` in the forms that PettingZoo and Gymnasium ask for. docs/learning.md describes them."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
import pettingzoo
from gymnasium.spaces import Box, Discrete, MultiDiscrete
from numpy.typing import NDArray

from emu.errors import BadInput
from emu.learn.game import NOTHING_YET, Game, read_seed
from nodes import Outcome

Observation = NDArray[Any]  # of whole numbers, or for a Box of floats
Info = dict[str, Any]
_OBSERVATION_SIZES = [2, 2, 2, 4]


def _observation_space(game: Game) -> Box | MultiDiscrete:
    if game.box:
        return Box(0, np.array(_OBSERVATION_SIZES, np.float32) - 1)
    return MultiDiscrete(_OBSERVATION_SIZES)


def _observation(game: Game, outcome: Outcome = NOTHING_YET) -> Observation:
    return np.array(outcome.observation, np.float32 if game.box else np.int64)


class GymEnv(gymnasium.Env[Observation, Any]):
    def __init__(self, game: Game) -> None:
        if len(game.nodes) > 1:
            raise BadInput(f"gym_env is for one agent, not {len(game.nodes)}; use emu.parallel_env")
        self.observation_space, self.action_space = _observation_space(game), Discrete(2)
        self._game = game
        super().reset(seed=game.seed)
        self._seeded = self._np_random  # the generator that goes with the game's seed

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Observation, Info]:
        super().reset(seed=(seed := read_seed(seed)))
        if seed is not None:
            self._seeded = self.np_random
        elif self.np_random is not self._seeded:
            self._game.seed = None
        self._game.reset(seed, self.np_random)
        return _observation(self._game), {"time": 0}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        [outcome], [reward], terminated, truncated, time = self._game.step([action])
        return _observation(self._game, outcome), reward, terminated, truncated, {"time": time}


class ParallelEnv(pettingzoo.ParallelEnv):  # type: ignore[misc]
    def __init__(self, game: Game) -> None:
        self.metadata, self.render_mode = {"name": "lowball_v0", "render_modes": []}, None
        self.possible_agents = [f"node_{node}" for node in game.nodes]
        self.agents: list[str] = []
        self.observation_spaces = {agent: _observation_space(game) for agent in self.possible_agents}
        self.action_spaces = {agent: Discrete(2) for agent in self.possible_agents}
        self._game = game
        self.np_random: np.random.Generator | None = None  # until the first reset, so that copies differ
        self._seeded: object = None  # the generator that goes with the game's seed

    def observation_space(self, agent: str) -> Box | MultiDiscrete:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        if (seed := read_seed(seed)) is not None or self.np_random is None:
            self.np_random = self._seeded = np.random.default_rng(seed)
        elif self.np_random is not self._seeded:
            self._game.seed = None
        self._game.reset(seed, self.np_random)
        self.agents = list(self.possible_agents)
        observations = {agent: _observation(self._game) for agent in self.agents}
        return observations, {agent: {"time": 0} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        self._game.check_under_way()
        agents = self.possible_agents
        if not isinstance(actions, Mapping) or actions.keys() != self.action_spaces.keys():
            given = list(actions) if isinstance(actions, Mapping) else actions
            raise BadInput(f"step takes a dictionary with an action for each of {agents}, not {given!r}")
        turn = self._game.step([actions[agent] for agent in agents])
        if turn.terminated or turn.truncated:
            self.agents = []
        observations = (_observation(self._game, outcome) for outcome in turn.outcomes)
        return (
            dict(zip(agents, observations, strict=True)),
            dict(zip(agents, turn.rewards, strict=True)),
            dict.fromkeys(agents, turn.terminated),
            dict.fromkeys(agents, turn.truncated),
            {agent: {"time": turn.time} for agent in agents},
        )
