"""`lowball attack` on several costs or protocols: a search for each pair, a table and a figure."""

from collections.abc import Sequence
from pathlib import Path

from emu.cli.output import complain, say, say_json
from emu.errors import BadInput, need_extra
from emu.files.journal import make_folder, replace_file
from emu.results.words.formatting import counted, expected, paragraph, table
from emu.scenario.settings import Setup
from emu.study.attack import AIMS, Objective, attack, schedule_csv
from emu.study.attack_grid import WorstCase, targets
from emu.study.sweep.tables import as_csv

TABLE, FIGURE = "attacks.csv", "worst-by-cost"


def attack_several(
    setups: Sequence[Setup], objective: Objective, folder: Path, overwrite: bool, json: bool
) -> None:
    need_extra("study", "matplotlib", "`lowball attack` on several costs or protocols")
    from emu.report.sweep.attacks import pictures

    planned = targets(setups)
    figures = {kind: folder / f"{FIGURE}.{kind}" for kind in ("svg", "png")}
    _refuse_to_replace(
        folder, [folder / TABLE, *figures.values(), *(folder / t.file for t in planned)], overwrite
    )
    make_folder(folder)
    found = []
    for number, target in enumerate(planned, 1):
        complain(f"Search {number} of {len(planned)}: {target.protocol}, C = {target.table.cost:,}")
        found.append(WorstCase(target, attack(target.table, target.nodes, objective)))
        replace_file(folder / target.file, schedule_csv(found[-1].attack.schedule))
    rows = [each.row(objective) for each in found]
    replace_file(folder / TABLE, as_csv(rows, list(rows[0])))
    for kind, picture in pictures(found, objective, list(figures)).items():
        replace_file(figures[kind], picture)
    if json:
        rows = [row | {"file": str(folder / row["file"])} for row in rows]
        say_json({"format": 1, "attacks": rows, "table": str(folder / TABLE), "figure": str(figures["svg"])})
    else:
        say(_summary(found, objective, folder))


def _refuse_to_replace(folder: Path, paths: Sequence[Path], overwrite: bool) -> None:
    if folder.is_file() or (folder.suffix.lower() == ".csv" and not folder.is_dir()):
        raise BadInput(f"--out: several attacks make several files, so name a folder, and not {folder}")
    for path in paths:
        if path.exists() and not overwrite:
            raise BadInput(f"{path} exists; choose another --out, or replace it with --overwrite")


def _summary(found: Sequence[WorstCase], objective: Objective, folder: Path) -> str:
    rows = [["protocol", "C", "latency", "collision cost", "packets", "schedule"]]
    for target, result in found:
        means = map(expected, (result.expectation.latency, result.expectation.collision_cost))
        rows.append([target.protocol, f"{target.table.cost:,}", *means, f"{result.packets:,}", target.file])
    lead = (
        f"Each search made the {AIMS[objective]} as large as it could, with up to "
        f"{counted(found[0].target.nodes, 'packet')}. These are the exact means for the worst schedule that "
        "it found, which need not be the worst possible. --maximize chooses another aim."
    )
    where = f"The schedules and {TABLE} are in {folder}. The figure is {folder / FIGURE}.svg, and .png."
    return "\n\n".join([paragraph(lead), "\n".join(table(rows, gap=2)), paragraph(where)])
