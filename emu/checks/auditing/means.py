"""Hold the counts and the means of `result.json` to the trials of the trace."""

from collections.abc import Iterable, Iterator

from emu.checks.auditing.records import Record, differences
from emu.checks.auditing.terms import StoredTerms

_SOJOURNS = "sojourn", "sojourn_p50", "sojourn_p99"
_OF_NODES_AND_TIME = "time", *_SOJOURNS, "fairness", "collision_probability", "overflowed", "bits_per_second"
# The third release lacks these.
_LATER = *(f"{key}_seconds" for key in _SOJOURNS), "loss"
_LATER_OF_GROUPS = *_LATER, "bits_per_second", "collision_probability"


def summary_faults(summary: Record, totals: list[Record], terms: StoredTerms) -> Iterator[str]:
    planned = _planned(totals)
    successes = [total for total in planned if total["outcome"] == "success"]
    counts = {
        "averaged": len(successes),
        "no_success": sum(total["outcome"] != "success" for total in totals),
        "unfaithful": sum(not total["faithful"] for total in totals),
    }
    yield from differences(summary, counts, "the trace gives")
    yield from _mean_faults(summary, successes, ("latency", "collision_cost"))
    if any("slots" in total for total in totals):
        yield from _mean_faults(summary, planned, ("throughput", "sends", "delay"))
        times = [{"total_time": terms.total_time(total)} for total in planned]
        yield from _mean_faults(summary, times, ["total_time"])
    if terms.has_nodes_and_times:
        yield from _mean_faults(summary, planned, _OF_NODES_AND_TIME)
        yield from _mean_faults(summary, planned, filter(summary.get, (*_LATER, "fairness_with_traffic")))


def group_faults(groups: list[Record], totals: list[Record], terms: StoredTerms) -> Iterator[str]:
    """A run without groups counts as one."""
    if len(groups) != len(terms.groups):
        yield f"it has {len(groups)} groups, but the scenario has {len(terms.groups)}"
    for index, (group, given) in enumerate(zip(groups, terms.groups, strict=False)):
        rows = [(total.get("groups") or [total])[index:][:1] for total in _planned(totals)]
        keys = "throughput", *_SOJOURNS, *filter(group.get, _LATER_OF_GROUPS)
        faults = [
            *differences(group, {key: given[key] for key in ("protocol", "nodes")}, "the scenario has"),
            *_mean_faults(group, [row[0] for row in rows if row], keys),
        ]
        yield from (f"group {index + 1}: {fault}" for fault in faults)


def _planned(totals: list[Record]) -> list[Record]:
    return [total for total in totals if total["faithful"] and total["reason"] in (None, "none-delivered")]


def _mean_faults(estimates: Record, rows: list[Record], keys: Iterable[str]) -> Iterator[str]:
    for key in keys:
        sample = [row[key] for row in rows if row.get(key) is not None]
        mean = sum(sample) / len(sample) if sample else None
        faults = differences(estimates[key], {"mean": mean}, "the trace gives")
        yield from (f"{key}: {fault}" for fault in faults)
