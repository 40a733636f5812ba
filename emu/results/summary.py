"""A result in a few lines."""

from collections.abc import Sequence

from emu.results.cautions import Caution, cautions, queued_packets, unfinished_packets, waiting_in
from emu.results.document import Document, total_time
from emu.results.formatting import (
    counted,
    engine,
    expected,
    figure,
    interval,
    percent,
    round_up,
    sentence,
    short_name,
    span,
    table,
)
from emu.results.trial import Trial
from emu.scenario.parsing import show_duration


def summary(result: Document, out: str | None) -> list[str]:
    stored = [f"Stored in {out}."] if out else []
    known = result.exact.latency or result.summary.total_time.mean is not None
    return [*(["", *table(figures(result))] if known else []), "", *remarks(result), *stored]


def figures(result: Document) -> list[list[str]]:
    """A table, with only the columns that have something to show."""
    measured, exact = result.summary, result.exact
    rows = {
        "latency (slots)": (measured.latency, exact.latency),
        "collision cost": (measured.collision_cost, exact.collision_cost),
        "total time": (measured.total_time, total_time(exact)),
    }
    if result.scenario.until != "first":
        rows = {
            "throughput": (measured.throughput, None),
            "delay (slots)": (measured.delay, None),
            "sends": (measured.sends, None),
            "last delivery (slot)": rows.pop("latency (slots)"),
        } | rows
        if result.scenario.until != "all":
            del rows["last delivery (slot)"]  # it is just about the last slot
    several = any(estimate.low is not None for estimate, _ in rows.values())
    columns = [
        ["", *rows],
        ["mean" if several else "measured", *(figure(each.mean) for each, _ in rows.values())],
    ]
    if several:
        columns.append(["95% interval", *(interval(estimate) for estimate, _ in rows.values())])
    if exact.latency:
        columns.append(["exact mean", *(expected(value) for _, value in rows.values())])
    return [list(row) for row in zip(*columns, strict=True)]


def remarks(result: Document) -> list[str]:
    scenario, exact, trials = result.scenario, result.exact, len(result.trials)
    share = (
        counted(trials, "trial") if trials == scenario.trials else f"{trials:,} of {scenario.trials:,} trials"
    )
    collisions = counted(sum(trial.collisions for trial in result.trials), "collision")
    lines = [f"{share} with seed {scenario.seed}, {engine(scenario.simulate)}; {collisions}."]
    if scenario.until == "first":
        lines.append("Latency is the slot of the success. Total time adds what the collisions cost.")
    else:
        lines.append("Throughput is the share of the total time that carried successes.")
        lines.append("Delay is from a packet's arrival to its delivery, in slots, without the holds.")
        if left := sum(map(unfinished_packets, result.trials)):
            waiting = waiting_in(result.trials, scenario)
            held = waiting and percent(waiting.unfinished_share)
            size = f"with {held} of all waiting" if held else "however long the wait"
            lines.append(f"It leaves out {counted(left, 'packet')} still there at the end, {size}.")
        lines += undelivered(result.trials, scenario.nodes)
    if exact.agrees:
        lines.append("The trials agree with the exact distribution.")
    elif exact.agrees is None and exact.note and exact.note not in (result.warning or ""):
        lines.append(sentence(exact.note if exact.latency else f"there are no exact values: {exact.note}"))
    if result.large_cost_regime is not None:
        nodes = counted(scenario.nodes, "node")
        lines.append(
            f"C is large enough for {nodes} that the paper's stronger bounds apply."
            if result.large_cost_regime
            else f"C is small for {nodes}, so only the paper's weaker bounds apply."
        )
    return lines + warnings(result)


def undelivered(trials: Sequence[Trial], nodes: int) -> list[str]:
    """What a mean over the delivered packets hides. Packets that hold a node at the end are to be
    expected.
    """
    arrived, dropped = sum(t.activated for t in trials), sum(t.dropped or 0 for t in trials)
    queued = queued_packets(trials, nodes)
    lines = (
        [f"{dropped:,} of the {counted(arrived, 'packet')} ({dropped / arrived:.1%}) were dropped."]
        if dropped
        else []
    )
    if queued:
        lines.append(
            f"At least {counted(queued, 'packet')} never got a node. If the queue grows, so does the delay."
        )
    return lines


def in_one_line(result: Document) -> str:
    scenario, measured = result.scenario, result.summary
    names = ("latency", "collision_cost") if scenario.until == "first" else ("throughput", "delay")
    means = ", ".join(f"{name} {figure(getattr(measured, name).mean)}" for name in names)
    flaws = {
        result.status: result.status != "finished",
        f"{measured.no_success:,} without a success": measured.no_success,
        f"{measured.unfaithful:,} not faithful": measured.unfaithful,
        "disagrees with the exact values": result.exact.agrees is False,
    } | {caution.brief: True for caution in _cautions(result)}
    return (
        f"{counted(len(result.trials), 'trial')} of {short_name(scenario.protocol)} "
        f"{engine(scenario.simulate)}; {means}" + "".join(f"; {flaw}" for flaw in flaws if flaws[flaw])
    )


def warnings(result: Document) -> list[str]:
    """What even a reader of the JSON should be told."""
    measured, network, exact = result.summary, result.network, result.exact
    lines = [f"Warning: {result.warning}."] if result.warning else []
    lines += (f"Warning: {caution.text}." for caution in _cautions(result))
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
    return lines


def _cautions(result: Document) -> list[Caution]:
    return cautions(result.trials, result.scenario, result.ignored_default_cost)
