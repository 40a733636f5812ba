"""A result in a few lines."""

import math

from emu.results.formatting import counted, expected, figure, span, table
from emu.results.intervals import Estimate
from emu.results.result import Result
from emu.scenario.parsing import show_duration


def summary(result: Result, out: str | None) -> list[str]:
    stored = [f"Stored in {out}."] if out else []
    return ["", *table(figures(result)), "", *remarks(result), *stored]


def figures(result: Result) -> list[list[str]]:
    """A table, with only the columns that have something to show."""
    measured, exact = result.summary, result.exact
    columns = [
        ["", "latency (slots)", "collision cost"],
        ["mean" if measured.averaged > 1 else "measured"]
        + [figure(measured.latency.mean), figure(measured.collision_cost.mean)],
    ]
    if measured.averaged > 1:
        columns.append(["95% interval", _interval(measured.latency), _interval(measured.collision_cost)])
    if exact.latency:
        columns.append(["exact mean", expected(exact.latency), expected(exact.collision_cost)])
    return [list(row) for row in zip(*columns, strict=True)]


def remarks(result: Result) -> list[str]:
    scenario, exact, trials = result.scenario, result.exact, len(result.trials)
    share = (
        counted(trials, "trial") if trials == scenario.trials else f"{trials:,} of {scenario.trials:,} trials"
    )
    collisions = counted(sum(trial.collisions for trial in result.trials), "collision")
    lines = [f"{share} with seed {scenario.seed}; {collisions}."]
    if exact.agrees:
        lines.append("The trials agree with the exact distribution.")
    elif exact.agrees is None and exact.note and exact.note != result.warning:
        lines.append(_sentence(exact.note if exact.latency else f"no exact values: {exact.note}"))
    if result.large_cost_regime is not None:
        holds, regime = ("holds", "large") if result.large_cost_regime else ("does not hold", "small")
        lines.append(f"n/w0 <= 1/sqrt(C) {holds}, where w0 = 2^(C^epsilon): the paper's {regime}-C regime.")
    return lines + warnings(result)


def warnings(result: Result) -> list[str]:
    """What even a reader of the JSON should be told."""
    measured, network, exact = result.summary, result.network, result.exact
    lines = [f"Warning: {result.warning}."] if result.warning else []
    if exact.agrees is False:
        lines.append(
            f"The trials DISAGREE with the exact distribution (p = {exact.p_value:.2g}): {exact.note}."
        )
    if measured.no_success:
        bias = ", which therefore understate the truth" if measured.averaged else ""
        lines.append(f"{counted(measured.no_success, 'trial')} had no success: left out of the means{bias}.")
    if measured.unfaithful:
        lines.append(f"{counted(measured.unfaithful, 'trial')} not faithful: left out of the means.")
    if network.late and network.late_by_seconds and network.answer_seconds:
        late_by = network.late_by_seconds
        enough = _round_up(2e9 * max(network.answer_seconds["p99"], result.scenario.slot_ns / 1e9))
        lines.append(
            f"{counted(network.late, 'intent')} came late, by {span(late_by['p50'])} at the median and "
            f"{span(late_by['max'])} at most. Try --slot {show_duration(enough)}, or --late wait."
        )
    if result.lost:
        names = ", ".join(obituary.split()[0] for obituary in result.lost[:5])
        lines.append(
            f"The run lost {counted(len(result.lost), 'process')}: {names}"
            + "..."[: 3 * (len(result.lost) > 5)]
        )
    return lines


def _interval(estimate: Estimate) -> str:
    return f"{figure(estimate.low)} to {figure(estimate.high)}"


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _round_up(nanoseconds: float) -> int:
    decade = 10 ** math.floor(math.log10(nanoseconds))
    return int(next(step * decade for step in (1, 2, 5, 10) if step * decade >= nanoseconds))
