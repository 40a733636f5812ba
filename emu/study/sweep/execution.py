"""Run the missing trials of a grid of scenarios, here or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from emu.errors import BadInput, need_extra
from emu.results.document import joined
from emu.results.events import Progress
from emu.results.trial import Trial
from emu.runner.run import ONE_QUEUE, assumed_in
from emu.scenario.flags import from_flags
from emu.scenario.radio_checks import NO_COMMON_SLOT
from emu.scenario.settings import Setup
from emu.study.sweep.adoption import adopt_released_cells
from emu.study.sweep.cells import Cell, Sweep
from emu.study.sweep.cluster import Cluster, connect
from emu.study.sweep.corrections import apart_from_outdated, why_outdated
from emu.study.sweep.forecasts import Forecasts
from emu.study.sweep.job import Ending, Job, run_cell
from emu.study.sweep.planning.grid import Grid
from emu.study.sweep.stored.folder import open_store, stored_max_slots


class SweepWatcher:
    def notice(self, text: str) -> None:
        """Something that a person who waits should know."""

    def planned(self, sweep: Sweep, cells: Sequence[Cell], missing_trials: int) -> None:
        """Before any trial runs."""

    def advanced(self, trials: int) -> None:
        """That many more are stored, or will not be run."""

    def working(self, cell: Cell | None = None, progress: Progress | None = None) -> None:
        """A few times a second during a long trial. Of a cluster's cells, nothing is known until they end."""

    def finished(self, sweep: Sweep, cell: Cell) -> None:
        """A cell that had trials missing is complete, or has failed."""


def run_sweep(
    grid: Grid, folder: Path, watcher: SweepWatcher, scheduler: str | None = None
) -> tuple[Sweep, list[Cell]]:
    """Return all that the folder holds, and the cells of this grid."""
    if scheduler is not None:
        need_extra("cluster", "distributed", "--scheduler")
    _refuse_if_none_can_run(grid, folder)
    for notice in grid.notices:
        watcher.notice(notice)
    with (
        nullcontext() if scheduler is None else connect(scheduler, watcher.notice) as cluster,
        open_store(folder, grid.value("seed"), grid.value("max_slots")) as store,
    ):
        sweep = store.sweep
        adopt_released_cells(store, grid, watcher.notice)
        for reason in dict.fromkeys(filter(None, map(why_outdated, sweep.cells))):
            watcher.notice(f"Warning: {reason}.")
        asked = list(grid.points(from_flags({"seed": sweep.seed, "max_slots": sweep.max_slots})))
        points = store.cells(apart_from_outdated(asked, sweep))
        jobs = {
            Job(point, len(cell.trials)): cell
            for cell, point in points.items()
            if len(cell.trials) < grid.trials or cell.exact is None or cell.error
        }
        watcher.planned(sweep, list(points), sum(max(0, grid.trials - job.first_trial) for job in jobs))

        def keep(cell: Cell, trial: Trial) -> None:
            store.add(cell, trial)
            watcher.advanced(1)

        said: set[str] = set()

        def announce(job: Job) -> None:
            if isinstance(setup := job.setup, Setup):
                for line in *assumed_in(setup), *(f"Warning: {each}." for each in setup.warnings):
                    if line not in said:
                        said.add(line)
                        of_some = len(jobs) > 1 and line in (ONE_QUEUE, NO_COMMON_SLOT)
                        watcher.notice(f"In one cell or more: {line}" if of_some else line)

        forecasts = Forecasts(jobs)
        for job, (error, kept_state) in _run(jobs, announce, keep, watcher, cluster):
            cell = jobs[job]
            if error:
                store.failed(cell, error)
                watcher.advanced(max(0, grid.trials - len(cell.trials)))
            else:
                known = forecasts.of(job)
                # A cell that is resumed still holds the trials that had a warning.
                warning = joined(known.warning, kept_state) if kept_state else cell.warning or known.warning
                foreseen = job.setup.warnings if isinstance(job.setup, Setup) else ()
                store.done(cell, known.judge(cell.trials), warning, foreseen)
            watcher.finished(sweep, cell)
    return sweep, list(points)


def _refuse_if_none_can_run(grid: Grid, folder: Path) -> None:
    """Before anything is written."""
    stored = stored_max_slots(folder)
    first = None
    for point in grid.points(from_flags({"max_slots": stored})):
        if not isinstance(setup := Job(point).setup, BadInput):
            return
        first = first or setup
    assert first
    raise first


def _run(
    jobs: Mapping[Job, Cell],
    announce: Callable[[Job], None],
    keep: Callable[[Cell, Trial], None],
    watcher: SweepWatcher,
    cluster: Cluster | None,
) -> Iterator[tuple[Job, Ending]]:
    if cluster is None:
        # Simulated cells share their protocol's variables, so a later one starts from what was changed.
        kept_state: dict[tuple[int, ...], str | None] = {}
        for job, cell in jobs.items():
            announce(job)
            error, warning = run_cell(job.setup, partial(keep, cell), partial(watcher.working, cell))
            if cell.key.simulate:
                functions = tuple(id(each.function) for each in job.point.protocols)
                warning = kept_state[functions] = warning or kept_state.get(functions)
            yield job, Ending(error, warning)
        return
    for job in jobs:
        announce(job)
    for job, (trials, ending) in cluster.run(list(jobs), watcher.working):
        for trial in trials:
            keep(jobs[job], trial)
        yield job, ending
