"""Cautions about one group, whose packets may starve while the whole network's means look well."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from emu.results.document import Caution
from emu.results.limits import Settings, adversaries_of, timing_of
from emu.results.sample import Sample, sample_of
from emu.results.trial import Trial
from emu.results.words.cautions.averages import few_packets, means_of_ratios
from emu.results.words.cautions.load import TOLERATED, runs_out, some_stay_for_good
from emu.results.words.cautions.waits import queues_grew, waits_of, whole_sojourns
from emu.results.words.formatting import counted, percent, show_time


def group_cautions(trials: Sequence[Trial], settings: Settings) -> list[Caution]:
    """A single group has only the whole network's cautions."""
    groups = len(settings.group or ())
    found: list[Caution] = []
    for index in range(groups if groups > 1 else 0):
        sample, finite = sample_of(trials, settings, index), runs_out(trials, settings, index)
        own = (
            *_starved(sample),
            *_unfinished(sample, trials, settings, index, finite),
            *means_of_ratios(sample, settings),
            *few_packets(sample, finite),
        )
        found += (replace(each, group=index + 1, text=f"in group {index + 1}, {each.text}") for each in own)
    return found


def _starved(sample: Sample) -> Iterator[Caution]:
    """A trial in which the group is known to have had no packet hides nothing."""
    empty = sum(not row["measured_deliveries"] and row.get("waiting") != 0 for row in sample)
    if empty == len(sample):
        yield Caution(
            "starved", "delay", "no packet was delivered", "no packet was delivered, so there is no sojourn"
        )
    elif empty:
        brief = f"the sojourn leaves out {empty:,} of {counted(len(sample), 'trial')}"
        yield Caution("starved", "delay", brief, f"{brief}, in which the group delivered nothing")


def _unfinished(
    sample: Sample, trials: Sequence[Trial], settings: Settings, group: int, finite: bool
) -> Iterator[Caution]:
    rows = [row for row in sample if row.get("waiting")]
    delivered = sum(row["measured_deliveries"] for row in rows)
    if not delivered or (share := waits_of(rows).missing_share) <= TOLERATED:
        return
    brief = f"the sojourn leaves out {percent(share)} of the waiting"
    text = f"{brief}, which is that of unfinished packets"
    if finite:
        cure = ". Try --until all" * (not some_stay_for_good(trials, settings))
        yield Caution("unfinished", "delay", brief, text + cure)
        return
    adversary = adversaries_of(settings)[group]
    if adversary != "saturate" and queues_grew(trials, settings):
        yield Caution("unfinished", "delay", brief, f"{text}. Queues grew, so it may have no steady value")
        return
    sojourn = whole_sojourns(rows, settings, adversary) / delivered
    little = f"Little's law gives {show_time(timing_of(settings), sojourn)}"
    dropped = ", or less if many would be dropped" * any(trial.dropped for trial in trials)
    yield Caution(
        "unfinished",
        "delay",
        f"{brief}; {little}",
        f"{text}. With those, {little}{dropped}. Try a longer --until. If the share does not fall, the "
        "group's packets starve or pile up",
    )
