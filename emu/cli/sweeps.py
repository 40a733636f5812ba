"""`lowball sweep` and `lowball report`."""

import re
from pathlib import Path
from typing import Annotated

from emu.cli import options
from emu.cli.options import Text, flag
from emu.cli.output import say, say_json
from emu.errors import BadInput, Status, need_extra
from emu.files.names import user_path


def sweep(
    out: Annotated[str, flag("DIR", "Where it is stored. Give it again to resume or extend the sweep.")],
    cost: Annotated[list[str] | None, flag("C,C,...", "Collision costs. Default: 256.")] = None,
    nodes: Annotated[list[str] | None, flag("N,N,...", "Numbers of nodes. Default: 16.")] = None,
    protocol: Annotated[list[str] | None, flag("NAME[,k=v]", "Repeat it for more. Default: lowball.")] = None,
    adversary: Annotated[list[str] | None, flag("NAME[,k=v]", "Repeat it for more. Default: batch.")] = None,
    trials: Annotated[str, flag("N", "Trials in each cell. Default: 100.")] = "100",
    seed: options.Seed = None,
    max_slots: options.MaxSlots = None,
    timeout: options.Timeout = None,
    nodes_per_process: Annotated[Text, flag("K", "Default: as few as keep a cell to 64 processes.")] = None,
    scheduler: Annotated[Text, flag("ADDRESS", "Run the cells on this Dask cluster.")] = None,
    json: options.Json = None,
) -> int:
    """Run a grid of scenarios with --fast, and write CSV files.

    \b
    Example:
      lowball sweep --cost 64,256,1024 --nodes 2,16,64 --trials 200 \\
          --protocol lowball --protocol decrease-slowly --out runs/grid
    """
    from contextlib import closing

    from emu.cli.sweep_view import SweepView
    from emu.scenario.flags import read
    from emu.scenario.settings import Scenario
    from emu.study.sweep import Grid, run_sweep
    from emu.study.sweep_folder import FORMAT, cell_rows

    optional = {
        "seed": seed,
        "max_slots": max_slots,
        "timeout": timeout,
        "nodes_per_process": nodes_per_process,
    }
    grid = Grid(
        protocol or [Scenario.protocol],
        adversary or [Scenario.adversary],
        _numbers("cost", cost) or [Scenario.cost],
        _numbers("nodes", nodes) or [Scenario.nodes],
        read("trials", trials),
        **{key: read(key, value) for key, value in optional.items() if value is not None},
    )
    folder = Path(read("out", out)).expanduser()
    if scheduler is not None:
        need_extra("cluster", "distributed", "--scheduler")
    with closing(SweepView(bool(json))) as view:
        stored, cells = run_sweep(grid, folder, view, scheduler)
    failed = sum(cell.error is not None for cell in cells)
    if json:
        say_json({"format": FORMAT, "seed": stored.seed, "cells": cell_rows(stored)})
    else:
        outcome = f"{failed} of {len(cells)} cells failed; the others are" if failed else "All cells are"
        say(f"{outcome} in {folder / 'cells.csv'} and trials.csv. Plot them: lowball report {folder}")
    if failed:
        return Status.BROKE
    return Status.NO_SUCCESS if any(t.latency is None for cell in cells for t in cell.trials) else Status.OK


def _numbers(key: str, lists: list[str] | None) -> list[int]:
    from emu.scenario.flags import read

    for text in lists or []:
        if re.search(r",0\d", text):
            raise BadInput(
                f"--{key}: commas separate values here, so write {text} without thousands separators"
            )
    return [read(key, item) for text in lists or [] for item in text.strip(", ").split(",")]


def report(
    folder: options.Folder,
    trial: Annotated[Text, flag("N", "The trial to draw. Default: the first that had a collision.")] = None,
) -> int:
    """Write report.html and its figures for a stored run or sweep.

    \b
    Example:
      lowball run --fast --trials 500 --out runs/first
      lowball report runs/first
    """
    from emu.scenario.flags import MAX_TRIALS
    from emu.scenario.parsing import whole

    try:
        number = None if trial is None else whole(trial, 0, MAX_TRIALS)
    except ValueError as error:
        raise BadInput(f"--trial: {error}") from None
    need_extra("study", "matplotlib", "`lowball report`")
    from emu.report import write_report

    page = write_report(user_path(folder), number)
    say(f"Wrote {page}\nIts figures are also in {page.with_name('figures')}, as SVG and PNG.")
    return Status.OK
