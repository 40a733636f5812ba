"""The data of a result. The fields are the keys of its JSON document; docs/formats.md explains each."""

from dataclasses import dataclass, field
from typing import Literal

from emu.results.trial import GroupSummary, Summary, Trial
from emu.scenario.settings import Scenario

RunStatus = Literal["finished", "running", "interrupted", "broke"]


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
class Caution:
    """A warning about a number that is rightly computed, but would mislead."""

    kind: str
    measure: str | None  # its key in the summary, or None for all; "delay" may stand for the sojourn too
    brief: str  # a few words
    text: str  # the size of the error and the remedy, to follow "Warning: "
    group: int | None = None  # from 1, if it concerns only that group


@dataclass(frozen=True)
class Document:
    format: int
    status: RunStatus
    error: str | None
    warning: str | None  # why the seed would not repeat it, on this engine or the other
    scenario: Scenario
    trials: list[Trial]
    summary: Summary
    exact: Exact
    large_cost_regime: bool | None  # for Lowball: whether n / w0 <= 1 / sqrt(C)
    network: Network
    lost: list[str]  # what became of each process that `--late drop` went on without
    startup_seconds: float
    ignored_default_cost: bool = False  # nobody chose C, and the protocol does not take it
    python: str | None = None  # the version that ran it; older runs did not store it
    groups: list[GroupSummary] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # sentences, such as how an input file was read
    cautions: list[Caution] = field(default_factory=list)


def joined(*warnings: str | None) -> str | None:
    """The `warning` of a run that may have several."""
    return ". ".join(filter(None, warnings)) or None


def total_time(exact: Exact) -> Expected | None:
    """The expected latency plus the expected collision cost."""
    if exact.latency is None or exact.collision_cost is None:
        return None
    parts = exact.latency, exact.collision_cost
    unknown = [part for status in ("infinite", "not-converged") for part in parts if part.status == status]
    return unknown[0] if unknown else Expected("finite", sum(part.mean or 0 for part in parts))
