"""The measures of some trials, for the whole network or for one group, with the same keys for both.

This is also the one place that works out what an earlier version did not store, where that can be done.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from emu.results.limits import Settings, timing_of
from emu.results.measures import SOJOURNS, SOJOURNS_IN_SECONDS

Sample = Sequence[Mapping[str, Any]]  # a row for each trial; what is not known is None, or has no key


def time_of(trial: Mapping[str, Any], settings: Settings) -> int:
    """The slots and holds of a trial, in slot times, given its keys."""
    if (time := trial["time"]) is None:
        holds = trial["collision_cost"] + settings.success_cost * (trial["delivered"] or 0)
        time = (trial["slots"] or trial["latency"] or 0) + holds
    return int(time)


def sample_of(trials: Sequence[object], settings: Settings, group: int | None = None) -> Sample:
    """`group` counts from 0. Each row gains `measured_time` and `measured_slots`, after the warm-up."""
    rows = []
    for trial in map(vars, trials):
        warmup = trial["warmup"] or {"slots": 0, "time": 0}
        own = trial["groups"][group] if group is not None and trial["groups"] else None
        row = (own or trial) | {
            "measured_time": time_of(trial, settings) - warmup["time"],
            "measured_slots": (trial["slots"] or 0) - warmup["slots"],
        }
        if row.get("measured_deliveries") is None:
            row |= _of_old_group(row, trial, settings, group or 0) if own else _of_old_trial(trial, settings)
            if (link := timing_of(settings)) and row["sojourn"] is not None:
                row.update(
                    zip(SOJOURNS_IN_SECONDS, (link.seconds(row[key]) for key in SOJOURNS), strict=True)
                )
        rows.append(row)
    return rows


def _of_old_trial(trial: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    delivered, failed = trial["delivered"] or 0, trial["collision_probability"]
    if trial["warmup"]:
        delivered -= trial["warmup"]["delivered"]
        sends = round(delivered / (1 - failed)) if delivered else None
        return {"measured_deliveries": delivered, "measured_sends": sends}
    found = {"measured_deliveries": delivered, "measured_sends": trial["sends"]}
    if trial["activated"] and trial["dropped"] is not None and settings.until != "first":
        found["measured_arrivals"] = trial["activated"]
        found["loss"] = (trial["dropped"] + (trial["overflowed"] or 0)) / trial["activated"]
    return found


def _of_old_group(
    row: Mapping[str, Any], trial: Mapping[str, Any], settings: Settings, group: int
) -> dict[str, Any]:
    """All frames were alike then, so a group's part of the throughput is its part of the deliveries."""
    part = row["throughput"] / trial["throughput"] if trial["throughput"] else 0
    delivered = round(part * _of_old_trial(trial, settings)["measured_deliveries"])
    found: dict[str, Any] = {"measured_deliveries": delivered}
    if trial["bits_per_second"] is not None:
        found["bits_per_second"] = part * trial["bits_per_second"]
    if settings.group and settings.adversary == "saturate" and not trial["dropped"] and row["measured_time"]:
        # Each node held a packet in every slot. The delay is estimated, from the mean length of a slot.
        waiting = settings.group[group].nodes * row["measured_slots"]
        delay = (row["sojourn"] or 0) * row["measured_slots"] / row["measured_time"]
        found |= {"waiting": waiting, "unfinished_waiting": waiting - delay * delivered, "delay": delay}
    return found
