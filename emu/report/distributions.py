"""How a measure is spread over a run's trials, or over a trial's packets."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu.exact.ages import Floats
from emu.report.axes import whole_numbers
from emu.report.choice import Chosen
from emu.report.course import COLUMNS
from emu.report.page import BLUE, Section
from emu.results.formatting import Unit, counted, figure, show_time, throughput_unit, time_unit
from emu.results.result import Result
from emu.results.trial import averaged, measured, trial_time

MIN_TRIALS = 5  # for a histogram of them to say more than the table does


def latency(result: Result, exact: list[list[float]] | None) -> Section:
    latencies, collisions = (np.array(each, dtype=float) for each in averaged(result.trials))
    heading = "Latency and total time"
    if not len(latencies):
        return Section(heading, ["No trial was both successful and faithful, so there is no distribution."])
    slots, reached = np.array(exact or [[latencies[0], 0]], dtype=float).T
    bulk = slots[(reached > 0.002) & (reached < 0.998)]
    edges = _whole_edges(np.concatenate([latencies, bulk]), len(latencies))
    drawing = Figure(figsize=(9.5, 3.3), layout="constrained")
    left, middle, right = drawing.subplots(1, 3)
    _histogram(left, latencies, edges, f"measured ({counted(len(latencies), 'trial')})")
    _cumulative(middle, latencies)
    _cumulative(right, latencies + result.scenario.cost * collisions)
    if exact:
        left.stairs(np.diff(np.interp(edges - 0.5, slots, reached)), edges, color="black", label="exact")
        middle.step(slots, reached, where="post", color="black", linewidth=1)
    left.set(xlabel="latency (slots)", ylabel="share of trials")
    middle.set(xlabel="latency (slots)", xlim=left.get_xlim())
    right.set(xlabel="total time (slot times)")
    for axes in left, middle, right:
        whole_numbers(axes.xaxis, 5)
    drawing.legend(loc="outside upper right", ncols=2)
    text = [] if exact else ["There is no exact distribution for this run."]
    return Section(heading, text, figure=("latency", drawing))


def packets(chosen: Chosen) -> Section:
    trial, delivered, link = chosen.trial, chosen.course.delivered, chosen.result.scenario.timing
    _, sojourns, delays, sends, listens = delivered[:, delivered[0] > (trial.warmup or {}).get("slots", 0)]
    heading = (
        f"{'Sojourn, delay' if trial.sojourn else 'Delay'} and energy of the packets in trial {trial.trial}"
    )
    if not len(delays):
        return Section(heading, [f"It delivered no packet{' after the warm-up' * bool(trial.warmup)}."])
    text, samples = [], {}
    if trial.sojourn:  # an earlier version stored none
        text.append(
            "A packet's sojourn runs from its arrival to the end of its own hold. On average it was "
            f"{show_time(link, sojourns.mean())}."
        )
        unit = time_unit(link, trial.sojourn)
        samples[unit.label("sojourn", "slot times")] = sojourns, unit
    text.append(
        "A packet's delay counts the slots from its arrival through its delivery. Its energy is the slots in "
        f"which it sent or listened. On average a delivered packet had a delay of {figure(delays.mean())} "
        f"slots, sent in {figure(sends.mean())} and listened in {figure(listens.mean())}."
    )
    if missing := trial.activated - len(delays):
        when = " after the warm-up" * bool(trial.warmup)
        text.append(f"This leaves out the {counted(missing, 'packet')} that the trial did not deliver{when}.")
    samples |= {"delay (slots)": (delays, Unit()), "sends": (sends, Unit())}
    if listens.any():
        samples["slots spent listening"] = listens, Unit()
    return Section(heading, text, figure=("packets", _histograms(samples, "share of delivered packets")))


def trials(result: Result) -> list[Section]:
    planned, means, link = measured(result.trials), result.summary, result.scenario.timing
    if len(planned) < MIN_TRIALS:
        return []
    rate = throughput_unit(link, means.throughput.mean)
    sojourn, time = time_unit(link, means.sojourn.mean), time_unit(link, means.total_time.mean)
    columns: dict[str, tuple[Sequence[float | None], Unit]] = {
        rate.label("throughput"): ([each.throughput for each in planned], rate),
        sojourn.label("mean sojourn", "slot times"): ([each.sojourn for each in planned], sojourn),
        "mean delay (slots)": ([each.delay for each in planned], Unit()),
    }
    if not result.scenario.timed:
        columns[time.label("total time", "slot times")] = (
            [trial_time(t, result.scenario) for t in planned],
            time,
        )
    samples = {
        name: (np.array(known, dtype=float), unit)
        for name, (values, unit) in columns.items()
        if (known := [value for value in values if value is not None])
    }
    if not samples:
        return []
    text = f"These are the {counted(len(planned), 'trial')} that were faithful and ended as planned."
    return [
        Section("From trial to trial", [text], figure=("trials", _histograms(samples, "share of trials")))
    ]


def _histograms(samples: Mapping[str, tuple[Floats, Unit]], ylabel: str) -> Figure:
    drawing = Figure(figsize=(9.5, 3), layout="constrained")
    panels = drawing.subplots(1, len(samples), squeeze=False)[0]
    for axes, (name, (values, unit)) in zip(panels, samples.items(), strict=True):
        whole, count = np.all(values == values.round()), len(values)
        edges = _whole_edges(values, count) if whole else np.histogram_bin_edges(values, _bins(count))
        _histogram(axes, values * unit.scale, edges * unit.scale)
        if whole and not unit.name:
            whole_numbers(axes.xaxis, 5)
        else:
            axes.locator_params("x", nbins=4)
        axes.set_xlabel(name)
    panels[0].set_ylabel(ylabel)
    return drawing


def _bins(count: int) -> int:
    return round(min(40, max(12, math.sqrt(count) * 1.5)))


def _whole_edges(values: Floats, count: int) -> Floats:
    """Each bin holds equally many whole numbers, or the histogram would have false teeth."""
    low, high = values.min(), values.max()
    width = math.ceil((high - low + 1) / _bins(count))
    return np.arange(low - 1, high + width, width, dtype=float) + 0.5


def _histogram(axes: Axes, values: Floats, edges: Floats, label: str | None = None) -> None:
    shares = np.histogram(values, edges)[0] / len(values)
    axes.stairs(shares, edges, fill=True, color=BLUE, alpha=0.55, label=label)


def _cumulative(axes: Axes, values: Floats) -> None:
    values = np.sort(values)
    at = np.unique(values[np.linspace(0, len(values) - 1, COLUMNS).round().astype(int)])
    at = np.concatenate([[at[0] - 1], at, [at[-1] + 1]])
    shares = np.searchsorted(values, at, "right") / len(values)
    axes.step(at, shares, where="post", color=BLUE, linewidth=2.5, alpha=0.7)
    axes.set(ylabel="share done by then", ylim=(0, 1.02))
