"""The parts of a computed page. A sentence that the numbers do not bear out stops the script."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from statistics import fmean, stdev
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import t as student

import emu
from emu.report.axes import plain_labels, whole_decades
from emu.results.intervals import Estimate, mean_estimate
from emu.results.words.formatting import figure

SEED = 1
CONFIDENCE = 0.99  # for the sampling error that a comparison allows, since a page has many such comparisons
PROCESSES = 2  # for a run on real processes; more would give the same trials, only later
REAL, SIMULATED = "real processes", "simulation"
Page = Iterator[str | tuple[str, str, Figure]]  # paragraphs; and figures with their names and captions


def claim(holds: bool, sentence: str) -> str:
    if not holds:
        sys.exit(f"the numbers do not bear this out: {sentence}")
    return sentence


def engine_flags(engine: str, nodes: int) -> dict[str, Any]:
    real = {"fast": True, "nodes_per_process": math.ceil(nodes / PROCESSES), "timeout": "60s"}
    return real if engine == REAL else {"simulate": True}


def run_anew(engine: str = REAL, **flags: Any) -> emu.Result:
    print(f"  {engine}: {flags}", file=sys.stderr)
    everything: dict[str, Any] = {"seed": SEED, **flags, **engine_flags(engine, flags.get("nodes", 1))}
    result = emu.run(**everything)
    claim(
        result.exit_status == 0 and result.exact.agrees is not False, f"{flags} agrees with its exact values"
    )
    return result


run = cache(run_anew)


def same_on_real_processes(**flags: Any) -> bool:
    simulated, real = (
        [replace(trial, wall_seconds=0, stall_seconds=0) for trial in run_anew(engine, **flags).trials]
        for engine in (SIMULATED, REAL)
    )
    return simulated == real


def interval(estimate: Estimate) -> str:
    return f"{figure(estimate.mean)} ({figure(estimate.low)} to {figure(estimate.high)})"


def relative_error(ours: float, theirs: float) -> str:
    return f"{100 * (ours / theirs - 1):+.2f}%"


def marked(result: str, met: bool) -> str:
    return result if met else f"{result} **miss**"


def allowance(sample: list[float] | list[int], their_trials: float = math.inf) -> float:
    spread = stdev(sample) * math.sqrt(1 / len(sample) + 1 / their_trials)
    return float(student.ppf((1 + CONFIDENCE) / 2, len(sample) - 1)) * spread


def against(sample: list[float] | list[int], value: float) -> list[str | float]:
    met = abs(fmean(sample) - value) <= allowance(sample)
    return [value, marked(interval(mean_estimate(sample)), met)]


def table(head: str, rows: Iterable[Sequence[str | float]]) -> str:
    lines = [head, " | ".join(["--:"] * (head.count("|") + 1))]
    lines += (" | ".join(cell if isinstance(cell, str) else figure(cell) for cell in row) for row in rows)
    return "\n".join(f"| {line} |" for line in lines)


def points(
    axes: Axes, xs: Sequence[float], estimates: Sequence[Estimate], colour: str, label: str | None
) -> None:
    """Means with their intervals. A mean of 0 has no place on a log scale, so only a table can show it."""
    for x, each in zip(xs, estimates, strict=True):
        if each.mean and each.low is not None and each.high:
            error = [[each.mean - max(each.low, each.mean / 100)], [each.high - each.mean]]
            axes.errorbar(x, each.mean, error, fmt="o", color=colour, capsize=2, markersize=4, label=label)
            label = None


def log_axes(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    plain_labels(axes.xaxis)
    plain_labels(axes.yaxis)
    whole_decades(axes)
    axes.legend(fontsize=8)
