"""What a run returns, and how it is read back from its JSON document."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from emu.errors import Status, need_extra
from emu.results.document import Caution, Document, Exact, Expected, Network, RunStatus, total_time
from emu.results.intervals import Estimate
from emu.results.trial import GroupSummary, Summary, Trial, summarize, summarize_groups
from emu.results.words.cautions import cautions_of_run
from emu.results.words.formatting import html_table
from emu.results.words.summary import in_one_line, remarks
from emu.results.words.summary_tables import figures, group_figures
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.lowball import constants

# The parts of a result can be imported with it.
__all__ = ["Exact", "Expected", "Network", "Result", "RunStatus", "total_time"]

FORMAT = 1
_MEASURES = "latency", "collision_cost"


@dataclass(frozen=True, repr=False)
class Result(Document):
    # The programs that ran, so that a trial can be repeated. A slot keeps them out of `vars` and the JSON.
    __slots__ = ("_setup",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)  # without the programs, which may not pickle

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.keys() < self.__dataclass_fields__.keys():  # an earlier version pickled it
            state = vars(result_from(json.loads(json.dumps(state, default=vars))))
        vars(self).update(state)

    @property
    def exit_status(self) -> int:
        if self.status != "finished":
            return Status.INTERRUPTED if self.status == "interrupted" else Status.BROKE
        if self.summary.unfaithful:
            return Status.UNFAITHFUL
        return Status.NO_SUCCESS if self.summary.no_success else Status.OK

    def to_json(self) -> str:
        return json.dumps(self, default=vars, allow_nan=False)

    def packets(self, trial: int | None = None) -> list[dict[str, Any]]:
        """The rows of `packets.csv`, for one trial or all.

        A run without `out` kept only its totals, so its trials run again on the same engine. `BadInput`
        says why if they cannot, or if they come out differently.
        """
        return list(call_above("emu.runner.repeat", "rows", self, "packets.csv", trial))

    def nodes(self, trial: int | None = None) -> list[dict[str, Any]]:
        """The rows of `nodes.csv`, found as those of `packets` are."""
        return list(call_above("emu.runner.repeat", "rows", self, "nodes.csv", trial))

    def plot(self, trial: int | None = None) -> dict[str, Any]:
        """The report's Matplotlib figures by name, which a notebook shows. One trial may run again."""
        need_extra("study", "matplotlib", "plot")
        figures: dict[str, Any] = call_above("emu.report.figures", "of_run", self, trial)
        return figures

    def __repr__(self) -> str:
        return f"<Result: {in_one_line(self)}>"

    def _repr_html_(self) -> str:
        *above, last = filter(None, [figures(self), group_figures(self)])
        return "".join(map(html_table, above)) + html_table(last, remarks(self))


def call_above(module: str, function: str, *arguments: object) -> Any:
    """For a result's methods that run or draw. Those rooms import this one, so it finds them by name."""
    with import_module("emu.runner.tracebacks").UsersFrames():
        return getattr(import_module(module), function)(*arguments)


def result_of(run: Result, trials: Sequence[Trial]) -> Result:
    """That run with these trials, and with all that follows from them worked out anew."""
    summary, groups = summarize(trials, run.scenario), summarize_groups(trials, run.scenario)
    return with_cautions(replace(run, trials=list(trials), summary=summary, groups=groups))


def with_cautions(result: Result) -> Result:
    return replace(result, cautions=cautions_of_run(result))


def large_cost_regime(protocol: Program | None, scenario: Scenario) -> bool | None:
    """It is a statement about Lowball in the paper's model."""
    if protocol is None or protocol.name != "lowball" or scenario.until != "first" or scenario.cost < 2:
        return None
    if not scenario.radio.plain:
        return None
    lg_w0, _ = constants(scenario.cost, **protocol.parameters)
    return math.log2(scenario.nodes) + math.log2(scenario.cost) / 2 <= lg_w0


def known(kind: Any, document: dict[str, Any]) -> dict[str, Any]:
    """The keys that are fields of that dataclass. A later version may have added others."""
    return {key: value for key, value in document.items() if key in kind.__dataclass_fields__}


def exact_from(document: dict[str, Any]) -> Exact:
    parts: dict[str, Any] = {key: document[key] and Expected(**document[key]) for key in _MEASURES}
    return Exact(**document | parts)


def _with_estimates(kind: Any, document: dict[str, Any]) -> Any:
    fields = known(kind, document)
    means = {key: each for key, each in fields.items() if isinstance(each, dict) and key != "failures"}
    return kind(**fields | {key: Estimate(**each) for key, each in means.items()})


def result_from(document: dict[str, Any]) -> Result:
    parts: dict[str, Any] = {
        "scenario": Scenario(**known(Scenario, document["scenario"])),
        "trials": [Trial(**known(Trial, trial)) for trial in document["trials"]],
        "summary": _with_estimates(Summary, document["summary"]),
        "groups": [_with_estimates(GroupSummary, group) for group in document.get("groups", ())],
        "exact": exact_from(known(Exact, document["exact"])),
        "network": Network(**known(Network, document["network"])),
        "cautions": [Caution(**known(Caution, each)) for each in document.get("cautions", ())],
    }
    result = Result(**known(Result, document) | parts)
    return result if "cautions" in document else result_of(result, result.trials)
