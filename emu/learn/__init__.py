"""Environments in which learning agents play some nodes of a simulated run."""

import os
from typing import TYPE_CHECKING, Any

from emu.errors import need_extra

if TYPE_CHECKING:
    from emu.learn.environments import GymEnv, ParallelEnv


def parallel_env(scenario: str | os.PathLike[str] | None = None, /, **flags: Any) -> "ParallelEnv":
    """A PettingZoo environment, whose agents are the nodes with the protocol `agent`.

    It takes the flags of `emu.run`, and `reward="total"` to reward anyone's delivery and not only one's own.
    With `observation="box"` its observations are floats in a `Box`.
    """
    need_extra("learn", "pettingzoo", "emu.parallel_env")
    from emu.learn.environments import ParallelEnv
    from emu.learn.game import Game

    return ParallelEnv(Game(scenario, flags))


def gym_env(scenario: str | os.PathLike[str] | None = None, /, **flags: Any) -> "GymEnv":
    """The same as a Gymnasium environment, for one agent."""
    need_extra("learn", "pettingzoo", "emu.gym_env")
    from emu.learn.environments import GymEnv
    from emu.learn.game import Game

    return GymEnv(Game(scenario, flags))
