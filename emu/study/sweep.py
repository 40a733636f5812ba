"""Run the missing trials of a grid of scenarios, here or on a Dask cluster."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from emu.errors import BadInput, Failure, RunBroke
from emu.exact.forecast import forecast
from emu.results.events import Event
from emu.results.trial import Trial
from emu.runner.run import Run
from emu.runner.watcher import Watcher
from emu.scenario.flags import from_flags
from emu.scenario.loading import find_adversary
from emu.scenario.prepare import prepare
from emu.scenario.settings import Setup
from emu.study.sweep_folder import Cell, Key, Sweep, SweepStore
from nodes.program import Mistake, Program
from nodes.protocols import load_protocol

MAX_CELLS = 100_000
PROCESSES = 64  # for one cell, unless --nodes-per-process says otherwise
CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Grid:
    protocols: Sequence[str]
    adversaries: Sequence[str]
    costs: Sequence[int]
    nodes: Sequence[int]
    trials: int
    seed: int | None = None
    max_slots: int | None = None
    timeout: str | None = None
    nodes_per_process: int | None = None


class SweepWatcher:
    def planned(self, sweep: Sweep, cells: int, missing_trials: int) -> None:
        """Before any trial runs."""

    def advanced(self, trials: int) -> None:
        """That many more are stored, or will not be run."""

    def finished(self, cell: Cell) -> None:
        """A cell that had trials missing is complete, or has failed."""


@dataclass(frozen=True)
class _Task:
    """Plain data, as it may travel to a worker."""

    flags: dict[str, Any]
    first_trial: int
    files: Mapping[str, bytes]  # the user's, by path


@dataclass(frozen=True)
class _Named:
    typed: str
    spec: str
    identity: str
    files: dict[str, bytes]


def run_sweep(
    grid: Grid, folder: Path, watcher: SweepWatcher, scheduler: str | None = None
) -> tuple[Sweep, list[Cell]]:
    """Return all that the folder holds, and the cells of this grid."""
    protocols = [_name(text, "--protocol", load_protocol) for text in grid.protocols]
    adversaries = [_name(text, "--adversary", find_adversary) for text in grid.adversaries]
    if len(protocols) * len(adversaries) * len(grid.costs) * len(grid.nodes) > MAX_CELLS:
        raise BadInput(f"the grid has more than the limit of {MAX_CELLS:,} cells")
    points = {
        Key(p.identity, a.identity, c, n): (p, a)
        for p, a, c, n in product(protocols, adversaries, grid.costs, grid.nodes)
    }
    _refuse_if_none_can_run([_task(grid, key, *named, 0, grid.max_slots, 0) for key, named in points.items()])
    with _cluster(scheduler) as client, closing(SweepStore(folder, grid.seed, grid.max_slots)) as store:
        sweep = store.sweep
        cells = [
            store.cell(key, protocol.typed, adversary.typed) for key, (protocol, adversary) in points.items()
        ]
        work = [
            (cell, _task(grid, cell.key, *points[cell.key], sweep.seed, sweep.max_slots, len(cell.trials)))
            for cell in cells
            if len(cell.trials) < grid.trials or cell.exact is None
        ]
        watcher.planned(sweep, len(cells), sum(max(0, grid.trials - len(cell.trials)) for cell, _ in work))

        def keep(cell: Cell, trial: Trial) -> None:
            store.add(cell, trial)
            watcher.advanced(1)

        for cell, task, error in _on_cluster(client, work, keep) if client else _here(work, keep):
            if error:
                store.failed(cell, error)
                watcher.advanced(max(0, grid.trials - len(cell.trials)))
            else:
                store.done(cell, forecast(_prepare(task)).judge(cell.trials))
            watcher.finished(cell)
    return sweep, cells


def _name(text: str, flag: str, load: Callable[[str], Program]) -> _Named:
    try:
        program = load(text)
        if program.name == "script":
            path = os.path.abspath(os.path.expanduser(program.parameters["file"]))
            program, label = replace(program, parameters={"file": path}), "script"
        else:
            source, label = program.name.rpartition(":")[0], program.label
            path = (
                source if source.endswith(".py") else getattr(sys.modules.get(source), "__file__", None) or ""
            )
        files = {path: Path(path).read_bytes()} if path else {}
    except (Mistake, OSError) as error:
        raise BadInput(f"{flag}: {error}") from None
    digest = f" {hashlib.sha256(files[path]).hexdigest()[:16]}" if files else ""
    return _Named(text.strip(), program.spec, label + digest, files)


def _task(
    grid: Grid, key: Key, protocol: _Named, adversary: _Named, seed: int, max_slots: int | None, done: int
) -> _Task:
    flags = {
        "protocol": protocol.spec,
        "adversary": adversary.spec,
        "cost": key.cost,
        "nodes": key.nodes,
        "trials": grid.trials,
        "seed": seed,
        "max_slots": max_slots,
        "timeout": grid.timeout,
        "nodes_per_process": grid.nodes_per_process or -(-key.nodes // PROCESSES),
        "fast": True,
    }
    return _Task(flags, done, protocol.files | adversary.files)


def _prepare(task: _Task) -> Setup:
    return replace(prepare(from_flags(task.flags)), first_trial=task.first_trial, judged=False)


def _refuse_if_none_can_run(tasks: Sequence[_Task]) -> None:
    problems = []
    for task in tasks:
        try:
            _prepare(task)
            return
        except BadInput as error:
            problems.append(error)
    raise problems[0]


class _Keeper(Watcher):
    def __init__(self, keep: Callable[[Trial], None]) -> None:
        self._keep = keep

    def event(self, event: Event) -> None:
        super().event(event)
        if isinstance(event, Trial):
            self._keep(event)


def _run(task: _Task, keep: Callable[[Trial], None]) -> str | None:
    """Return why it failed, if it did."""
    if task.first_trial >= task.flags["trials"]:
        return None
    try:
        if any(
            not os.path.isfile(path) or Path(path).read_bytes() != data for path, data in task.files.items()
        ):
            return _run_from_copies(task, keep)
        Run(_prepare(task), _Keeper(keep)).run()
    except Failure as error:
        return str(error)
    return None


def _run_from_copies(task: _Task, keep: Callable[[Trial], None]) -> str | None:
    """For a worker that does not share our disk, or a file that was edited since the sweep began."""
    flags = dict(task.flags)
    with tempfile.TemporaryDirectory(prefix="lowball-") as folder:
        for number, (path, data) in enumerate(task.files.items()):
            copy = Path(folder, str(number), os.path.basename(path))
            copy.parent.mkdir()
            copy.write_bytes(data)
            flags |= {key: flags[key].replace(path, str(copy)) for key in ("protocol", "adversary")}
        if flags == task.flags:
            return f"{', '.join(task.files)} is missing or has changed, where the cell was to run"
        return _run(_Task(flags, task.first_trial, {}), keep)


_Work = Sequence[tuple[Cell, _Task]]
_Keep = Callable[[Cell, Trial], None]


def _here(work: _Work, keep: _Keep) -> Iterator[tuple[Cell, _Task, str | None]]:
    for cell, task in work:
        yield cell, task, _run(task, partial(keep, cell))


def _on_worker(task: _Task) -> tuple[list[Trial], str | None]:
    trials: list[Trial] = []
    return trials, _run(task, trials.append)


def _on_cluster(client: Any, work: _Work, keep: _Keep) -> Iterator[tuple[Cell, _Task, str | None]]:
    from distributed import as_completed

    futures = {client.submit(_on_worker, task, pure=False): (cell, task) for cell, task in work}
    for future in as_completed(list(futures), loop=client.loop):  # type: ignore[no-untyped-call]
        cell, task = futures.pop(future)
        try:
            trials, error = future.result()
        except Exception as failure:  # its workers kept dying, or lack this package
            trials, error = [], f"the cluster could not run it: {type(failure).__name__}: {failure}"
        for trial in trials:
            keep(cell, trial)
        yield cell, task, error


@contextmanager
def _cluster(scheduler: str | None) -> Iterator[Any]:
    if scheduler is None:
        yield None
        return
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise BadInput(f"--scheduler: {error}") from None
    except OSError:
        raise RunBroke(f"no Dask scheduler answered at {scheduler} for {CONNECT_SECONDS} s") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * CONNECT_SECONDS)
        except TimeoutError:
            raise RunBroke(
                f"the scheduler at {scheduler} has had no worker for {3 * CONNECT_SECONDS} s"
            ) from None
        yield client
