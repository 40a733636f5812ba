"""One trial, slot by slot."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu.exact.ages import Floats, Profile
from emu.report.axes import plain_labels, whole_decades, whole_numbers
from emu.report.page import BLUE, GREEN, GREY, ORANGE, PINK, RED, Section
from emu.report.run.choice import Chosen
from emu.report.run.course import COLUMNS, bin_edges, covered_before, total_through
from emu.results.trial import as_planned
from emu.results.words.cautions import unfinished_packets
from emu.results.words.formatting import REASONS, counted, show_time, throughput_unit

MAX_SUMMED_BATCHES = 100_000
MAX_MARKS = 120  # in one row; more would run together, and hide where they are dense
THROUGHPUT_BINS = 50
SUCCESSES_PER_BIN = 10  # with fewer, the curve would be noise


def timeline(chosen: Chosen, chunks: list[list[float]] | None) -> Section:
    wakeup = chosen.result.scenario.until == "first"
    steady = None if wakeup else _steady_queue(chosen)
    # A steady queue with this many successes would have only even bands for its events.
    bands = steady and len(chosen.course.successes[0]) > MAX_MARKS and not chosen.trial.jams
    heights = (3, 1) if wakeup else (2,) if bands else (2, 2) if steady else (3, 2, 2)
    drawing = Figure(figsize=(9.5, 0.4 + 2 * len(heights)), layout="constrained")
    panels = drawing.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    text = [_totals(chosen)]
    if steady:
        text += steady, _throughput(panels[0], chosen)
    elif not wakeup:
        text += _queue(panels[0], chosen), _throughput(panels[1], chosen)
    elif chunks and len(chosen.course.arrivals[0]) <= MAX_SUMMED_BATCHES:
        text.append(_contention(panels[0], chosen, chunks))
    else:
        _queue(panels[0], chosen)
        text.append("The sending probabilities are not known, so the upper panel counts the active packets.")
    if not bands and _rows_of_events(panels[-1], chosen):
        text.append("Where a row has too many events to mark, its height shows how dense they are.")
    panels[-1].set(xlabel="slot", xlim=(0.5 - 0.01 * chosen.last_slot, 0.5 + 1.01 * chosen.last_slot))
    whole_numbers(panels[-1].xaxis)
    drawing.legend(loc="outside upper right", ncols=4)
    return Section(f"Trial {chosen.trial.trial}, slot by slot", text, figure=("timeline", drawing))


def _totals(chosen: Chosen) -> str:
    trial, scenario = chosen.trial, chosen.result.scenario
    text = f"It had {counted(trial.activated, 'packet')} and {counted(trial.collisions, 'collision')}"
    text += f", and {counted(trial.jams, 'jammed slot')}. " if trial.jams else ". "
    if scenario.until != "first":
        text += f"Packets delivered: {trial.delivered:,}; dropped: {trial.dropped:,}; "
        text += f"overflowed: {trial.overflowed:,}; " if trial.overflowed else ""
        text += f"left over: {unfinished_packets(trial):,}. "
    elif trial.latency:
        text += f"The success came in slot {trial.latency:,}. "
    if not as_planned(trial):
        return f"{text}It was cut short, because {REASONS[str(trial.reason)]}."
    held = trial.collision_cost + scenario.success_cost * (trial.delivered or 0)
    real = f"{show_time(scenario.timing, chosen.last_slot + held)}, or " if scenario.link else ""
    return (
        f"{text}Its total time was {real}{chosen.last_slot + held:,} slot times: "
        f"{counted(chosen.last_slot, 'slot')}, and {held:,} for which the channel was held."
    )


def _contention(axes: Axes, chosen: Chosen, chunks: list[list[float]]) -> str:
    ends, probabilities = np.array([[0, 0], *chunks], dtype=float).T
    edges, cost = bin_edges(chosen.last_slot, 2 * COLUMNS), chosen.result.scenario.cost
    schedule = [(int(slot), int(count)) for slot, count, _ in chosen.course.arrivals.T]
    contention = Profile(ends, probabilities).contention(schedule, edges[1:])
    shown = np.where(contention > 0, contention, np.nan)
    axes.plot(np.repeat(edges + 0.5, 2)[1:-1], np.repeat(shown, 2), color=BLUE, label="contention")
    axes.set_ylabel("contention")
    text = "Contention is the sum of the packets' sending probabilities."
    if cost >= 2:
        root = math.sqrt(cost)
        axes.axhspan(1 / root, 8 / root, color=GREEN, alpha=0.18, lw=0, label="the paper's good region")
        text += " In the good region, from 1/√C to 8/√C, a success is likely before collisions cost much."
    if np.any(contention > 0):
        axes.set_yscale("log")
        plain_labels(axes.yaxis)
        whole_decades(axes)
    return text


def _queue_lengths(chosen: Chosen) -> tuple[Floats, Floats, Floats]:
    """The edges of bins, the most packets present in each, and the most that waited."""
    course, edges = chosen.course, bin_edges(chosen.last_slot, COLUMNS)
    leaving = np.sort(np.append(course.successes[0], course.drops)) + 1  # a packet counts in its last slot
    # The counts rise only where packets arrive, so a bin's peak is there or in its first slot.
    at = np.union1d(edges[:-1] + 1, course.arrivals[0])
    arrived = total_through(course.arrivals[0], course.arrivals[1], at)
    arrived -= total_through(course.overflows[0], course.overflows[1], at)

    def peaks(counts: Floats) -> Floats:
        return np.maximum.reduceat(counts, np.searchsorted(at, edges[:-1] + 1))

    present = peaks(arrived - total_through(leaving, None, at))
    return edges, present, peaks(arrived - total_through(course.starts[0], course.starts[1], at))


def _steady_queue(chosen: Chosen) -> str | None:
    """Words in place of a panel that would be a flat line, as it is under `saturate`."""
    _, present, waiting = _queue_lengths(chosen)
    if np.ptp(present) or np.ptp(waiting):
        return None
    return f"The queue is not drawn, since it held up to {counted(int(present[0]), 'packet')} all along."


def _queue(axes: Axes, chosen: Chosen) -> str:
    edges, present, waiting = _queue_lengths(chosen)
    wakeup, shared = chosen.result.scenario.until == "first", chosen.result.scenario.queue == "shared"
    label = "active packets" if wakeup else "packets present"
    axes.stairs(present, edges + 0.5, baseline=None, color=BLUE, linewidth=1.5, label=label)
    if not wakeup and waiting.any():
        label = "waiting for a node" if shared else "queued behind another"
        axes.stairs(waiting, edges + 0.5, fill=True, color=ORANGE, alpha=0.5, label=label)
    axes.set(ylabel="packets" if wakeup else "queue length (packets)", ylim=(0, 1.08 * max(present.max(), 1)))
    whole_numbers(axes.yaxis)
    peak = " Each step shows the most that there were in its slots." * (chosen.last_slot > COLUMNS)
    most = counted(int(present.max()), "packet")
    if shared:
        return f"The queue held at most {most}, with a node or waiting.{peak}"
    return f"The nodes' queues together held at most {most}.{peak}"


def _throughput(axes: Axes, chosen: Chosen) -> str:
    course, scenario = chosen.course, chosen.result.scenario
    unit = throughput_unit(scenario.timing, chosen.trial.throughput)

    def times_through(slots: Floats) -> Floats:
        """The time that carried successes, scaled to the unit, and the total time."""
        delivered = total_through(course.successes[0], None, slots)
        held = scenario.cost * total_through(course.collisions[0], None, slots)
        held += scenario.success_cost * delivered
        return np.array([delivered * (1 + scenario.success_cost) * unit.scale, slots + held])

    slots = bin_edges(chosen.last_slot, COLUMNS)[1:]
    axes.plot(slots, np.divide(*times_through(slots)), color="black", lw=1.2, label="throughput so far")
    if (bins := min(THROUGHPUT_BINS, len(course.successes[0]) // SUCCESSES_PER_BIN)) > 1:
        edges = bin_edges(chosen.last_slot, bins)
        shares = np.divide(*np.diff(times_through(edges)))
        axes.stairs(
            shares, edges + 0.5, fill=True, color=GREEN, alpha=0.45, label="throughput in each stretch"
        )
    axes.set(ylabel=unit.label("throughput"), ylim=(0, None))
    if warmup := chosen.trial.warmup:
        axes.axvline(warmup["slots"] + 0.5, color=GREY, linestyle="--", label="end of the warm-up")
    if warmup and chosen.trial.throughput is None:
        return "It ended within the warm-up."
    return f"Its throughput{' after the warm-up' * bool(warmup)} was {unit.show(chosen.trial.throughput)}."


def _rows_of_events(axes: Axes, chosen: Chosen) -> bool:
    """Return whether any row shows a density."""
    course, last = chosen.course, chosen.last_slot
    edges = bin_edges(last, COLUMNS // 4)
    jams, lengths = course.jammed(last)
    rows: list[tuple[str, Floats, Floats | None, str, str]] = [
        ("arrivals", course.arrivals[0], course.arrivals[1], "^", ORANGE),
        ("collisions", course.collisions[0], None, "x", RED),
        ("successes", course.successes[0], None, "*", GREEN),
    ]
    if len(course.drops):
        rows.append(("drops", np.sort(course.drops), None, "v", PINK))
    if len(course.overflows[0]):
        rows.append(("overflows", course.overflows[0], course.overflows[1], "s", BLUE))
    if len(jams):
        rows.append(("jammed slots", jams, lengths, "", GREY))
    for row, (_, slots, counts, marker, colour) in enumerate(rows):
        if len(slots) > MAX_MARKS:
            totals = (
                total_through(slots, counts, edges) if marker else covered_before(jams, lengths, edges + 1)
            )
            density, floor = np.diff(totals) / np.diff(edges), -row - 0.4
            heights = floor + 0.8 * density / density.max()
            axes.stairs(heights, edges + 0.5, baseline=floor, fill=True, color=colour)
        elif marker:
            axes.plot(slots, np.full(len(slots), -row), marker, color=colour, ms=9 if marker == "*" else 6)
        else:
            bars = list(zip(jams - 0.5, lengths, strict=True))
            axes.broken_barh(bars, (-row - 0.3, 0.6), color=colour, linewidth=0.5)
    axes.set_yticks(-np.arange(len(rows)), [row[0] for row in rows])
    axes.set_ylim(0.4 - len(rows), 0.6)
    return any(len(row[1]) > MAX_MARKS for row in rows)
