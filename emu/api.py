"""`emu.run`, `emu.run_async`, `emu.expect` and `emu.sweep`."""

import os
from collections.abc import Callable, Iterator, Mapping
from typing import Literal, TypedDict, Unpack

from emu.adversary.moves import Move
from emu.results.result import Result
from emu.runner.run import Run
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario
from emu.study.exact_values import ExactValues, compute, exact_values
from nodes.chunk import Chunk, Listen

Protocol = str | Callable[..., Iterator[Chunk | Listen]]
Adversary = str | Callable[..., Iterator[Move]]
Feedback = Literal["none", "success", "carrier", "ternary"]


class Flags(TypedDict, total=False):
    """The flags of `lowball run`, with the same defaults. A duration is text, or a number of seconds."""

    nodes: int
    cost: int
    protocol: Protocol
    adversary: Adversary
    trials: int
    seed: int | None
    slot: str | float
    lookahead: int | str
    fast: bool
    late: Literal["wait", "drop"]
    timeout: str | float
    max_slots: int | None
    nodes_per_process: int
    net: str | Mapping[str, str | float] | None
    node_command: str | list[str] | None
    server: str | None
    listen: str | None
    spawn: int | None
    out: str | os.PathLike[str] | None
    overwrite: bool
    until: int | str
    feedback: Feedback
    jam: float
    success_cost: int
    simulate: bool


def run(scenario: str | os.PathLike[str] | None = None, /, **flags: Unpack[Flags]) -> Result:
    """Run trials on real processes, and return when they are over and the processes are gone.

    With `simulate=True` the same trials run in this process instead.
    `scenario` is a TOML file that the flags override. A trial without a success, or an unfaithful one, is
    in the result and raises nothing. `BadInput` and `RunBroke` carry any finished trials as `.result`.
    """
    return _run(scenario, flags).run()


async def run_async(scenario: str | os.PathLike[str] | None = None, /, **flags: Unpack[Flags]) -> Result:
    """`run` for a coroutine. Cancelling it ends the processes."""
    return await _run(scenario, flags).run_async()


def expect(
    scenario: str | os.PathLike[str] | None = None,
    /,
    *,
    nodes: int | None = None,
    cost: int | None = None,
    protocol: Protocol | None = None,
    adversary: Adversary | None = None,
    jam: float | None = None,
) -> ExactValues:
    """Compute the exact means of a wakeup, as `lowball expect` does. `BadInput` says why there are none."""
    flags = {"nodes": nodes, "cost": cost, "protocol": protocol, "adversary": adversary, "jam": jam}
    setup, found = compute({} if scenario is None else read_scenario(scenario), from_flags(flags, prefix=""))
    return exact_values(setup.scenario, found)


def _run(scenario: str | os.PathLike[str] | None, flags: Mapping[str, object]) -> Run:
    seconds = {
        key: f"{flags[key]}s" for key in ("slot", "timeout") if isinstance(flags.get(key), int | float)
    }
    from_file = {} if scenario is None else read_scenario(scenario)
    return Run(prepare(from_file, from_flags({**flags, **seconds}, prefix="")))
