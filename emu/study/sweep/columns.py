"""The columns of a sweep's tables that hold measures and warnings. docs/formats.md explains each.

Those that a release had keep their places, so the later ones have functions of their own, and come last.
"""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from channel_server.radio.frames import CAUSES
from emu.results.document import Caution
from emu.results.intervals import Estimate, mean_estimate
from emu.results.measures import SOJOURNS, SOJOURNS_IN_SECONDS
from emu.results.sample import sample_of
from emu.results.trial import GroupSummary, Summary, Trial, summarize_groups
from emu.results.words.cautions import cautions, foreseen, further_cautions, waiting_in
from emu.study.sweep.cells import Cell

Row = dict[str, Any]
CAUTIONS = "delay_caution", "throughput_caution", "other_cautions"
ALSO = ". Also, "  # between the warnings in one column
OF_A_NETWORK = *SOJOURNS, "fairness", "collision_probability", "overflowed", "bits_per_second"
_OF_A_GROUP = "throughput", *SOJOURNS
_LATER_OF_A_NETWORK = *SOJOURNS_IN_SECONDS, "loss", "fairness_with_traffic"
_LATER_OF_A_GROUP = *SOJOURNS_IN_SECONDS, "bits_per_second", "collision_probability", "loss"
_FIELDS = list(Trial.__annotations__)
_LATER_OF_A_TRIAL = [name for name in _FIELDS[_FIELDS.index("groups") + 1 :] if name != "failures"]
# Without the wall times, so that one seed always gives the same bytes.
OF_A_TRIAL = [n for n in _FIELDS[: _FIELDS.index("warmup")] if n not in ("wall_seconds", "stall_seconds")]


def estimate_columns(name: str, estimate: Estimate) -> Row:
    return {f"{name}_{key}": value for key, value in vars(estimate).items()}


def means(summary: Summary | GroupSummary | None, names: Sequence[str], prefix: str = "") -> Row:
    row: Row = {}
    for name in names:
        row |= estimate_columns(prefix + name, getattr(summary, name) if summary else Estimate())
    return row


def group_and_later_means(cell: Cell, summary: Summary, groups: int) -> Row:
    """With the columns of that many groups, which are empty where the cell has fewer."""
    summaries = summarize_groups(cell.trials, cell.key.scenario) if cell.key.group else []
    released: Row = {}
    later = means(summary, _LATER_OF_A_NETWORK)
    for index in range(groups):
        own, prefix = summaries[index] if index < len(summaries) else None, f"group{index + 1}_"
        released |= {f"{prefix}nodes": own and own.nodes, **means(own, _OF_A_GROUP, prefix)}
        later |= means(own, _LATER_OF_A_GROUP, prefix)
    return released | later


def group_and_later_values(cell: Cell, trial: Trial, groups: int) -> Row:
    """As `group_and_later_means`, for one trial."""
    [whole], present = sample_of([trial], cell.key), cell.key.group or ()
    released: Row = {}
    later = {
        name: (whole if name in _LATER_OF_A_NETWORK else vars(trial))[name] for name in _LATER_OF_A_TRIAL
    }
    for index in range(groups):
        own = sample_of([trial], cell.key, index)[0] if index < len(trial.groups or ()) else {}
        prefix = f"group{index + 1}_"
        released[f"{prefix}nodes"] = present[index].nodes if index < len(present) else None
        released |= {prefix + name: own.get(name) for name in _OF_A_GROUP}
        later |= {prefix + name: own.get(name) for name in _LATER_OF_A_GROUP}
    return released | later


def failure_columns(by_cause: Mapping[str, int] | None) -> Row:
    return {f"failures_{cause}": (by_cause or {}).get(cause) for cause in CAUSES}


def caution_columns(cell: Cell) -> tuple[Row, Row]:
    """The released ones, and the later ones."""
    waiting = waiting_in(cell.trials, cell.key)
    first = cautions(cell.trials, cell.key, cell.ignored_default_cost)
    further = further_cautions(cell.trials, cell.key) if cell.trials else []
    further = [*map(foreseen, cell.foreseen), *further]
    released: Row = {"unfinished_share": waiting.unfinished_share if waiting else None}
    for measure in "delay", "throughput":
        released[f"{measure}_caution"] = _joined([each for each in first if each.measure == measure])
    doubted = (f"group{each.group}_" * bool(each.group) + (each.measure or "all") for each in first + further)
    return released, {"other_cautions": _joined(further), "doubted": " ".join(dict.fromkeys(doubted)) or None}


def _joined(found: Sequence[Caution]) -> str | None:
    return ALSO.join(each.text for each in found) or None


def per_packet(trials: Sequence[Trial], name: str, least: int) -> Estimate:
    """All the energy over all the packets delivered, with the interval of a ratio (the delta method)."""
    pairs = [(getattr(trial, name), trial.delivered) for trial in trials if trial.delivered is not None]
    if not any(delivered for _, delivered in pairs):
        return Estimate()
    spent, delivered = map(fmean, zip(*pairs, strict=True))
    ratio = spent / delivered
    sample = [ratio + (energy - ratio * packets) / delivered for energy, packets in pairs]
    found = mean_estimate(sample, least)
    return Estimate(ratio, found.low, found.high)
