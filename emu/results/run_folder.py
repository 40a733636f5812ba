"""A run's folder. The trace is the record: a trial is in it the moment that it ends."""

import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emu.errors import BadInput
from emu.files.journal import Journal, make_folder, replace_file, writing
from emu.results.result import FORMAT, Result, Trial

RESULT, TRACE, MODEL = "result.json", "trace.jsonl", "model.json"
REFRESH_SECONDS = 0.25
REFRESH_SHARE = 0.02  # of the run's time, at most, goes on rewriting result.json


def check_folder(folder: str, overwrite: bool) -> None:
    """Before a run starts. Nothing in the folder is touched until its nodes have joined."""
    make_folder(Path(folder))
    if not overwrite and any(os.path.lexists(Path(folder, name)) for name in (RESULT, TRACE)):
        raise BadInput(
            f"{folder} already holds a result; choose another folder, or replace it with --overwrite"
        )


class Store:
    def __init__(self, folder: str, overwrite: bool, snapshot: Callable[[], Result]) -> None:
        self._folder, self._snapshot = Path(folder), snapshot
        with writing(self._folder):
            for name in (RESULT, TRACE, MODEL) if overwrite else ():
                (self._folder / name).unlink(missing_ok=True)
        self._trace = Journal(self._folder / TRACE, os.O_EXCL)  # of two runs that race for it, one fails
        self._refresh_at = 0.0

    def begin(self) -> None:
        self._trace.commit({"event": "run", "format": FORMAT, "scenario": self._snapshot().scenario})
        replace_file(self._folder / RESULT, self._snapshot().to_json() + "\n")

    def event(self, record: dict[str, Any]) -> None:
        self._trace.add(record)

    def trial(self, trial: Trial) -> None:
        self._trace.commit({"event": "trial", **vars(trial)})

    def refresh(self) -> None:
        started = time.monotonic()
        if started >= self._refresh_at:
            replace_file(self._folder / RESULT, self._snapshot().to_json() + "\n")
            self._refresh_at = started + max(REFRESH_SECONDS, (time.monotonic() - started) / REFRESH_SHARE)

    def finish(self, result: Result, model: dict[str, Any] | None) -> None:
        self._trace.close()
        replace_file(self._folder / RESULT, result.to_json() + "\n")
        if model:
            replace_file(self._folder / MODEL, json.dumps({"format": FORMAT, **model}) + "\n")
