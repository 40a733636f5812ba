"""`lowball sweep` and `lowball report`."""

import re
import shlex
from typing import TYPE_CHECKING, Annotated

from emu.cli import options
from emu.cli.options import Text, flag, switch
from emu.cli.output import complain, say, say_json
from emu.errors import BadInput, Status, need_extra
from emu.files.names import user_path
from nodes.loading.spelling import Quoted, split_name

if TYPE_CHECKING:
    from emu.study.sweep.cells import Cell

LISTED_RANGE = 12  # the most values of a range that a message spells out
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")


def sweep(
    out: Annotated[str, flag("DIR", "Where it is stored. Give it again to resume or extend the sweep.")],
    scenario: options.ScenarioFile = None,
    cost: Annotated[list[str] | None, flag("C,C,...", "Collision costs. Default: 256.")] = None,
    nodes: Annotated[list[str] | None, flag("N,N,...", "Numbers of nodes. Default: 16.")] = None,
    protocol: Annotated[list[str] | None, flag("NAME[,k=v]", "Repeat it for more. Default: lowball.")] = None,
    adversary: Annotated[list[str] | None, flag("NAME[,k=v]", "Repeat it for more. Default: batch.")] = None,
    vary: Annotated[
        list[str] | None,
        flag(
            "NAME=V,V,...",
            "Values for a flag such as jam, or a part such as protocol.p, adversary.rate, link.rts, "
            "group1.nodes or group1.link. A value may be a range, FIRST:LAST:STEP. Repeatable.",
        ),
    ] = None,
    until: options.Until = None,
    feedback: options.Feedback = None,
    jam: options.Jam = None,
    success_cost: options.SuccessCost = None,
    group: options.Group = None,
    queue: options.Queue = None,
    link: options.Link = None,
    warmup: options.Warmup = None,
    topology: options.Topology = None,
    range: options.Range = None,
    frame_loss: options.FrameLoss = None,
    capture: options.Capture = None,
    path_loss: options.PathLoss = None,
    fading: options.Fading = None,
    channels: options.Channels = None,
    set: options.Set = None,
    simulate: options.Simulate = None,
    fast: Annotated[bool | None, switch("--fast", "Run on real processes, which is the default.")] = None,
    slot: options.Unlisted = None,
    lookahead: options.Unlisted = None,
    net: options.Unlisted = None,
    trials: Annotated[Text, flag("N", "Trials in each cell. Default: 100.")] = None,
    seed: options.Seed = None,
    max_slots: options.MaxSlots = None,
    timeout: options.Timeout = None,
    nodes_per_process: Annotated[Text, flag("K", "Default: as few as keep a cell to 64 processes.")] = None,
    scheduler: Annotated[Text, flag("ADDRESS", "Run the cells on this Dask cluster.")] = None,
    check: options.Check = False,
    json: options.Json = None,
) -> int:
    """Run every combination of the values given, and write CSV files.

    Each combination is a cell, and runs as `lowball run --fast` does, or in memory with --simulate.

    \b
    Examples:
      lowball sweep --cost 64,256,1024 --nodes 2,16,64 --trials 200 \\
          --protocol lowball --protocol decrease-slowly --out runs/grid
      lowball sweep --simulate --protocol aloha --adversary saturate --cost 0 \\
          --until 9000 --trials 3 --vary protocol.p=0.02:0.2:0.06 --out runs/load
      lowball sweep --simulate --group 9:dcf --group 1:dcf --adversary saturate \\
          --link 802.11a-54 --until 1s --trials 3 --vary group2.cw_min=3,7,15 --out runs/selfish
    """
    flags = {
        name: value
        for name, value in locals().items()
        if name not in ("out", "scenario", "vary", "scheduler", "check", "json")
    }

    from contextlib import closing

    from emu.cli.views.sweep_view import SweepView
    from emu.scenario.flags import read
    from emu.scenario.radio.topology import kind_of
    from emu.scenario.toml_file import read_scenario
    from emu.study.sweep.cells import OF_THE_RADIO
    from emu.study.sweep.execution import run_sweep
    from emu.study.sweep.planning.reading import read_grid
    from emu.study.sweep.stored.folder import FORMAT
    from emu.study.sweep.tables import cell_rows, mean_lines

    for name in (
        "until",
        "feedback",
        "jam",
        "success_cost",
        "max_slots",
        "seed",
        "queue",
        "warmup",
        *OF_THE_RADIO[1:],
    ):
        _refuse_several(name.replace("_", "-"), flags[name] or "")
    if link and "," in link and "=" not in link:
        _refuse_several("link", link)
    if topology and kind_of(topology) and len(_specs(topology)) > 1:
        _refuse_several("topology", topology)
    flags |= {"cost": listed_values("--cost", cost), "nodes": listed_values("--nodes", nodes)}
    flags |= {name: flags[name] or None for name in ("cost", "nodes", "protocol", "adversary")}
    folder = user_path(read("out", out))
    grid = read_grid(flags, _varied(vary or []), file=read_scenario(scenario) if scenario else None)
    for where, values in grid.values_read.items():
        if len(values) > 1:
            (complain if json else say)(as_read(where, values))
    with closing(SweepView(bool(json))) as view:
        stored, cells = run_sweep(grid, folder, view, scheduler)
    for warning in dict.fromkeys(cell.warning for cell in cells if cell.warning):
        complain(f"Warning: {warning}.")
    failed = sum(cell.error is not None for cell in cells)
    if json:
        rows = cell_rows(stored)
        say_json({"format": FORMAT, "seed": stored.seed, "cells": rows})
        for line in mean_lines(rows, len(rows)):
            complain(f"Warning: {line}")
    else:
        say(f"{failed} of {len(cells)} cells failed." if failed else "Every cell is done.")
        say(f"The results are in {folder / 'cells.csv'} and trials.csv.")
        say(f"Plot them: lowball report {shlex.quote(str(folder))}")
    passed = not check or _all_agree(cells)
    if failed:
        return Status.BROKE
    if any(trial.outcome != "success" for cell in cells for trial in cell.trials):
        return Status.NO_SUCCESS
    return Status.OK if passed else Status.CHECK_FAILED


def _refuse_several(name: str, text: str) -> None:
    if re.search(r",(?!0\d)|:", text):
        one = f", so write {text.replace(',', '')} without the comma" if _THOUSANDS.fullmatch(text) else ""
        raise BadInput(f"--{name} takes one value{one}; for several, write --vary {name}={text}")


def listed_values(name: str, texts: list[str] | None) -> list[str]:
    """Of a flag that may be repeated, and may have several values with commas between them."""
    return [value for text in texts or [] for value in _values(f"{name} ", text)]


def as_read(where: str, values: list[str]) -> str:
    """So that a user sees at once what a comma or a range was taken for."""
    shown = values if len(values) <= LISTED_RANGE else [*values[:3], "...", *values[-2:]]
    line = f"{where} has {len(values):,} values: {', '.join(shown[:-1])} and {shown[-1]}."
    if _THOUSANDS.fullmatch(",".join(values)):
        line += " A comma separates values here, and never thousands."
    return line


def _varied(texts: list[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values.strip(", ")):
            raise BadInput(
                f"--vary: expected NAME=VALUES, as in protocol.p=0.01,0.02 or jam=0,0.1, not {text!r}"
            )
        spec = re.fullmatch(r"(group\d+\.)?link|topology|group\d+\.adversary", name)
        if spec and '"' not in values:
            varied.setdefault(name, []).extend(_specs(values))
        elif spec or re.fullmatch(r"group\d+\.protocol", name):
            varied.setdefault(name, []).extend(_protocols(name, values))
        elif re.search(r",\s*[\w.-]+\s*=", values) and not name.endswith(".file"):
            raise BadInput(f"--vary {text}: repeat --vary for each name")
        else:
            varied.setdefault(name, []).extend(_values(f"--vary {name}=", values))
    return varied


def _specs(text: str) -> list[str]:
    """Names with their settings, such as `hidden,sides=3,chain`.

    A link of one's own has no name. It begins with a key that no name takes, or with one that comes again.
    """
    specs: list[list[str]] = []
    for part in map(str.strip, text.strip(", ").split(",")):
        key, last = part.partition("=")[0].strip(), specs[-1] if specs else []
        again = key in (each.partition("=")[0].strip() for each in last if "=" in each)
        after_named_link = last and last[0].startswith("802.") and key.lower() not in ("bytes", "rts")
        if last and "=" in part and not (again or after_named_link):
            last.append(part)
        else:
            specs.append([part])
    return [",".join(parts) for parts in specs]


def _protocols(name: str, text: str) -> list[str]:
    """One with commas of its own stands in double quotes, inside which a double quote is written twice."""
    protocols = []
    while text.strip(", "):
        protocol, text = split_name(text) if text.lstrip().startswith('"') else text.partition(",")[::2]
        if not isinstance(protocol, Quoted) and re.match(r'\s*("|[\w.-]+\s*=)', protocol):
            raise BadInput(
                f"--vary {name}: put a protocol that has parameters in double quotes, and those in single "
                f"""quotes for the shell, as in --vary '{name}=eca,"dcf,cw_min=3"'"""
            )
        protocols.append(protocol.strip())
    return [each for each in protocols if each]


def _values(lead: str, text: str) -> list[str]:
    """`lead` is what the user typed before them."""
    where, values = lead.rstrip(" ="), [value.strip() for value in text.strip(", ").split(",")]
    if any(re.fullmatch(r"0\d+", value) for value in values[1:]):
        raise BadInput(
            f"{where}: commas separate values here, so write {text} without thousands separators, and "
            "decimals with a point"
        )
    for value in values:
        if ends := re.fullmatch(r"(\d{1,15})\s*(?:-|–|:|\.\.+)\s*(\d{1,15})", value):
            low, high = sorted(map(int, ends.groups()))
            doubling = [low, *(2**k for k in range(low.bit_length(), (high - 1).bit_length())), high]
            listed = range(low, high + 1) if high - low < LISTED_RANGE else doubling
            raise BadInput(
                f"{where}: list the values with commas, as in {lead}{','.join(map(str, listed))}, or give a "
                f"range its step, as in {low}:{high}:1"
            )
    return values


def _all_agree(cells: list["Cell"]) -> bool:
    from collections import Counter

    from emu.results.words.formatting import counted

    verdicts = [cell.exact for cell in cells if cell.exact and not cell.exact.agrees]
    for (agrees, note), count in Counter((exact.agrees, exact.note) for exact in verdicts).items():
        problem = "could not be tested" if agrees is None else "disagreed with the exact values"
        complain(f"--check fails, as {counted(count, 'cell')} {problem}: {note}.")
    return not verdicts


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
