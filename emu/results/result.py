"""What a run returns. The fields are the keys of its JSON document; docs/formats.md explains each."""

import json
import math
from dataclasses import dataclass, field
from typing import Any, Literal

from emu.errors import Status
from emu.results.intervals import Estimate
from emu.results.trial import Summary, Trial
from emu.scenario.settings import Scenario
from nodes.lowball import constants
from nodes.program import Program

FORMAT = 1
RunStatus = Literal["finished", "running", "interrupted", "broke"]
_MEASURES = "latency", "collision_cost"


@dataclass(frozen=True)
class Network:
    datagrams: int = 0
    retransmits: int = 0
    late: int = 0
    rejected: int = 0
    rejected_by_reason: dict[str, int] = field(default_factory=dict)
    # Each has p50, p99 and max, or is None if nothing was measured.
    late_by_seconds: dict[str, float] | None = None
    answer_seconds: dict[str, float] | None = None
    slot_error_seconds: dict[str, float] | None = None


@dataclass(frozen=True)
class Expected:
    status: Literal["finite", "infinite", "not-converged"]
    mean: float | None  # None unless it is finite


@dataclass(frozen=True)
class Exact:
    latency: Expected | None = None
    collision_cost: Expected | None = None
    agrees: bool | None = None  # None: not judged
    p_value: float | None = None
    note: str | None = None  # why a value or the verdict is missing, or what disagrees


@dataclass(frozen=True)
class Result:
    format: int
    status: RunStatus
    error: str | None
    warning: str | None  # why the seed would not repeat it
    scenario: Scenario
    trials: list[Trial]
    summary: Summary
    exact: Exact
    large_cost_regime: bool | None  # for Lowball: whether n / w0 <= 1 / sqrt(C)
    network: Network
    lost: list[str]  # what became of each process that `--late drop` went on without
    startup_seconds: float

    @property
    def exit_status(self) -> int:
        if self.status != "finished":
            return Status.INTERRUPTED if self.status == "interrupted" else Status.BROKE
        if self.summary.unfaithful:
            return Status.UNFAITHFUL
        return Status.NO_SUCCESS if self.summary.no_success else Status.OK

    def to_json(self) -> str:
        return json.dumps(self, default=vars, allow_nan=False)


def total_time(exact: Exact) -> Expected | None:
    """The expected latency plus the expected collision cost."""
    if exact.latency is None or exact.collision_cost is None:
        return None
    parts = exact.latency, exact.collision_cost
    unknown = [part for status in ("infinite", "not-converged") for part in parts if part.status == status]
    return unknown[0] if unknown else Expected("finite", sum(part.mean or 0 for part in parts))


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


def result_from(document: dict[str, Any]) -> Result:
    summary = known(Summary, document["summary"])
    estimates: dict[str, Any] = {
        key: Estimate(**value) for key, value in summary.items() if isinstance(value, dict)
    }
    parts: dict[str, Any] = {
        "scenario": Scenario(**known(Scenario, document["scenario"])),
        "trials": [Trial(**known(Trial, trial)) for trial in document["trials"]],
        "summary": Summary(**summary | estimates),
        "exact": exact_from(known(Exact, document["exact"])),
        "network": Network(**known(Network, document["network"])),
    }
    return Result(**known(Result, document) | parts)
