"""The packets, nodes and trace of a finished run, which keeps only its totals unless it has `out`.

A seed repeats a faithful trial. So the trials are run again, on the run's own engine, and they are used only
if every total comes out as before.
"""

import csv
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from emu.errors import BadInput, Failure
from emu.files.journal import reading
from emu.results.result import Result, result_from
from emu.results.stored.run_folder import RESULT, read_document
from emu.results.stored.trace import read_trace
from emu.results.trial import Trial
from emu.runner.corrected import correction
from emu.runner.notebook import run_watcher
from emu.runner.run import Run
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.settings import Setup

_UNPACED: dict[str, Any] = {"slot": "0", "lookahead": "auto", "late": "wait", "net": None}
_NOT_WHOLE: dict[str, dict[str, Callable[[str], object]]] = {
    "packets.csv": {"fate": str, "to": lambda cell: cell if cell == "all" else int(cell)},
    "nodes.csv": {"throughput": float, "sojourn": float, "name": str, "bits_per_second": float},
}


class Stored(NamedTuple):
    folder: Path
    repeated: bool  # if so, it holds only the trials that were asked for, and its wall times are its own


def rows(result: Result, name: str, trial: int | None) -> list[dict[str, Any]]:
    """Those of `packets.csv` or `nodes.csv`, for one trial or all."""
    if result.scenario.until == "first":
        raise BadInput("a wakeup has no rows, since it ends before any packet leaves; try until='all'")
    trials = result.trials if trial is None else [numbered(result, trial)]
    if not trials:
        return []
    wanted, kinds = {str(each.trial) for each in trials}, _NOT_WHOLE[name]
    with stored(result, trials) as (folder, _), reading(folder / name), open(folder / name) as file:
        return [
            {key: kinds.get(key, int)(text) if text else None for key, text in row.items()}
            for row in csv.DictReader(file)
            if row["trial"] in wanted
        ]


def numbered(result: Result, trial: object) -> Trial:
    if isinstance(trial, bool) or not isinstance(trial, Integral) or not 0 <= int(trial) < len(result.trials):
        has = f"has trials 0 to {len(result.trials) - 1}" if result.trials else "finished no trial"
        raise BadInput(f"trial: the run {has}, so there is no trial {trial!r}")
    return result.trials[int(trial)]


@contextmanager
def stored(result: Result, trials: Sequence[Trial]) -> Iterator[Stored]:
    """A run's folder that holds these consecutive trials of the result."""
    setup: Setup | None = getattr(result, "_setup", None)
    if setup and setup.out and _holds(Path(setup.out), result):
        yield Stored(Path(setup.out), repeated=False)
        return
    if obstacle := _obstacle(result, trials):
        raise _refusal(obstacle)
    with tempfile.TemporaryDirectory(prefix="lowball-") as folder:
        _repeat(setup or _loaded_again(result), trials, folder)
        yield Stored(Path(folder), repeated=True)


def _holds(folder: Path, result: Result) -> bool:
    """The folder may have been removed since, or given to another run."""
    with suppress(Failure):
        found = result_from(read_document(folder / RESULT))
        return (found.scenario, found.trials) == (result.scenario, result.trials)
    return False


def _obstacle(result: Result, trials: Sequence[Trial]) -> str | None:
    scenario = result.scenario
    if unfaithful := [each.trial for each in trials if not each.faithful]:
        return f"trial {unfaithful[0]} was unfaithful, so its seed does not repeat it"
    if result.warning:
        return f"its seed may not repeat it: {result.warning}"
    programs = scenario.node_command or any(group.node_command for group in scenario.group or ())
    if not scenario.simulate and (programs or scenario.spawn < scenario.nodes):
        return "nothing shows that its node programs would do the same again"
    return None


def _loaded_again(result: Result) -> Setup:
    """For a result that was copied or unpickled, and so has only the names of its programs."""
    try:
        return prepare(from_flags(vars(result.scenario), prefix=""))
    except BadInput as error:
        raise _refusal(f"this copy of the result cannot load its programs ({error})") from None


def _repeat(setup: Setup, trials: Sequence[Trial], folder: str) -> None:
    scenario = replace(setup.scenario, trials=trials[-1].trial + 1)
    if not scenario.simulate:  # neither the pace nor the network changes a faithful trial
        scenario = replace(scenario, server=None, listen=None, **_UNPACED)
    setup = replace(setup, scenario=scenario, first_trial=trials[0].trial, out=folder)
    again = Run(setup, run_watcher("Repeating the run for its details")).run()
    if again.warning:
        raise _refusal(f"its seed may not repeat it: {again.warning}")
    for before, after in zip(trials, again.trials, strict=True):
        if _kept(vars(before), vars(after)):
            continue
        differs = f"trial {before.trial} came out differently when it was repeated"
        if cause := correction(scenario, scenario, before, read_trace(Path(folder))[1]):
            raise BadInput(f"{differs}. The likely cause is that {cause}. Run it anew with this version")
        raise _refusal(
            f"{differs}, so its protocol or adversary has changed since, or depends on more than the seed"
        )


def _kept(before: Mapping[str, Any], after: Mapping[str, Any]) -> bool:
    """Whether a trial's totals came out again. One that an earlier version made lacks the later ones."""
    groups = zip(before.get("groups") or (), after.get("groups") or (), strict=True)
    keys = before.keys() - {"wall_seconds", "stall_seconds", "groups"}
    return all(before[key] in (None, after[key]) for key in keys) and all(_kept(*pair) for pair in groups)


def _refusal(reason: str) -> BadInput:
    return BadInput(f"the run kept only its totals, and {reason}. Run it with `out` to keep its details")
