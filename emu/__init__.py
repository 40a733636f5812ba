"""Run a channel-access protocol as real processes: `emu.run(nodes=16, cost=256, protocol=...)`."""

from importlib import import_module
from typing import TYPE_CHECKING

from emu.adversary.moves import Collision, History, Move
from emu.errors import BadInput, RunBroke, refuse_name_clash

if TYPE_CHECKING:
    from emu.api import expect, run, run_async, sweep
    from emu.learn import gym_env, parallel_env
    from emu.results.result import Result
    from emu.results.trial import Trial
    from emu.study.exact_values import ExactValues
    from emu.study.sweep.result import SweepResult

__all__ = [
    "BadInput",
    "Collision",
    "ExactValues",
    "History",
    "Move",
    "Result",
    "RunBroke",
    "SweepResult",
    "Trial",
    "expect",
    "gym_env",
    "parallel_env",
    "run",
    "run_async",
    "sweep",
]

# Loaded on first use: a file that holds a protocol beside an adversary imports this on every node.
_LAZY = {
    "run": "emu.api",
    "run_async": "emu.api",
    "expect": "emu.api",
    "sweep": "emu.api",
    "gym_env": "emu.learn",
    "parallel_env": "emu.learn",
    "SweepResult": "emu.study.sweep.result",
    "ExactValues": "emu.study.exact_values",
    "Result": "emu.results.result",
    "Trial": "emu.results.trial",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'emu' has no attribute {name!r}")
        refuse_name_clash()
        return getattr(import_module(_LAZY[name]), name)
