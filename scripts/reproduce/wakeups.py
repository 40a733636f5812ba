"""The part of findings.md on wakeups where not all hear all, or where a frame can survive another."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure
from scipy.stats import binomtest

from emu import Result
from emu.report.axes import plain_labels
from emu.report.page import BLUE, RED
from emu.results.intervals import Estimate, margins, mean_estimate
from emu.results.words.formatting import figure
from scripts.reproduce.page import SIMULATED, Page, claim, run, same_on_real_processes

COST, NODES = 64, 16  # within the theorem's stronger regime, yet with enough collisions to count
SHORT: Mapping[str, Any] = {"cost": COST, "trials": 1000}
LONG: Mapping[str, Any] = {
    "link": f"slot=1us,success={COST + 1}us,collision={COST + 1}us,bits=1",
    "trials": 30,
}
ROOM, CAPTURE, CHANNELS = "a room", "scattered, capture at 10 dB", "4 channels"
SIDES, ALL = "2 hidden sides", "all hidden"
LONG_SIDES, LONG_ALL = f"{SIDES}, long frames", f"{ALL}, long frames"
RADIOS: Mapping[str, Mapping[str, Any]] = {
    ROOM: SHORT,
    CAPTURE: {**SHORT, "topology": "scatter", "capture": "10dB"},
    CHANNELS: {**SHORT, "channels": 4},
    SIDES: {**SHORT, "topology": "hidden"},
    ALL: {**SHORT, "topology": "hidden,sides=all"},
    LONG_SIDES: {**LONG, "topology": "hidden"},
    LONG_ALL: {**LONG, "topology": "hidden,sides=all"},
}
LOOKS = {"lowball": ("o", BLUE, -0.13), "decrease-slowly": ("s", RED, 0.13)}


def _confirmed(protocol: str, radio: str) -> Result:
    """Real processes repeat the trials up to the first that collides, since the others say little."""
    flags = {**RADIOS[radio], "protocol": protocol, "nodes": NODES}
    result = run(SIMULATED, **flags)
    flags["trials"] = next(count for count, trial in enumerate(result.trials, 1) if trial.collisions)
    claim(not result.summary.no_success, f"every wakeup of {protocol} succeeds: {radio}")
    claim(same_on_real_processes(**flags), f"real processes give the same trials of {protocol}: {radio}")
    return result


def _percent_colliding(result: Result) -> Estimate:
    test = binomtest(sum(trial.collisions > 0 for trial in result.trials), len(result.trials))
    return Estimate(100 * test.statistic, *(100 * end for end in test.proportion_ci()))


def _drawing(results: Mapping[str, Mapping[str, Result]]) -> Figure:
    drawing = Figure(figsize=(9.5, 3.8), layout="constrained")
    panels = drawing.subplots(1, 3, sharey=True)
    for protocol, (marker, colour, shift) in LOOKS.items():
        for row, result in enumerate(results[protocol].values()):
            total_time = mean_estimate([trial.time or 0 for trial in result.trials])
            estimates = _percent_colliding(result), result.summary.collision_cost, total_time
            for axes, each in zip(panels, estimates, strict=True):
                error = [[margin] for margin in margins(each)]
                look = {"color": colour, "capsize": 2, "markersize": 4, "label": None if row else protocol}
                axes.errorbar(each.mean, row + shift, xerr=error, fmt=marker, **look)
    panels[0].set_yticks(range(len(RADIOS)), [*RADIOS])
    panels[0].set(xlabel="wakeups with a collision (%)", ylim=(len(RADIOS) - 0.5, -0.5))
    for axes, label in zip(panels[1:], ("collision cost", "total time (slot times)"), strict=True):
        axes.set(xscale="log", xlabel=label)
        plain_labels(axes.xaxis)
    panels[1].set_xticks([1, 1000, 1_000_000])
    panels[2].set_xticks([100, 1000, 10_000])
    for axes in panels:
        axes.grid(axis="y", color="#eeeeee")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return drawing


def on_the_radio() -> Page:
    results = {protocol: {radio: _confirmed(protocol, radio) for radio in RADIOS} for protocol in LOOKS}
    ours, theirs = ({radio: each.summary.collision_cost for radio, each in results[p].items()} for p in LOOKS)
    percent = {radio: _percent_colliding(each).mean or 0 for radio, each in results["lowball"].items()}
    cascade = fmean(trial.collisions for trial in results["lowball"][ALL].trials if trial.collisions)
    rare = ROOM, CAPTURE, CHANNELS, SIDES

    def ratio(radio: str) -> float:
        return (ours[radio].mean or 0) / (theirs[radio].mean or 0)

    yield "## Lowball on the radio"
    yield (
        f"The paper assumes that all hear all. Here C = {COST} and n = {NODES}. A frame lasts one slot, and "
        f"its failure stays on the air for C more. *Long* frames always last C + 1. Points are "
        f"{SHORT['trials']:,} simulated wakeups, or {LONG['trials']} with long frames. Real processes repeat "
        "each point's trials through the first that collides."
    )
    yield "wakeups", "Collisions and total time on seven radios", _drawing(results)
    yield claim(
        all(ratio(radio) < 0.01 and percent[radio] < 5 for radio in rare)
        and percent[ALL] < 5
        and cascade > 1000
        and ratio(ALL) > 1
        and percent[LONG_SIDES] == percent[LONG_ALL] == 100
        and all((ours[radio].low or 0) > (theirs[radio].high or 0) for radio in (LONG_SIDES, LONG_ALL)),
        "With capture, several channels or two hidden sides, Lowball pays under 1% of `decrease-slowly`'s "
        f"collision cost. With all nodes hidden only {percent[ALL]:.0f}% of its wakeups collide, but those "
        f"average {figure(float(f'{cascade:.2g}'))} collisions: the others send into each failure, and keep "
        "doubling. That cancels its advantage. With long frames and hidden nodes, all its wakeups collide, "
        f"and it pays {ratio(LONG_SIDES):.0f} to {ratio(LONG_ALL):.0f} times as much as `decrease-slowly`.",
    )
