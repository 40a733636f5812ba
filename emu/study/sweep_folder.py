"""A sweep's folder. `sweep.jsonl` is the record, and only grows; the CSV files are made from it."""

import csv
import fcntl
import io
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from emu.errors import BadInput
from emu.files.journal import Journal, make_folder, read_journal, reading, replace_file
from emu.results.result import Exact, Expected, exact_from
from emu.results.trial import Trial, summarize
from emu.scenario.prepare import new_seed

FORMAT = 1
JOURNAL, TRIALS, CELLS = "sweep.jsonl", "trials.csv", "cells.csv"
# Without the wall times, so that one seed always gives the same bytes.
_TRIAL_COLUMNS = [name for name in Trial.__annotations__ if not name.endswith("_seconds")]


class Key(NamedTuple):
    """A cell. A program's identity is its label, with a digest of its file if it has one."""

    protocol: str
    adversary: str
    cost: int
    nodes: int


@dataclass
class Cell:
    number: int
    key: Key
    protocol: str  # as the user named them
    adversary: str
    trials: list[Trial] = field(default_factory=list)
    exact: Exact | None = None  # for exactly these trials
    error: str | None = None


@dataclass
class Sweep:
    seed: int
    max_slots: int | None
    cells: list[Cell] = field(default_factory=list)

    def apply(self, record: dict[str, Any]) -> None:
        fields = {key: value for key, value in record.items() if key not in ("event", "cell")}
        if record["event"] == "cell":
            self.cells.append(
                Cell(len(self.cells), Key(*fields["key"]), fields["protocol"], fields["adversary"])
            )
            return
        cell = self.cells[record["cell"]]
        if record["event"] == "trial":
            if fields["trial"] != len(cell.trials):
                raise ValueError(f"cell {cell.number} has trial {fields['trial']} out of order")
            cell.trials.append(Trial(**fields))
            cell.exact = None
        elif record["event"] == "done":
            cell.exact, cell.error = exact_from(fields["exact"]), None
        else:
            cell.error = fields["error"]


def read_sweep(folder: Path) -> Sweep:
    records = read_journal(folder / JOURNAL, "sweep", FORMAT)
    with reading(folder / JOURNAL):
        header = next(records)
        sweep = Sweep(header["seed"], header["max_slots"])
        for record in records:
            sweep.apply(record)
    return sweep


class SweepStore:
    def __init__(self, folder: Path, seed: int | None, max_slots: int | None) -> None:
        make_folder(folder)
        path = folder / JOURNAL
        if not path.exists() and (
            taken := [name for name in (TRIALS, CELLS, "trace.jsonl") if (folder / name).exists()]
        ):
            raise BadInput(f"{folder} holds a {taken[0]} that is not a sweep's; choose another folder")
        self._folder, self._journal = folder, Journal(path, 0)
        try:
            fcntl.flock(self._journal.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"another sweep is running in {folder}") from None
        if not path.stat().st_size:
            seed = new_seed() if seed is None else seed
            self._journal.commit({"event": "sweep", "format": FORMAT, "seed": seed, "max_slots": max_slots})
        self.sweep = read_sweep(folder)
        for name, wanted, stored in (
            ("--seed", seed, self.sweep.seed),
            ("--max-slots", max_slots, self.sweep.max_slots),
        ):
            if wanted not in (None, stored):
                raise BadInput(
                    f"the sweep in {folder} has {name} {'unset' if stored is None else stored}; "
                    "leave the flag out, or choose another folder"
                )
        self._journal.drop_torn_line()
        self._by_key = {cell.key: cell for cell in self.sweep.cells}

    def cell(self, key: Key, protocol: str, adversary: str) -> Cell:
        if key not in self._by_key:
            names = {
                "protocol": self._name("protocol", key, protocol),
                "adversary": self._name("adversary", key, adversary),
            }
            self._commit({"event": "cell", "cell": len(self.sweep.cells), "key": key, **names})
            self._by_key[key] = self.sweep.cells[-1]
        return self._by_key[key]

    def add(self, cell: Cell, trial: Trial) -> None:
        self._commit({"event": "trial", "cell": cell.number, **vars(trial)})

    def done(self, cell: Cell, exact: Exact) -> None:
        self._journal.commit({"event": "done", "cell": cell.number, "exact": exact})
        cell.exact, cell.error = exact, None

    def failed(self, cell: Cell, error: str) -> None:
        self._commit({"event": "failed", "cell": cell.number, "error": error})

    def close(self) -> None:
        try:
            replace_file(self._folder / CELLS, _csv(cell_rows(self.sweep)))
            replace_file(
                self._folder / TRIALS, _csv(_trial_rows(self.sweep), [*Key._fields, "seed", *_TRIAL_COLUMNS])
            )
        finally:
            self._journal.close()

    def _commit(self, record: dict[str, Any]) -> None:
        self._journal.commit(record)
        self.sweep.apply(record)

    def _name(self, role: str, key: Key, typed: str) -> str:
        """A file that was edited is another program: its trials are kept apart, under another name."""
        names: dict[str, str] = {getattr(cell.key, role): getattr(cell, role) for cell in self.sweep.cells}
        name, version = typed, 1
        while name in names.values():
            version += 1
            name = f"{typed} (version {version})"
        return names.get(getattr(key, role), name)


def cell_rows(sweep: Sweep) -> list[dict[str, Any]]:
    rows = []
    for cell in _ordered(sweep):
        summary, exact = summarize(cell.trials, cell.key.cost), cell.exact or Exact()
        row = _place(sweep, cell) | {"trials": len(cell.trials), "no_success": summary.no_success}
        for name in "latency", "collision_cost":
            row |= {f"{name}_{key}": value for key, value in vars(getattr(summary, name)).items()}
            known: Expected | None = getattr(exact, name)
            row[f"{name}_exact"] = known and known.mean
        rows.append(row | {"agrees": exact.agrees, "note": exact.note, "error": cell.error})
    return rows


def _trial_rows(sweep: Sweep) -> Iterable[dict[str, Any]]:
    for cell in _ordered(sweep):
        place = _place(sweep, cell)
        yield from (place | {name: getattr(trial, name) for name in _TRIAL_COLUMNS} for trial in cell.trials)


def _ordered(sweep: Sweep) -> list[Cell]:
    return sorted(
        sweep.cells, key=lambda cell: (cell.protocol, cell.adversary, cell.key.cost, cell.key.nodes)
    )


def _place(sweep: Sweep, cell: Cell) -> dict[str, Any]:
    return cell.key._replace(protocol=cell.protocol, adversary=cell.adversary)._asdict() | {
        "seed": sweep.seed
    }


def _csv(rows: Iterable[dict[str, Any]], columns: list[str] | None = None) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    if columns:
        writer.writerow(columns)
    for row in rows:
        if not columns:
            writer.writerow(columns := list(row))
        writer.writerow(map(_inert, row.values()))
    return text.getvalue().encode(
        "utf-8-sig", "replace"
    )  # without the mark, Excel assumes a legacy code page


def _inert(value: object) -> object:
    """A spreadsheet would take such text for a formula."""
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )
