"""Warnings about numbers that are rightly computed, but would mislead. docs/study.md lists them.

They are worked out from the trials, so a result that was stored without them gets them too.
"""

from collections.abc import Sequence
from dataclasses import replace

from emu.results.document import Caution, Document
from emu.results.limits import Settings
from emu.results.sample import sample_of
from emu.results.trial import Trial, measured
from emu.results.words.cautions.averages import few_packets, means_of_ratios
from emu.results.words.cautions.channel import channel_cautions
from emu.results.words.cautions.delays import delay_caution, low_loss
from emu.results.words.cautions.groups import group_cautions
from emu.results.words.cautions.load import runs_out
from emu.results.words.cautions.throughput import default_cost, first_packet
from emu.results.words.cautions.waits import deliveries, queues_grew, unfinished_packets, waiting_in

__all__ = [
    "cautions",
    "cautions_of_run",
    "foreseen",
    "further_cautions",
    "queues_grew",
    "unfinished_packets",
    "waiting_in",
]

_FORESEEN = "setup"


def foreseen(warning: str) -> Caution:
    """The caution for a warning that was known before the run."""
    return Caution(_FORESEEN, None, warning.partition(". ")[0], warning)


def cautions_of_run(result: Document) -> list[Caution]:
    """Those of its own that were foreseen, and all that follow from its trials."""
    trials, scenario = result.trials, result.scenario
    known = [each for each in result.cautions if each.kind == _FORESEEN]
    if scenario.adversary == "lan":  # the others are about steady traffic, and advise flags that it lacks
        return known
    whole = cautions(trials, scenario, result.ignored_default_cost)
    if len(scenario.group or ()) > 1:
        whole = [
            replace(each, text=f"over all groups, {each.text}") if each.measure == "delay" else each
            for each in whole
        ]
    return known + whole + further_cautions(trials, scenario)


def cautions(trials: Sequence[Trial], settings: Settings, ignored_default_cost: bool) -> list[Caution]:
    """Those that have a column each in a sweep: about the whole network's "delay" and "throughput".

    A wakeup has none: it ends before any queue forms, and shows its collision cost apart.
    """
    kept = measured(trials)
    if settings.until == "first" or not any(map(deliveries, kept)):
        return []
    found = (
        delay_caution(kept, settings),
        first_packet(kept, settings),
        default_cost(kept, settings) if ignored_default_cost else None,
    )
    return [caution for caution in found if caution]


def further_cautions(trials: Sequence[Trial], settings: Settings) -> list[Caution]:
    """All the others: about the channel, about how trials are averaged, and about single groups."""
    found, kept = channel_cautions(trials, settings), measured(trials)
    if settings.until == "first" or not kept:
        return found
    sample, finite = sample_of(kept, settings), runs_out(kept, settings)
    found += *means_of_ratios(sample, settings), *few_packets(sample, finite)
    found += filter(None, [low_loss(kept, settings)])
    return found + group_cautions(kept, settings)
