"""How a measure is spread over a run's trials, or over a trial's packets."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu.exact.ages import Floats
from emu.report.axes import plain_labels, whole_numbers
from emu.report.page import GREY, Section
from emu.report.run.choice import Chosen
from emu.report.run.course import COLUMNS
from emu.results.result import Result
from emu.results.trial import measured, trial_time
from emu.results.words.formatting import Unit, counted, figure, rate_unit, show_time, time_unit
from emu.web.inks import group_ink

MIN_TRIALS = 5  # for a histogram of them to say more than the table does
LONG_TAIL = 20  # times the median


def latency(result: Result, exact: list[list[float]] | None) -> Section:
    woken = [
        (each.latency, (each.time or trial_time(each, result.scenario)) - each.latency)
        for each in measured(result.trials)
        if each.latency
    ]
    latencies, charges = np.array(woken, dtype=float).reshape(-1, 2).T
    heading = "Latency and total time"
    if not len(latencies):
        return Section(heading, ["No trial was both successful and faithful, so there is no distribution."])
    slots, reached = np.array(exact or [[latencies[0], 0]], dtype=float).T
    bulk = slots[(reached > 0.002) & (reached < 0.998)]
    edges = _whole_edges(np.concatenate([latencies, bulk]), len(latencies))
    drawing = Figure(figsize=(9.5, 3.3), layout="constrained")
    panels = drawing.subplots(1, 3 if charges.any() else 2)  # without them, the total time is the latency
    left, middle = panels[:2]
    colour = _colour(result)
    unit = time_unit(result.scenario.timing, result.summary.total_time.mean)
    own = Unit() if result.scenario.radio.room else unit  # a room's slots differ in length
    label = f"measured ({counted(len(latencies), 'trial')})"
    _histogram(left, latencies * own.scale, edges * own.scale, colour, label)
    _cumulative(middle, latencies, colour, own.scale)
    if charges.any():
        _cumulative(panels[2], latencies + charges, colour, unit.scale)
        panels[2].set(xlabel=unit.label("total time", "slot times"))
    if exact:
        left.stairs(np.diff(np.interp(edges - 0.5, slots, reached)), edges, color="black", label="exact")
        middle.step(slots, reached, where="post", color="black", linewidth=1)
    left.set(xlabel=own.label("latency", _slots(result)), ylabel="share of trials")
    middle.set(xlabel=left.get_xlabel(), xlim=left.get_xlim())
    for axes in [] if own.name else panels[:2] if unit.name else panels:
        whole_numbers(axes.xaxis, 5)
    drawing.legend(loc="outside upper right", ncols=2)
    text = [] if exact else ["There is no exact distribution for this run."]
    if not result.scenario.radio.room:
        text.append("There is no common slot, so the latency includes the holds.")
    elif not charges.any():
        text.append("No trial paid for a collision, so its total time is its latency.")
    return Section(heading, text, figure=("latency", drawing))


def packets(chosen: Chosen) -> Section:
    trial, (_, sojourns, delays, sends, listens, _) = chosen.trial, chosen.delivered
    heading, when = f"Delay and energy in trial {trial.trial}", " after the warm-up" * bool(trial.warmup)
    if not len(delays):
        return Section(heading, [f"It delivered no packet{when}."])
    text = [
        "A packet's delay counts the slots from its arrival through its delivery. Its energy is the slots in "
        f"which it sent or listened. On average a delivered packet had a delay of {figure(delays.mean())} "
        f"slots, sent in {figure(sends.mean())} and listened in {figure(listens.mean())}."
    ]
    room = chosen.result.scenario.radio.room
    held = room and chosen.time > chosen.last_slot
    if not room:
        text.append("The delay counts slot times, holds included. The energy counts a node's own slots.")
    if held:
        text.append("Both leave out the holds, though a packet waits through those and a real radio listens.")
    if held and trial.sojourn:
        link = chosen.result.scenario.timing
        text[-1] += f" With the holds, a packet stayed for {show_time(link, sojourns.mean())} on average."
    if missing := trial.activated - len(delays):
        text.append(
            f"The {'sojourn, the ' * bool(trial.sojourn)}delay and the energy leave out the "
            f"{counted(missing, 'packet')} that the trial did not deliver{when}."
        )
    slots = "slots, without holds" if held else "slots"
    columns = {
        f"delay ({slots if held else _slots(chosen.result)})": delays,
        "sends": sends,
        f"listening ({slots})": listens,
    }
    samples = {name: (values, Unit()) for name, values in columns.items()}
    drawing = _histograms(samples, "share of delivered packets", _colour(chosen.result))
    return Section(heading, text, figure=("packets", drawing) if drawing else None)


def trials(result: Result) -> list[Section]:
    planned, means, link = measured(result.trials), result.summary, result.scenario.timing
    if len(planned) < MIN_TRIALS:
        return []
    rate = rate_unit(means.bits_per_second.mean) if link else Unit()
    sojourn, time = time_unit(link, means.sojourn.mean), time_unit(link, means.total_time.mean)
    columns: dict[str, tuple[Sequence[float | None], Unit]] = {
        rate.label("throughput"): (
            [each.bits_per_second if link else each.throughput for each in planned],
            rate,
        ),
        sojourn.label("mean sojourn", "slot times"): ([each.sojourn for each in planned], sojourn),
        f"mean delay ({_slots(result)})": ([each.delay for each in planned], Unit()),
    }
    if not result.scenario.timed:
        columns[time.label("total time", "slot times")] = (
            [each.time or trial_time(each, result.scenario) for each in planned],
            time,
        )
    samples = {
        name: (np.array(known, dtype=float), unit)
        for name, (values, unit) in columns.items()
        if (known := [value for value in values if value is not None])
    }
    if not (drawing := _histograms(samples, "share of trials", _colour(result))):
        return []
    text = f"These are the {counted(len(planned), 'trial')} that were faithful and ended as planned."
    return [Section("From trial to trial", [text], figure=("trials", drawing))]


def _histograms(samples: Mapping[str, tuple[Floats, Unit]], ylabel: str, colour: str) -> Figure | None:
    """A measure that is always the same gets no panel."""
    if not (samples := {name: each for name, each in samples.items() if np.ptp(each[0])}):
        return None
    drawing = Figure(figsize=(9.5, 3), layout="constrained")
    panels = drawing.subplots(1, len(samples), squeeze=False)[0]
    for axes, (name, (values, unit)) in zip(panels, samples.items(), strict=True):
        whole, count = np.all(values == values.round()), len(values)
        edges = _whole_edges(values, count) if whole else np.histogram_bin_edges(values, _bins(count))
        skewed = whole and values.max() > LONG_TAIL * max(float(np.median(values)), 1)
        if skewed:  # equal bins would put nearly all in the first, so each is twice as wide as the last
            edges = np.append(
                [-0.5] if values.min() < 1 else [], 2 ** np.arange(math.log2(values.max()) + 1.01) - 0.5
            )
        _histogram(axes, values * unit.scale, edges * unit.scale, colour)
        if skewed:
            axes.set_xscale("symlog", linthresh=unit.scale, linscale=0.3)
            axes.set_xlim(edges[0] * unit.scale, edges[-1] * unit.scale)
            plain_labels(axes.xaxis)
        elif whole and not unit.name:
            whole_numbers(axes.xaxis, 5)
        else:
            axes.locator_params("x", nbins=4)
        axes.set_xlabel(name)
    panels[0].set_ylabel(ylabel)
    return drawing


def _slots(result: Result) -> str:
    return "slots" if result.scenario.radio.room else "slot times"


def _colour(result: Result) -> str:
    """Groups have colours of their own, so what sums them up has none."""
    return GREY if len(result.groups) > 1 else group_ink(0)


def _bins(count: int) -> int:
    return round(min(40, max(12, math.sqrt(count) * 1.5)))


def _whole_edges(values: Floats, count: int) -> Floats:
    """Each bin holds equally many whole numbers, or the histogram would have false teeth."""
    low, high = values.min(), values.max()
    width = math.ceil((high - low + 1) / _bins(count))
    return np.arange(low - 1, high + width, width, dtype=float) + 0.5


def _histogram(axes: Axes, values: Floats, edges: Floats, colour: str, label: str | None = None) -> None:
    shares = np.histogram(values, edges)[0] / len(values)
    axes.stairs(shares, edges, fill=True, color=colour, alpha=0.55, label=label)


def _cumulative(axes: Axes, values: Floats, colour: str, scale: float = 1) -> None:
    values = np.sort(values)
    at = np.unique(values[np.linspace(0, len(values) - 1, COLUMNS).round().astype(int)])
    at = np.concatenate([[at[0] - 1], at, [at[-1] + 1]])
    shares = np.searchsorted(values, at, "right") / len(values)
    axes.step(at * scale, shares, where="post", color=colour, linewidth=2.5, alpha=0.7)
    axes.set(ylabel="share done by then", ylim=(0, 1.02))
