"""One self-contained page for a stored run or sweep. Making it never runs a user's code."""

from pathlib import Path

from emu.errors import BadInput
from emu.report.page import style, write_page
from emu.report.run.contents import run_page
from emu.report.sweep.contents import sweep_page


def write_report(folder: Path, trial: int | None = None) -> Path:
    with style():
        if (folder / "trace.jsonl").exists():
            return write_page(folder, run_page(folder, trial))
        if not (folder / "sweep.jsonl").exists():
            raise BadInput(f"{folder} holds neither a run nor a sweep; give a folder that --out made")
        if trial is not None:
            raise BadInput(f"--trial is for a run, and {folder} holds a sweep")
        return write_page(folder, sweep_page(folder))
