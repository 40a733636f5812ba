"""Before a sweep writes its CSV files anew, make sure that they hold nothing that its record lacks.

They may hold less: they lag behind after a kill, and an earlier version wrote fewer columns.
"""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

from emu.errors import BadInput
from emu.files.text import read_text
from emu.results.words.formatting import counted
from emu.study.sweep.cells import ROLES, Sweep
from emu.study.sweep.tables import SETTINGS, cells_csv, trials_csv

TRIALS, CELLS = "trials.csv", "cells.csv"
_OF_A_CELL = *ROLES, *SETTINGS
# Only words and counts are compared, since a spreadsheet rounds other numbers when it saves them.
_OF_A_TRIAL = (
    "trial",
    "outcome",
    "latency",
    "collisions",
    "activated",
    "winner",
    "slots",
    "delivered",
    "sends",
)
_VARIED = re.compile(r"(protocol|adversary|link|topology|group\d+)\.")
Rows = list[dict[str, str]]


def refuse_to_lose_rows(folder: Path, sweep: Sweep, record: str) -> None:
    """`record` names the file from which the sweep was read."""
    for name, make, count_lost in (TRIALS, trials_csv, _lost_trials), (CELLS, cells_csv, _lost_cells):
        if not (stored := _read(folder / name)):
            continue
        fresh = _rows(make(sweep).decode("utf-8-sig"))
        if lost := count_lost(stored, fresh) or _lost_column(stored, fresh):
            raise BadInput(
                f"{folder / name} holds {lost} that {record} lacks, and a sweep writes its tables anew from "
                f"that record. Restore {record}, move {TRIALS} and {CELLS} away, or choose another folder"
            )


def _lost_trials(stored: Rows, fresh: Rows) -> str | None:
    columns = [name for name in (*_OF_A_CELL, *_OF_A_TRIAL) if name in stored[0]]
    lost = {_key(row, columns) for row in stored} - {_key(row, columns) for row in fresh}
    return counted(len(lost), "trial") if lost else None


def _lost_cells(stored: Rows, fresh: Rows) -> str | None:
    columns = [name for name in _OF_A_CELL if name in stored[0]]
    # Where an older table has too few columns to tell two cells apart, the larger one counts.
    by_size = sorted(fresh, key=lambda row: int(row["trials"]))
    recorded = {_key(row, columns): int(row["trials"]) for row in by_size}
    lost = sum(
        not (trials := _plain(row.get("trials", ""))).isdecimal()
        or int(trials) > recorded.get(_key(row, columns), 0)
        for row in stored
    )
    return f"results of {counted(lost, 'cell')}" if lost else None


def _lost_column(stored: Rows, fresh: Rows) -> str | None:
    """Such as a user's notes. The columns of varied parameters only repeat what the names say."""
    for name in stored[0] if fresh else ():
        if name not in fresh[0] and not _VARIED.match(name) and any(row[name] for row in stored):
            return f"a column {name[:40]!r}"
    return None


def _read(path: Path) -> Rows:
    if not path.exists():
        return []
    try:
        return _rows(read_text(path, path.stat().st_size, numbers_only=True))
    except (BadInput, csv.Error) as error:
        raise BadInput(
            f"a sweep would overwrite {path}, which it cannot read ({error}); move it away"
        ) from None


def _rows(text: str) -> Rows:
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = [[cell.strip() for cell in cells] for cells in reader if "".join(cells).strip()]
    width = max(map(len, lines), default=0)
    header, *rows = [cells + [""] * (width - len(cells)) for cells in lines] or [[]]
    if header and "protocol" not in header:
        raise csv.Error("it has no column named protocol")
    return [dict(zip(header, cells, strict=True)) for cells in rows]


def _key(row: dict[str, str], columns: list[str]) -> tuple[str, ...]:
    return tuple(_plain(row.get(name, "")) for name in columns)


def _plain(cell: str) -> str:
    """One spelling for what a spreadsheet or pandas may respell, such as 3.0 for 3, and 0,5 for 0.5."""
    if not cell.isdecimal():
        with suppress(ValueError):
            return str(float(cell.replace(",", "."))).removesuffix(".0")
    return cell
