"""A run's folder. The trace is the record: a trial is in it the moment that it ends."""

import csv
import io
import json
import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emu.errors import BadInput
from emu.files import folders
from emu.files.journal import Journal, check_format, reading, replace_file, writing
from emu.results.events import Backlog, ChannelEvent, Left, Node, Overflow
from emu.results.result import FORMAT, Result, result_from, result_of
from emu.results.stored.packets_file import PACKETS, PacketsWriter
from emu.results.stored.trace import TRACE, TraceWriter
from emu.results.trial import Trial
from emu.scenario.settings import Scenario

RESULT, MODEL, REPORT, NODES = "result.json", "model.json", "report.html", "nodes.csv"
REFRESH_SECONDS = 0.25
REFRESH_SHARE = 0.02  # of the run's time, at most, goes on rewriting result.json


@contextmanager
def claim(folder: Path, overwrite: bool) -> Iterator[None]:
    """Before a run starts. Nothing in the folder is touched until its nodes have joined."""
    with folders.claim(folder, "run"):
        if not overwrite and (names := folders.present(folder, "run")):
            raise BadInput(
                f"{folder} already holds a result ({names[0]}); choose another folder, "
                "or replace it with --overwrite"
            )
        yield


class RunFolder:
    """Writes in a folder that has been claimed."""

    def __init__(self, folder: Path, snapshot: Callable[[], Result]) -> None:
        self._folder, self._snapshot = folder, snapshot
        with writing(folder):
            # The report goes too, or it would pass for one of the new run.
            for name in (*old, REPORT) if (old := folders.present(folder, "run")) else ():
                (folder / name).unlink(missing_ok=True)
        self._refresh_at = 0.0
        self._files: list[Journal] = []
        self._packets: PacketsWriter | None = None

    def begin(self, scenario: Scenario) -> None:
        self._files.append(Journal(self._folder / TRACE, os.O_EXCL))
        self._trace = TraceWriter(self._files[0], scenario)
        if scenario.until != "first":
            self._files.append(Journal(self._folder / PACKETS, os.O_EXCL))
            self._packets = PacketsWriter(self._files[1], scenario)
            self._files.append(Journal(self._folder / NODES, os.O_EXCL))
            self._files[2].append(_row(Node.__slots__))
            self._files[2].commit()
        replace_file(self._folder / RESULT, self._snapshot().to_json() + "\n")

    def write(self, event: ChannelEvent | Trial) -> None:
        if self._packets and isinstance(event, Left | Backlog | Overflow):
            self._packets.write(event)
        elif isinstance(event, Node):
            self._files[2].append(_row(getattr(event, name) for name in Node.__slots__))
        elif self._packets and isinstance(event, Trial):
            self._files[2].commit()
            self._packets.end_trial()  # first, so that no trial is in the trace without its rows
        self._trace.write(event)

    def refresh(self) -> None:
        started = time.monotonic()
        if started >= self._refresh_at:
            replace_file(self._folder / RESULT, self._snapshot().to_json() + "\n")
            self._refresh_at = started + max(REFRESH_SECONDS, (time.monotonic() - started) / REFRESH_SHARE)

    def finish(self, result: Result, model: dict[str, Any] | None) -> None:
        for file in self._files:
            file.close()
        replace_file(self._folder / RESULT, result.to_json() + "\n")
        if model:
            replace_file(self._folder / MODEL, json.dumps({"format": FORMAT, **model}) + "\n")


def _row(cells: Iterable[object]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(cells)
    return line.getvalue().encode()


def read_document(path: Path) -> dict[str, Any]:
    """`result.json` or `model.json`, unless a later version wrote it."""
    with reading(path):
        document: dict[str, Any] = json.loads(path.read_bytes())
        check_format(path, document.get("format"), FORMAT)
    return document


def read_result(folder: Path, scenario: Scenario, trials: Sequence[Trial]) -> Result:
    """The stored result, given the scenario and the trials of the trace. It refuses files that disagree."""
    with reading(folder / RESULT):
        result = result_from(read_document(folder / RESULT))
    # While a run is under way, and so after a kill or a full disk, result.json may lag behind the trace.
    lagging = result.status != "finished" and len(result.trials) < len(trials)
    if result.scenario != scenario:
        problem = "they are of different scenarios"
    elif len(result.trials) != len(trials) and not lagging:
        problem = f"{RESULT} has {len(result.trials):,} trials and {TRACE} has {len(trials):,}"
    elif other := next((a for a, b in zip(result.trials, trials, strict=False) if a != b), None):
        problem = f"they differ in trial {other.trial}"
    else:
        return result_of(result, trials)
    raise BadInput(
        f"{RESULT} and {TRACE} in {folder} disagree: {problem}. One was cut, edited or replaced; "
        "`lowball audit` gives the details"
    )
