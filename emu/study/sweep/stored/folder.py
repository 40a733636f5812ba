"""A sweep's folder. `sweep.jsonl` is the record, and only grows; the CSV files are made from it.

In the record, a `cell` line has a `key` and `settings`, which together hold all that decides its trials. The
key names each program by its identity: its name, and a digest of its code if it is the user's. Any line of a
cell may also carry `varied`, which gives its programs' families, or `identities` and `names`, which replace
those of version 0.1.0, or `chosen`, which lists the settings that the user gave.
"""

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emu.errors import BadInput
from emu.files import folders
from emu.files.journal import Journal, read_journal, reading, replace_file
from emu.results.result import Exact
from emu.results.trial import Trial
from emu.scenario.prepare import new_seed
from emu.study.sweep.cells import RELEASED_KEY, ROLES, Cell, Role, Sweep, Variation
from emu.study.sweep.corrections import corrected_in
from emu.study.sweep.planning.grid import Point
from emu.study.sweep.planning.mixes import Mix
from emu.study.sweep.planning.variants import Variant
from emu.study.sweep.stored.names import Names, topology_title
from emu.study.sweep.stored.stored_tables import CELLS, TRIALS, refuse_to_lose_rows
from emu.study.sweep.tables import cells_csv, trials_csv

FORMAT = 1
JOURNAL = "sweep.jsonl"


def read_sweep(folder: Path) -> Sweep:
    records = read_journal(folder / JOURNAL, "sweep", FORMAT)
    with reading(folder / JOURNAL):
        header = next(records)
        sweep = Sweep(header["seed"], header["max_slots"])
        for record in records:
            sweep.apply(record)
    return sweep


def stored_max_slots(folder: Path) -> int | None:
    """Whatever is wrong with the folder is told when it is opened."""
    with suppress(BadInput):
        return next(read_journal(folder / JOURNAL, "sweep", FORMAT)).get("max_slots")
    return None


class SweepStore:
    def __init__(self, sweep: Sweep, journal: Journal) -> None:
        self.sweep, self._journal = sweep, journal
        self._amendments: dict[Cell, dict[str, Any]] = {}  # each goes on its cell's next line

    def cells(self, points: Sequence[Point]) -> dict[Cell, Point]:
        """Find the cell of each, or make it."""
        names = {role: Names(self.sweep, role) for role in ROLES}
        named: dict[Variant | Mix, tuple[str, Variation]] = {}
        by_key, found = {cell.key: cell for cell in self.sweep.cells}, {}
        for point in points:
            key, varied = point.key(), {}
            for role, variant in zip(ROLES, point[:2], strict=True):
                _, variation = named[variant] = named.get(variant) or names[role].enter(variant)
                if variant.values and self.sweep.variations.get((role, variant.identity)) != variation:
                    varied[role] = vars(variation)
            amendment: dict[str, Any] = {"varied": varied} if varied else {}
            if key not in by_key or by_key[key].chosen != point.chosen:
                amendment["chosen"] = point.chosen
            if key not in by_key:
                record = {
                    "event": "cell",
                    "cell": len(self.sweep.cells),
                    "key": key[:RELEASED_KEY],
                    "protocol": named[point.protocol][0],
                    "adversary": named[point.adversary][0],
                    "settings": key.settings(),
                    "ignored_default_cost": point.ignores_default_cost,
                    "corrected": corrected_in(key),
                }
                if key.listed:
                    record["topology"] = topology_title(self.sweep, key, str(point.topology))
                self._commit(record | amendment)
                by_key[key] = self.sweep.cells[-1]
            elif amendment:
                self._amend(by_key[key], amendment)
            found[by_key[key]] = point
        return found

    def adopt(self, cell: Cell, identities: dict[Role, str], names: dict[Role, str]) -> None:
        """Give a cell of the first release the full identities of its programs."""
        self._amend(cell, {"identities": identities, "names": names})

    def add(self, cell: Cell, trial: Trial) -> None:
        self._write(cell, "trial", vars(trial))

    def done(self, cell: Cell, exact: Exact, warning: str | None, foreseen: Sequence[str]) -> None:
        more = {"foreseen": [*foreseen]} if foreseen else {}
        self._write(cell, "done", {"exact": asdict(exact), "warning": warning, **more})

    def failed(self, cell: Cell, error: str) -> None:
        self._write(cell, "failed", {"error": error})

    def _amend(self, cell: Cell, amendment: dict[str, Any]) -> None:
        self.sweep.amend(cell, amendment)
        self._amendments[cell] = self._amendments.get(cell, {}) | amendment
        if cell.exact and not cell.error:  # it may have nothing to run, and so no next line
            self.done(cell, cell.exact, cell.warning, cell.foreseen)

    def _write(self, cell: Cell, event: str, fields: dict[str, Any]) -> None:
        self._commit({"event": event, "cell": cell.number, **fields, **self._amendments.pop(cell, {})})

    def _commit(self, record: dict[str, Any]) -> None:
        self._journal.commit(record)
        self.sweep.apply(record)


@contextmanager
def open_store(folder: Path, seed: int | None, max_slots: int | None) -> Iterator[SweepStore]:
    """However it ends, the CSV files then hold all that the record does."""
    with folders.claim(folder, "sweep"), closing(_open_journal(folder)) as journal:
        begun = (folder / JOURNAL).stat().st_size > 0
        sweep = read_sweep(folder) if begun else Sweep(new_seed() if seed is None else seed, max_slots)
        refuse_to_lose_rows(folder, sweep, JOURNAL)
        if not begun:
            journal.commit({"event": "sweep", "format": FORMAT, "seed": sweep.seed, "max_slots": max_slots})
        for name, wanted, stored in ("--seed", seed, sweep.seed), ("--max-slots", max_slots, sweep.max_slots):
            if wanted not in (None, stored):
                raise BadInput(
                    f"the sweep in {folder} has {name} {'unset' if stored is None else stored}; "
                    "leave the flag out, or choose another folder"
                )
        journal.mend_last_line()
        try:
            yield SweepStore(sweep, journal)
        finally:
            replace_file(folder / CELLS, cells_csv(sweep))
            replace_file(folder / TRIALS, trials_csv(sweep))


def _open_journal(folder: Path) -> Journal:
    if (taken := folders.present(folder, "sweep")) and JOURNAL not in taken:
        raise BadInput(f"{folder} holds a {taken[0]} without the {JOURNAL} of a sweep; choose another folder")
    journal = Journal(folder / JOURNAL, 0)
    # The first release locks only this file, and some network file systems cannot lock the folder.
    try:
        fcntl.flock(journal.descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(journal.descriptor)
        raise BadInput(f"another sweep is running in {folder}") from None
    except OSError:
        pass  # as for the folder: such a file system is better used than refused
    return journal
