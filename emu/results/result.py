"""What a run returns, and how it is read back from its JSON document."""

import json
import math
from dataclasses import dataclass
from typing import Any

from emu.errors import Status
from emu.results.document import Document, Exact, Expected, Network, RunStatus, total_time
from emu.results.formatting import html_table
from emu.results.intervals import Estimate
from emu.results.summary import in_one_line, remarks
from emu.results.summary_tables import figures, group_figures
from emu.results.trial import GroupSummary, Summary, Trial
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.lowball import constants

# The parts of a result can be imported with it.
__all__ = ["Exact", "Expected", "Network", "Result", "RunStatus", "total_time"]

FORMAT = 1
_MEASURES = "latency", "collision_cost"


@dataclass(frozen=True, repr=False)
class Result(Document):
    @property
    def exit_status(self) -> int:
        if self.status != "finished":
            return Status.INTERRUPTED if self.status == "interrupted" else Status.BROKE
        if self.summary.unfaithful:
            return Status.UNFAITHFUL
        return Status.NO_SUCCESS if self.summary.no_success else Status.OK

    def to_json(self) -> str:
        return json.dumps(self, default=vars, allow_nan=False)

    def __repr__(self) -> str:
        return f"<Result: {in_one_line(self)}>"

    def _repr_html_(self) -> str:
        *above, last = filter(None, [figures(self), group_figures(self)])
        return "".join(map(html_table, above)) + html_table(last, remarks(self))


def large_cost_regime(protocol: Program | None, scenario: Scenario) -> bool | None:
    """It is a statement about Lowball in the paper's model."""
    if protocol is None or protocol.name != "lowball" or scenario.until != "first" or scenario.cost < 2:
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
    return kind(**fields | {key: Estimate(**each) for key, each in fields.items() if isinstance(each, dict)})


def result_from(document: dict[str, Any]) -> Result:
    parts: dict[str, Any] = {
        "scenario": Scenario(**known(Scenario, document["scenario"])),
        "trials": [Trial(**known(Trial, trial)) for trial in document["trials"]],
        "summary": _with_estimates(Summary, document["summary"]),
        "groups": [_with_estimates(GroupSummary, group) for group in document.get("groups", ())],
        "exact": exact_from(known(Exact, document["exact"])),
        "network": Network(**known(Network, document["network"])),
    }
    return Result(**known(Result, document) | parts)
