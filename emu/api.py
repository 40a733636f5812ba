"""`emu.run`, `emu.run_async`, `emu.expect` and `emu.sweep`."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, nullcontext
from typing import Literal, Never, TypedDict, Unpack

from emu.adversary.moves import Move
from emu.errors import BadInput
from emu.files.names import inert, user_path
from emu.results.events import Progress
from emu.results.result import Result
from emu.results.words.formatting import counted
from emu.runner.notebook import Bar, run_watcher
from emu.runner.run import Run
from emu.runner.tracebacks import UsersFrames
from emu.scenario.flags import from_flags, read
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario
from emu.study.exact_values import ExactValues, compute, exact_values, refuse_radio
from emu.study.sweep.cells import Cell, Sweep
from emu.study.sweep.execution import SweepWatcher, run_sweep
from emu.study.sweep.planning.reading import read_grid
from emu.study.sweep.result import SHOWN_CELLS, SweepResult
from emu.study.sweep.tables import caution_lines, cell_rows, differing_settings, show_cell, trial_rows
from nodes.chunk import Action, AwaitPacket, Drop

Protocol = str | Callable[..., Iterator[Action | AwaitPacket | Drop]]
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
    group: Sequence[str | tuple[int, Protocol] | Mapping[str, object]] | None
    queue: int | str
    link: str | Mapping[str, str | int] | None
    warmup: int | str | None
    topology: object  # a name, a file's path, or a graph of NetworkX
    radios: Sequence[object] | None  # as a stored scenario has them
    range: str | float | None
    frame_loss: float
    capture: str | None
    path_loss: float | None
    fading: Literal["rayleigh"] | None
    channels: int
    set: Mapping[str, object] | Sequence[str] | None


def run(scenario: str | os.PathLike[str] | None = None, /, **flags: Unpack[Flags]) -> Result:
    """Run trials on real processes, and return when they are over and the processes are gone.

    With `simulate=True` the same trials run in this process instead.
    `scenario` is a TOML file that the flags override. A trial without a success, or an unfaithful one, is
    in the result and raises nothing. `BadInput` and `RunBroke` carry any finished trials as `.result`.
    """
    with UsersFrames():
        return _run(scenario, flags).run()


async def run_async(scenario: str | os.PathLike[str] | None = None, /, **flags: Unpack[Flags]) -> Result:
    """`run` for a coroutine. Cancelling it ends the processes."""
    with UsersFrames():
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
    link: str | Mapping[str, str | int] | None = None,
    **others: Never,
) -> ExactValues:
    """Compute the exact means of a wakeup, as `lowball expect` does. `BadInput` says why there are none."""
    flags = {name: value for name, value in locals().items() if name not in ("scenario", "others")}
    with UsersFrames():
        refuse_radio(others)
        for name in others:
            raise TypeError(f"expect() got an unexpected keyword argument {name!r}")
        from_file = {} if scenario is None else read_scenario(scenario)
        setup, found = compute(from_file, from_flags(flags, prefix=""))
    return exact_values(setup.scenario, found)


def sweep(
    scenario: str | os.PathLike[str] | None = None,
    /,
    *,
    protocol: Protocol | Iterable[Protocol] | None = None,
    adversary: Adversary | Iterable[Adversary] | None = None,
    cost: int | Iterable[int] | None = None,
    nodes: int | Iterable[int] | None = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    until: int | str | None = None,
    feedback: Feedback | None = None,
    jam: float | None = None,
    success_cost: int | None = None,
    group: Sequence[str | tuple[int, Protocol] | Mapping[str, object]] | None = None,
    queue: int | str | None = None,
    link: str | Mapping[str, str | int] | None = None,
    warmup: int | str | None = None,
    topology: object = None,
    range: str | float | None = None,
    frame_loss: float | None = None,
    capture: str | None = None,
    path_loss: float | None = None,
    fading: Literal["rayleigh"] | None = None,
    channels: int | None = None,
    set: Mapping[str, object] | Sequence[str] | None = None,
    simulate: bool = False,
    fast: bool = False,
    trials: int | None = None,
    seed: int | None = None,
    max_slots: int | None = None,
    timeout: str | float | None = None,
    nodes_per_process: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> SweepResult:
    """Run every combination of the values given, as `lowball sweep` does. Without `out`, nothing is kept.

    Each cell has 100 `trials` by default. `scenario` is a TOML file that the other arguments override.
    `vary` names parameters and other flags: `{"protocol.p": [0.01, 0.02], "jam": [0, 0.1]}`, or with groups
    `{"group1.nodes": [4, 9], "group2.cw_min": [3, 7]}`. A cell that fails gives a warning and has an `error`
    in its row, and the other cells still run. A mean that would mislead gives a warning too.
    """
    flags = {
        name: value
        for name, value in locals().items()
        if name not in ("scenario", "vary", "scheduler", "out")
    }
    if not isinstance(vary, Mapping | None):
        raise BadInput('vary: expected a dictionary, such as {"protocol.p": [0.01, 0.02]}')
    switches = {"simulate": simulate or None, "fast": fast or None}
    with UsersFrames(), closing(Bar()) as bar:
        from_file = None if scenario is None else read_scenario(scenario)
        grid = read_grid(_with_units(flags) | switches, vary or {}, prefix="", file=from_file)
        kept = None if out is None else read("out", out, "out")
        with nullcontext(kept) if kept else tempfile.TemporaryDirectory(prefix="lowball-") as folder:
            stored, cells = run_sweep(grid, user_path(folder), _SweepProgress(bar), scheduler)
    rows = cell_rows(stored, cells)
    shown = differing_settings(rows)
    failures = (f"{show_cell(row, shown)} failed: {row['error']}" for row in rows if row["error"])
    unrepeatable = (cell.warning for cell in cells if cell.warning)
    for text in dict.fromkeys([*failures, *unrepeatable, *caution_lines(rows, SHOWN_CELLS)]):
        warnings.warn(inert(text), RuntimeWarning, stacklevel=2)
    return SweepResult(stored.seed, rows, list(trial_rows(stored, cells)))


class _SweepProgress(SweepWatcher):
    def __init__(self, bar: Bar) -> None:
        self._bar, self._done, self._total = bar, 0, 0

    def notice(self, text: str) -> None:
        print(inert(text), file=sys.stderr)

    def planned(self, sweep: Sweep, cells: Sequence[Cell], missing_trials: int) -> None:
        self._total = missing_trials

    def advanced(self, trials: int) -> None:
        self._done += trials
        self.working()

    def working(self, cell: Cell | None = None, progress: Progress | None = None) -> None:
        if self._total and self._bar.due:
            text = f"Sweeping: {self._done:,} of {counted(self._total, 'trial')} done"
            if cell and progress:
                text += f"; trial {progress.trial:,} of {cell.protocol} is at slot {progress.slot:,}"
            self._bar.show(self._done / self._total, text)


def _with_units(flags: Mapping[str, object]) -> dict[str, object]:
    seconds = {
        key: f"{flags[key]}s" for key in ("slot", "timeout") if isinstance(flags.get(key), int | float)
    }
    return {**flags, **seconds}


def _run(scenario: str | os.PathLike[str] | None, flags: Mapping[str, object]) -> Run:
    from_file = {} if scenario is None else read_scenario(scenario)
    setup = prepare(from_file, from_flags(_with_units(flags), prefix=""))
    for notice in setup.notices:
        warnings.warn(inert(notice), RuntimeWarning, stacklevel=3)
    return Run(setup, run_watcher("Running"))
