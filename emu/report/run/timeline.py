"""One trial from its beginning to its end."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu.exact.ages import Floats, Profile
from emu.report.axes import plain_labels, whole_decades, whole_numbers
from emu.report.page import BLUE, GREEN, GREY, ORANGE, PINK, RED, Section
from emu.report.run.choice import Chosen
from emu.report.run.course import COLUMNS, bin_edges, covered_before, total_through
from emu.report.run.ruler import Ruler
from emu.results.trial import as_planned
from emu.results.words.cautions import unfinished_packets
from emu.results.words.formatting import REASONS, Unit, counted, rate_unit, show_time

MAX_SUMMED_BATCHES = 100_000
MAX_MARKS = 120  # in one row; more would run together, and hide where they are dense
THROUGHPUT_BINS = 50
SUCCESSES_PER_BIN = 10  # with fewer, the curve would be noise


def timeline(chosen: Chosen, chunks: list[list[float]] | None) -> Section:
    wakeup, ruler = chosen.result.scenario.until == "first", Ruler(chosen)
    steady = None if wakeup else _steady_queue(chosen, ruler)
    # A steady queue with this many successes would have only even bands for its events.
    bands = steady and len(chosen.course.successes[0]) > MAX_MARKS and not chosen.trial.jams
    heights = (3, 1) if wakeup else (2,) if bands else (2, 2) if steady else (3, 2, 2)
    drawing = Figure(figsize=(9.5, 0.4 + 2 * len(heights)), layout="constrained")
    panels = drawing.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    text = [_totals(chosen)]
    if steady:
        text += steady, _throughput(panels[0], chosen, ruler)
    elif not wakeup:
        text += _queue(panels[0], chosen, ruler), _throughput(panels[1], chosen, ruler)
    elif not chosen.result.scenario.radio.room:
        _queue(panels[0], chosen, ruler)
        text.append(
            "There is no common slot, and so no contention. The upper panel counts the active packets."
        )
    elif chunks and len(chosen.course.arrivals[0]) <= MAX_SUMMED_BATCHES:
        text.append(_contention(panels[0], chosen, ruler, chunks))
    else:
        _queue(panels[0], chosen, ruler)
        text.append("The run stored no sending probabilities, so the upper panel counts the active packets.")
    if not bands and _rows_of_events(panels[-1], chosen, ruler):
        text.append("Where a row has too many events to mark, its height shows how dense they are.")
    panels[-1].set(xlabel=ruler.label, xlim=ruler.end(np.array([-0.01, 1.01]) * ruler.last))
    (plain_labels if ruler.timed else whole_numbers)(panels[-1].xaxis)
    drawing.legend(loc="outside upper right", ncols=4)
    heading = f"Trial {chosen.trial.trial}{' over time' if ruler.timed else ', slot by slot'}"
    return Section(heading, text, figure=("timeline", drawing))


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
    held = chosen.time - chosen.last_slot
    real = f"{show_time(scenario.timing, chosen.time)}, or " if scenario.link else ""
    if not scenario.radio.room:
        return f"{text}Its total time was {real}{counted(chosen.time, 'slot time')}."
    return (
        f"{text}Its total time was {real}{chosen.time:,} slot times: "
        f"{counted(chosen.last_slot, 'slot')}, and {held:,} for which the channel was held."
    )


def _contention(axes: Axes, chosen: Chosen, ruler: Ruler, chunks: list[list[float]]) -> str:
    ends, probabilities = np.array([[0, 0], *chunks], dtype=float).T
    edges, cost = bin_edges(ruler.last, 2 * COLUMNS), chosen.result.scenario.cost
    schedule = [(int(slot), int(count)) for slot, count, *_ in chosen.course.arrivals.T]
    contention = Profile(ends, probabilities).contention(schedule, ruler.slots_at(edges[1:]))
    shown = np.where(contention > 0, contention, np.nan)
    axes.plot(np.repeat(ruler.end(edges), 2)[1:-1], np.repeat(shown, 2), color=BLUE, label="contention")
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


def _queue_lengths(chosen: Chosen, ruler: Ruler) -> tuple[Floats, Floats, Floats]:
    """The edges of bins, the most packets present in each, and the most that waited."""
    course, edges = chosen.course, bin_edges(ruler.last, COLUMNS)
    # A packet counts in its last slot, and a delivered one until its hold ends.
    slots, _, times, lengths = course.successes
    gone = np.append(ruler.places(slots + 1, times + lengths), ruler.first_of(course.drops + 1))
    arrivals, overflows = _arrivals(chosen, ruler)
    # The counts rise only where packets arrive, so a bin's peak is there or in its first place.
    at = np.union1d(edges[:-1] + 1, arrivals)
    arrived = total_through(arrivals, course.arrivals[1], at)
    arrived -= total_through(overflows, course.overflows[1], at)

    def peaks(counts: Floats) -> Floats:
        return np.maximum.reduceat(counts, np.searchsorted(at, edges[:-1] + 1))

    present = peaks(arrived - total_through(gone, None, at))
    started = total_through(ruler.first_of(course.starts[0]), course.starts[1], at)
    return edges, present, peaks(arrived - started)


def _arrivals(chosen: Chosen, ruler: Ruler) -> tuple[Floats, Floats]:
    """The places at which packets arrived, and those at which some overflowed."""
    arrivals, overflows = chosen.course.arrivals, chosen.course.overflows
    return ruler.places(arrivals[0], arrivals[3]), ruler.places(overflows[0], overflows[2])


def _steady_queue(chosen: Chosen, ruler: Ruler) -> str | None:
    """Words in place of a panel that would be a flat line, as it is under `saturate`."""
    _, present, waiting = _queue_lengths(chosen, ruler)
    if np.ptp(present) or np.ptp(waiting):
        return None
    return f"The queue is not drawn, since it held up to {counted(int(present[0]), 'packet')} all along."


def _queue(axes: Axes, chosen: Chosen, ruler: Ruler) -> str:
    edges, present, waiting = _queue_lengths(chosen, ruler)
    wakeup, shared = chosen.result.scenario.until == "first", chosen.result.scenario.queue == "shared"
    label = "active packets" if wakeup else "packets present"
    # Blue and orange would pass for the first two groups.
    line, area = (GREY, GREY) if chosen.result.groups[1:] else (BLUE, ORANGE)
    axes.stairs(present, ruler.end(edges), baseline=None, color=line, linewidth=1.5, label=label)
    if not wakeup and waiting.any():
        label = "waiting for a node" if shared else "queued behind another"
        label = "waiting to start" if ruler.timed else label  # even at a free node, it waits out a hold
        axes.stairs(waiting, ruler.end(edges), fill=True, color=area, alpha=0.5, label=label)
    axes.set(ylabel="packets" if wakeup else "queue length (packets)", ylim=(0, 1.08 * max(present.max(), 1)))
    whole_numbers(axes.yaxis)
    peak = " Each step shows the most that there were during it." * (ruler.last > COLUMNS)
    most = counted(int(present.max()), "packet")
    if shared:
        return f"The queue held at most {most}, with a node or waiting.{peak}"
    return f"The nodes' queues together held at most {most}.{peak}"


def _throughput(axes: Axes, chosen: Chosen, ruler: Ruler) -> str:
    course, scenario = chosen.course, chosen.result.scenario
    unit, throughput, (begins, lengths), weights = Unit(), chosen.trial.throughput, course.successes[2:], None
    if link := scenario.timing:
        begins, lengths, sizes, nodes = course.loads
        usual = np.repeat(
            [each.bits for each in scenario.links if each], [each.nodes for each in scenario.radio.links]
        )
        weights = np.where(sizes, 8 * sizes, usual[nodes.astype(int)]) / (lengths * link.seconds(1))
        throughput = chosen.trial.bits_per_second
        unit = rate_unit(throughput or link.full_rate)

    def times_through(places: Floats) -> Floats:
        """What the successes carried, scaled to the unit, and the total time."""
        times = ruler.time_through(places)
        return np.array([covered_before(begins, lengths, times, weights) * unit.scale, times])

    places = bin_edges(ruler.last, COLUMNS)[1:]
    so_far = np.divide(*times_through(places))
    axes.plot(ruler.middle(places), so_far, color="black", lw=1.2, label="throughput so far")
    if (bins := min(THROUGHPUT_BINS, len(course.successes[0]) // SUCCESSES_PER_BIN)) > 1:
        edges = bin_edges(ruler.last, bins)
        shares = np.divide(*np.diff(times_through(edges)))
        axes.stairs(
            shares, ruler.end(edges), fill=True, color=GREEN, alpha=0.45, label="throughput in each stretch"
        )
    axes.set(ylabel=unit.label("throughput"), ylim=(0, None))
    if warmup := chosen.trial.warmup:
        [end] = ruler.end(np.array([warmup["time" if ruler.timed else "slots"]]))
        axes.axvline(end, color=GREY, linestyle="--", label="end of the warm-up")
    if warmup and chosen.trial.throughput is None:
        return "It ended within the warm-up."
    return f"Its throughput{' after the warm-up' * bool(warmup)} was {unit.show(throughput)}."


def _rows_of_events(axes: Axes, chosen: Chosen, ruler: Ruler) -> bool:
    """Return whether any row shows a density."""
    course, edges = chosen.course, bin_edges(ruler.last, COLUMNS // 4)
    firsts, slots = course.jammed(chosen.last_slot)
    jams = ruler.first_of(firsts)
    lengths = ruler.first_of(firsts + slots - 1) + 1 - jams
    arrivals, overflows = _arrivals(chosen, ruler)
    failed = "collisions" if chosen.result.scenario.radio.plain else "failed frames"
    rows: list[tuple[str, Floats, Floats | None, str, str]] = [
        ("arrivals", arrivals, course.arrivals[1], "^", ORANGE),
        (failed, ruler.places(course.collisions[0], course.collisions[2]), None, "x", RED),
        ("successes", ruler.places(course.successes[0], course.successes[2]), None, "*", GREEN),
    ]
    if len(course.drops):
        rows.append(("drops", ruler.first_of(course.drops), None, "v", PINK))
    if len(overflows):
        rows.append(("overflows", overflows, course.overflows[1], "s", BLUE))
    if len(jams):
        rows.append(("jammed slots", jams, lengths, "", GREY))
    for row, (_, places, counts, marker, colour) in enumerate(rows):
        if len(places) > MAX_MARKS:
            totals = (
                total_through(places, counts, edges) if marker else covered_before(jams, lengths, edges + 1)
            )
            density, floor = np.diff(totals) / np.diff(edges), -row - 0.4
            heights = floor + 0.8 * density / density.max()
            axes.stairs(heights, ruler.end(edges), baseline=floor, fill=True, color=colour)
        elif marker:
            size = 9 if marker == "*" else 6
            axes.plot(ruler.middle(places), np.full(len(places), -row), marker, color=colour, ms=size)
        else:
            begins, ends = ruler.end(jams - 1), ruler.end(jams - 1 + lengths)
            bars = list(zip(begins, ends - begins, strict=True))
            axes.broken_barh(bars, (-row - 0.3, 0.6), color=colour, linewidth=0.5)
    axes.set_yticks(-np.arange(len(rows)), [row[0] for row in rows])
    axes.set_ylim(0.4 - len(rows), 0.6)
    return any(len(row[1]) > MAX_MARKS for row in rows)
