"""Recognise the cells that the first release stored.

Its identities cover a program's own file, but not the files that it imports. So a match does not show that
the code is the same. The seed does: a cell is adopted if today's code gives the trials and the exact values
that it holds.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import product

from emu.results.result import Exact
from emu.results.trial import Trial
from emu.results.words.formatting import counted
from emu.scenario.flags import from_flags
from emu.scenario.packing.parcel import released_identity
from emu.study.sweep.cells import Cell, Role
from emu.study.sweep.forecasts import Forecasts
from emu.study.sweep.job import Job, run_cell
from emu.study.sweep.planning.grid import Grid, Point
from emu.study.sweep.planning.variants import Variant
from emu.study.sweep.stored.folder import SweepStore

_COMPARED = "outcome", "reason", "latency", "collisions", "activated", "winner"


class _AnotherCell(Exception):
    pass


def adopt_released_cells(store: SweepStore, grid: Grid, tell: Callable[[str], None]) -> None:
    if not any(cell.released for cell in store.sweep.cells):
        return
    protocols = [each for each in grid.protocols if isinstance(each, Variant)]  # the release had no groups
    old = {each: released_identity(each.program) for each in protocols + grid.adversaries}
    namesakes = Counter(old.values())
    checked, changed = 0, set()
    for pair in product(protocols, grid.adversaries):
        doubted = {each for each in pair if each.identity != old[each]}
        taken = {cell.key for cell in store.sweep.cells}
        identities: dict[Role, str] = {"protocol": pair[0].identity, "adversary": pair[1].identity}
        cells = [
            cell
            for cell in store.sweep.cells
            if cell.released and cell.key[:2] == (old[pair[0]], old[pair[1]])
            if (pair[0].identity, pair[1].identity, *cell.key[2:]) not in taken
        ]
        if not (doubted and cells):
            continue
        if not _reproduced(cells, *pair):
            changed |= {each.name for each in doubted}
            continue
        checked += len(cells)
        for cell in cells:
            # Where the release took two programs for one, it may have named the cell after the other.
            names: dict[Role, str] = {
                "protocol": pair[0].name if namesakes[old[pair[0]]] > 1 else cell.protocol,
                "adversary": pair[1].name if namesakes[old[pair[1]]] > 1 else cell.adversary,
            }
            store.adopt(cell, identities, names)
    if checked:
        tell(f"{counted(checked, 'cell')} from an earlier version gave the same trials in a simulation.")
    if changed:
        tell(
            f"Trials that an earlier version stored are not those of {' and '.join(sorted(changed))} today, "
            "perhaps because an imported file has changed. They are kept apart from the new ones."
        )


def _reproduced(cells: Sequence[Cell], protocol: Variant, adversary: Variant) -> bool:
    jobs = {cell: Job(Point(protocol, adversary, from_flags(_flags(cell)))) for cell in cells if cell.trials}
    if not all(_same_trials(cell, job) for cell, job in jobs.items()):
        return False
    forecasts = Forecasts(jobs.values())
    return all(
        _same_means(cell.exact, forecasts.of(job).judge([])) for cell, job in jobs.items() if cell.exact
    )


def _flags(cell: Cell) -> dict[str, object]:
    latencies = [trial.latency or 0 for trial in cell.trials]
    return {
        **{name: getattr(cell.key, name) for name in ("cost", "nodes", "seed")},
        "max_slots": max(latencies) if all(latencies) else cell.key.max_slots,  # changed code may never end
        "trials": len(cell.trials),
        "simulate": True,
    }


def _same_trials(cell: Cell, job: Job) -> bool:
    def compare(trial: Trial) -> None:
        if any(getattr(trial, name) != getattr(cell.trials[trial.trial], name) for name in _COMPARED):
            raise _AnotherCell

    try:
        return run_cell(job.setup, compare).error is None
    except _AnotherCell:
        return False


def _same_means(old: Exact, new: Exact) -> bool:
    """A few trials can match by chance."""
    pairs = (old.latency, new.latency), (old.collision_cost, new.collision_cost)
    return all(math.isclose(a.mean, b.mean, rel_tol=1e-6) for a, b in pairs if a and b and a.mean and b.mean)
