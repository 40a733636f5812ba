"""Time a run in another copy of the source: an earlier commit, or this one with a few words changed."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = "emu", "nodes", "channel_server", "benchmarks"


class Edit(NamedTuple):
    path: str
    old: str
    new: str


@contextmanager
def edited(edits: Sequence[Edit]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for package in PACKAGES:
            shutil.copytree(ROOT / package, Path(folder, package))
        for path, old, new in edits:
            Path(folder, path).write_text(Path(folder, path).read_text().replace(old, new))
        yield Path(folder)


@contextmanager
def at_commit(commit: str) -> Iterator[Path | None]:
    """None if this is no checkout that has it."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", commit, *PACKAGES], capture_output=True)
        if not archive.returncode:
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield None if archive.returncode else Path(folder)


def seconds_in(tree: Path, flags: Mapping[str, object]) -> float:
    program = f"from benchmarks.probes import timed; print(timed(**{flags!r}).seconds)"
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return float(subprocess.check_output([sys.executable, "-c", program], cwd=tree, env=environment))
