"""A result in a few lines."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from emu.results.document import Caution, Document
from emu.results.trial import Trial, trial_time
from emu.results.words.cautions.waits import queued_packets, unfinished_packets, waiting_in
from emu.results.words.formatting import (
    counted,
    engine,
    figure,
    percent,
    rate_unit,
    round_up,
    sentence,
    short_name,
    show_time,
    span,
    table,
    time_unit,
)
from emu.results.words.summary_tables import figures, group_figures, slot_word
from emu.scenario.parsing import show_duration
from nodes.loading.spelling import split_spec

TOLERATED_LAG = 0.1  # the share by which a paced run may take longer than the model's time
NOTICEABLE_SECONDS = 0.05  # a shorter lag is one pause of the machine, and no flag would help
WARNED_GROUPS = 3  # for each kind of caution; the table of groups marks them all
LEAST_D = 3 * math.e  # that the proof of the paper's theorem asks for
_CAUSES = {
    "hidden": "because of a hidden node",
    "collision": "in collisions with no hidden node",
    "sending": "because the receiver was sending",
    "range": "because the receiver cannot hear the sender",
    "jam": "in a jam",
    "loss": "by --frame-loss",
}


def summary(result: Document, out: str | None) -> list[str]:
    lines = []
    if result.exact.latency or result.summary.total_time.mean is not None:
        lines += ["", *table(figures(result))]
        if groups := group_figures(result):
            lines += ["", *table(groups, gap=2)]
    return [*lines, "", *remarks(result), *([f"Stored in {out}."] if out else [])]


def remarks(result: Document) -> list[str]:
    scenario, exact, trials = result.scenario, result.exact, len(result.trials)
    share = (
        counted(trials, "trial") if trials == scenario.trials else f"{trials:,} of {scenario.trials:,} trials"
    )
    collisions = counted(sum(trial.collisions for trial in result.trials), "collision")
    lines = [f"{share} with seed {scenario.seed}, {engine(scenario.simulate)}; {collisions}."]
    lines += *failed_frames(result.summary.failures, result.trials, scenario.radio.room), *result.assumed
    if scenario.until == "first":
        before = "" if scenario.radio.overlaps_are_fatal else " before it"
        lines.append(
            f"Latency is the slot of the success. Total time adds what the collisions{before} cost."
            if scenario.radio.room
            else "Latency is when the first success began. Total time is the same, since both include holds."
        )
    else:
        lines += *_definitions(result), *_left_out(result)
        lines += undelivered(result.trials, scenario.nodes, scenario.queue)
    if not scenario.radio.room and any(each.collision_cost > (each.time or 0) for each in result.trials):
        lines.append("Failed frames overlap, so the collision cost can exceed the total time.")
    if exact.agrees:
        lines.append("The trials agree with the exact distribution.")
    elif exact.agrees is None and exact.note and exact.note not in (result.warning or ""):
        lines.append(sentence(exact.note if exact.latency else f"there are no exact values: {exact.note}"))
    if result.large_cost_regime is not None:
        lines.append(_theorem(result))
    return lines + warnings(result)


def failed_frames(by_cause: Mapping[str, int] | None, trials: Sequence[Trial], room: bool) -> list[str]:
    """Nothing for a run that does not use the radio."""
    if not by_cause or not (failed := sum(by_cause.values())):
        return []
    sent = sum(trial.sends or 0 for trial in trials)
    phrases = _CAUSES | {"collision": "in a collision"} if room else _CAUSES
    causes = [(by_cause[cause], words) for cause, words in phrases.items() if by_cause.get(cause)]
    lead = f"{failed:,} of the {counted(sent, 'frame')} ({failed / sent:.1%}) failed"
    lead += ", warm-up included" * any(trial.warmup for trial in trials)
    if len(causes) == 1:
        return [f"{lead}, {'all ' * (failed > 1)}{causes[0][1]}."]
    width = len(f"{max(causes)[0]:,}")
    return [f"{lead}:", *(f"  {count:>{width},} {words}" for count, words in causes)]


def _theorem(result: Document) -> str:
    """Which of the paper's bounds on Lowball hold for this run, if any."""
    nodes = counted(result.scenario.nodes, "node")
    d = float(split_spec(result.scenario.protocol)[1].get("d", 1))
    size = f"C is {'large' if result.large_cost_regime else 'small'} for {nodes}"
    if d < LEAST_D:
        return f"{size}, but the paper's theorem needs d >= 3e, not d = {d:g}."
    if result.scenario.jam or any(trial.jams for trial in result.trials):
        return f"{size}, but the paper's theorem does not cover jamming."
    if result.large_cost_regime:
        return f"C is large enough for {nodes} that the paper's stronger bounds apply."
    return f"{size}, so only the paper's weaker bounds apply."


def _definitions(result: Document) -> list[str]:
    scenario, means = result.scenario, result.summary
    lines = [] if scenario.link else ["Throughput is the share of the total time that carried successes."]
    if not scenario.radio.overlaps_are_fatal and (lines or (means.throughput.mean or 0) > 1):
        lines.append("Successes can overlap, so their share of the time may exceed 1.")
    if any(count for cause, count in (means.failures or {}).items() if cause in ("range", "loss")):
        lines.append("Every failure counts as a collision, whatever its cause.")
    if not scenario.radio.room:
        lines.append("Sojourn runs from a packet's arrival to its success's end, and delay to its start.")
    elif means.sojourn.mean is None:
        lines.append("Delay is from a packet's arrival to its delivery, in slots, without the holds.")
    else:
        lines.append("Sojourn is from a packet's arrival to its delivery. Delay omits the holds.")
    if means.fairness.mean is not None and scenario.nodes > 1:
        lines.append("Fairness is Jain's index, which is 1 if all nodes delivered equally many.")
    return lines


def _left_out(result: Document) -> list[str]:
    """The warm-up, and the packets that a trial did not see to their end."""
    scenario, lines = result.scenario, []
    if warmup := scenario.warmup:
        length = counted(warmup, slot_word(scenario)) if isinstance(warmup, int) else warmup
        lines.append(f"A warm-up of {length} counts only in sends, collision cost and total time.")
    if left := sum(map(unfinished_packets, result.trials)):
        waiting = waiting_in(result.trials, scenario)
        held = f", with {percent(waiting.unfinished_share)} of all waiting" if waiting else ""
        lines.append(f"The means omit {counted(left, 'packet')} still there at the end{held}.")
    return lines


def undelivered(trials: Sequence[Trial], nodes: int, queue: int | str = "shared") -> list[str]:
    """What a mean over the delivered packets hides. Packets that hold a node at the end are to be
    expected.
    """
    arrived = sum(trial.activated for trial in trials)
    losses = {
        "were dropped": sum(trial.dropped or 0 for trial in trials),
        "overflowed a full queue": sum(trial.overflowed or 0 for trial in trials),
    }
    warm = any(trial.warmup for trial in trials)
    lines = [
        f"{count:,} of the {counted(arrived, 'packet')} ({count / arrived:.1%}) {fate}"
        f"{', warm-up included' * warm}."
        for fate, count in losses.items()
        if count
    ]
    if lines and warm and (later := sum(trial.measured_arrivals or 0 for trial in trials)):
        lost = sum((trial.loss or 0) * (trial.measured_arrivals or 0) for trial in trials)
        lines.append(f"Of the {later:,} that arrived after the warm-up, {lost / later:.1%} were lost.")
    if queue == "shared" and (queued := queued_packets(trials, nodes)):
        lines.append(
            f"At least {counted(queued, 'packet')} never got a node. If the queue grows, so does the delay."
        )
    return lines


def in_one_line(result: Document) -> str:
    scenario, measured = result.scenario, result.summary
    flaws = {
        result.status: result.status != "finished",
        f"{measured.no_success:,} without a success": measured.no_success,
        f"{measured.unfaithful:,} not faithful": measured.unfaithful,
        "disagrees with the exact values": result.exact.agrees is False,
    }
    if result.cautions:
        first, *others = result.cautions
        flaws[f"in group {first.group}, " * bool(first.group) + first.brief] = True
        flaws[counted(len(others), "more caution")] = len(others)
    return (
        f"{counted(len(result.trials), 'trial')} of {short_name(scenario.protocol)} "
        f"{engine(scenario.simulate)}; {_headline(result)}"
        + "".join(f"; {flaw}" for flaw in flaws if flaws[flaw])
    )


def _headline(result: Document) -> str:
    means, link = result.summary, result.scenario.timing
    if result.scenario.until == "first":
        cost = means.collision_cost.mean
        return f"latency {figure(means.latency.mean)}, collision_cost {time_unit(link, cost).show(cost)}"
    rate = means.bits_per_second.mean
    throughput = rate_unit(rate).show(rate) if link else figure(means.throughput.mean)
    if means.sojourn.mean is None:
        return f"throughput {throughput}, delay {figure(means.delay.mean)}"
    return f"throughput {throughput}, sojourn {show_time(link, means.sojourn.mean)}"


def warnings(result: Document) -> list[str]:
    """What even a reader of the JSON should be told."""
    measured, network, exact = result.summary, result.network, result.exact
    lines = [f"Warning: {result.warning}."] if result.warning else []
    lines += (f"Warning: {caution.text}." for caution in _foremost(result))
    if more := len(result.cautions) - len(_foremost(result)):
        lines.append(f"Warning: further groups have {counted(more, 'warning')} like these.")
    if exact.agrees is False:
        lines.append(
            f"The trials DISAGREE with the exact distribution (p = {exact.p_value:.2g}): {exact.note}."
        )
    empty = sum(trial.reason == "none-delivered" for trial in result.trials)
    if cut := measured.no_success - empty:
        bias = ", which therefore flatter the protocol" if measured.averaged else ""
        lines.append(f"{counted(cut, 'trial')} had no success: left out of the means{bias}.")
    if empty:
        lines.append(
            f"{counted(empty, 'trial')} delivered nothing: counted only in throughput, sends and total time."
        )
    if measured.unfaithful:
        lines.append(f"{counted(measured.unfaithful, 'trial')} not faithful: left out of the means.")
    if network.late and network.late_by_seconds and network.answer_seconds:
        late_by = network.late_by_seconds
        enough = round_up(2e9 * max(network.answer_seconds["p99"], result.scenario.slot_ns / 1e9))
        lines.append(
            f"{counted(network.late, 'intent')} came late, by {span(late_by['p50'])} at the median and "
            f"{span(late_by['max'])} at most. Try --slot {show_duration(enough)}, or --late wait."
        )
    if result.lost:
        names = ", ".join(exit_report.split()[0] for exit_report in result.lost[:5])
        lines.append(
            f"The run lost {counted(len(result.lost), 'process')}: {names}"
            + "..."[: 3 * (len(result.lost) > 5)]
        )
    return lines + _unmeasured(result) + _lag(result)


def _unmeasured(result: Document) -> list[str]:
    """The trials whose every delivery fell in the warm-up."""
    if count := sum(bool(t.warmup and t.delivered) and t.delay is None for t in result.trials):
        return [f"{counted(count, 'trial')} delivered nothing after the warm-up. Shorten --warmup."]
    return []


def _lag(result: Document) -> list[str]:
    """Say if a paced run took much longer than its slots and holds should."""
    scenario = result.scenario
    if scenario.simulate or not scenario.slot_ns or scenario.adversary == "manual":  # a person may pause
        return []
    due = sum(trial_time(trial, scenario) for trial in result.trials) * scenario.slot_ns / 1e9
    took = sum(trial.wall_seconds for trial in result.trials)
    if not due or took - due <= max(TOLERATED_LAG * due, NOTICEABLE_SECONDS):
        return []
    remedies = ["a longer --slot", "a less busy machine"]
    if scenario.lookahead != "auto":
        remedies.insert(0, "--lookahead auto")
    elif scenario.processes > 2:
        remedies.insert(0, "a larger --nodes-per-process")
    return [
        f"The run fell behind: {span(due)} of the model's time took {span(took)}.",
        *([] if result.summary.unfaithful else ["Only its wall times are affected."]),
        f"Try {', '.join(remedies[:-1])} or {remedies[-1]}.",
    ]


def _foremost(result: Document) -> list[Caution]:
    """Its cautions, without those that only repeat for further groups what was said of the first few."""
    seen: Counter[tuple[str, str | None]] = Counter()
    kept = []
    for caution in result.cautions:
        seen[caution.kind, caution.measure] += bool(caution.group)
        if not caution.group or seen[caution.kind, caution.measure] <= WARNED_GROUPS:
            kept.append(caution)
    return kept
