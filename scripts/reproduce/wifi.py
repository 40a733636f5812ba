"""The part of findings.md on saturated Wi-Fi networks: a selfish station, three protocols, and RTS/CTS."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from emu import Result
from emu.report.axes import plain_labels
from emu.report.page import BLUE, GREEN, GREY, RED
from emu.results.trial import Trial
from scripts.reproduce.page import SIMULATED, Page, claim, run, same_on_real_processes

SETTINGS = {"link": "802.11a-54", "adversary": "saturate", "until": "3s", "warmup": "1s"}
TRIALS = 3
SLOT_MS = 0.009
HONEST = 9
Samples = Sequence[Sequence[float]]  # for each point of a curve, the value in each trial


def _simulated(**flags: Any) -> Result:
    return run(SIMULATED, **SETTINGS | flags, trials=TRIALS)


def _same_on_real_processes(**flags: Any) -> bool:
    return same_on_real_processes(**SETTINGS | flags)


def _megabits(trial: Trial, group: int | None = None) -> float:
    share = 1 if group is None else ((trial.groups or [])[group]["throughput"] or 0) / (trial.throughput or 1)
    return share * (trial.bits_per_second or 0) / 1e6


def _tail_ms(trial: Trial, group: int | None = None) -> float:
    slot_times = trial.sojourn_p99 if group is None else (trial.groups or [])[group]["sojourn_p99"]
    return math.nan if slot_times is None else slot_times * SLOT_MS  # without a delivery there is no point


def _samples(results: Sequence[Result], measure: Callable[[Trial], float]) -> Samples:
    return [[measure(trial) for trial in result.trials] for result in results]


def _curve(
    axes: Axes, xs: Sequence[int], samples: Samples, look: str, colour: str, label: str
) -> list[float]:
    """Draw the means, with a band from the least trial to the greatest, and return them."""
    means = [fmean(each) for each in samples]
    axes.plot(xs, means, look, color=colour, label=label, markersize=4)
    axes.fill_between(xs, [*map(min, samples)], [*map(max, samples)], color=colour, alpha=0.2, linewidth=0)
    return means


def _log_x(axes: Axes, ticks: Sequence[int], label: str) -> None:
    axes.set(xscale="log", xlabel=label)
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)


def _log_sojourn(axes: Axes) -> None:
    axes.set(yscale="log", ylabel="99th-percentile sojourn (ms)")
    plain_labels(axes.yaxis)


def introduction() -> Page:
    yield "## Saturated Wi-Fi"
    flags = " ".join(f"--{name} {value}" for name, value in SETTINGS.items())
    yield (
        f"These runs have `{flags}`. Each point is the mean of {TRIALS} simulated trials, and a band spans "
        "them. The *tail* is the 99th-percentile sojourn, which covers only delivered packets."
    )


def selfish() -> Page:
    windows = 15, 7, 3, 1
    groups = [(f"{HONEST}:dcf", f"1:dcf,cw_min={window}") for window in windows]
    results = [_simulated(group=each) for each in groups]
    drawing = Figure(figsize=(9.5, 3.4), layout="constrained")
    left, right = drawing.subplots(1, 2)
    one, others = ("o-", RED, "the selfish station"), ("s--", BLUE, "an honest station")
    total = _curve(left, windows, _samples(results, _megabits), "^:", GREY, "all ten")
    taken = _curve(left, windows, _samples(results, lambda trial: _megabits(trial, 1)), *one)
    kept = _curve(left, windows, _samples(results, lambda trial: _megabits(trial, 0) / HONEST), *others)
    own_tail = _curve(right, windows, _samples(results, lambda trial: _tail_ms(trial, 1)), *one)
    tail = _curve(right, windows, _samples(results, lambda trial: _tail_ms(trial, 0)), *others)
    for axes in left, right:
        _log_x(axes, windows, "the selfish station's cw_min (15 is honest)")
        axes.invert_xaxis()
    left.set(ylabel="throughput (Mb/s)", ylim=(0, None))
    _log_sojourn(right)
    drawing.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    yield "### One selfish station"
    yield "selfish", "Throughput and tail of selfish and honest stations", drawing
    yield claim(
        taken == sorted(taken)
        and kept == sorted(kept, reverse=True)
        and min(total) > 0.98 * total[0]
        and taken[3] > 0.99 * total[3]
        and math.isnan(tail[3])
        and own_tail[2] < own_tail[0]
        and tail[2] > tail[0]
        and _same_on_real_processes(group=groups[2]),
        f"One of ten `dcf` stations lowers its first window, `cw_min`, from 15 to {windows[2]}. It gets "
        f"{taken[2]:.1f} Mb/s in place of a fair {total[0] / (HONEST + 1):.1f}, and its tail is "
        f"{own_tail[2]:.0f} ms. The others lose {1 - kept[2] * (HONEST + 1) / total[0]:.0%} of their "
        f"throughput, and their tail grows from {tail[0]:.0f} to {tail[2]:.0f} ms. Real processes give the "
        f"same first trial. With a window of {windows[3]} it takes over 99% of the deliveries, and in some "
        "trials the others deliver nothing, so they have no tail to draw. The total never falls by as much "
        "as 2%, so it does not reveal the harm.",
    )


def growing_network() -> Page:
    sizes = 2, 5, 10, 20, 50
    looks = {"dcf": ("o-", BLUE), "eca": ("s--", RED), "idle-sense": ("^-.", GREEN)}
    results = {name: [_simulated(protocol=name, nodes=nodes) for nodes in sizes] for name in looks}
    drawing = Figure(figsize=(9.5, 3.4), layout="constrained")
    panels = drawing.subplots(1, 3)
    measures: list[Callable[[Trial], float]] = [_megabits, _tail_ms, lambda trial: trial.fairness or 0]
    rate, tail, fairness = (
        {name: _curve(axes, sizes, _samples(results[name], measure), *looks[name], name) for name in looks}
        for axes, measure in zip(panels, measures, strict=True)
    )
    for axes in panels:
        _log_x(axes, sizes, "stations")
    panels[0].set(ylabel="throughput (Mb/s)", ylim=(0, None))
    _log_sojourn(panels[1])
    panels[2].set(ylabel="fairness over 2 s")
    drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)

    def wins(name: str, point: int) -> bool:
        return all(
            rate[name][point] > rate[other][point]
            and tail[name][point] < tail[other][point]
            and fairness[name][point] > fairness[other][point]
            for other in looks.keys() - {name}
        )

    def at_largest(name: str) -> str:
        return f"{rate[name][-1]:.1f} Mb/s, {tail[name][-1]:.0f} ms and {fairness[name][-1]:.2f}"

    yield "### As the network grows"
    yield "growing-network", "Throughput, tail and fairness against the number of stations", drawing
    yield claim(
        wins("eca", 1)
        and not any(trial.collision_probability for trial in results["eca"][1].trials)
        and all(trial.collision_probability for trial in results["eca"][2].trials)
        and wins("idle-sense", -1)
        and _same_on_real_processes(protocol="eca", nodes=sizes[1]),
        f"With {sizes[1]} stations `eca` is best in throughput, tail and fairness, since it stops colliding: "
        f"it carries {rate['eca'][1]:.1f} Mb/s, and `dcf` {rate['dcf'][1]:.1f}. Real processes give `eca` "
        f"the same first trial. With {sizes[2]} it keeps colliding. With {sizes[-1]}, `idle-sense` is best "
        f"in all three, at {at_largest('idle-sense')}. There `eca` has {at_largest('eca')}, and `dcf` "
        f"{at_largest('dcf')}.",
    )


def rts_cts() -> Page:
    sizes, places = (50, 200, 500, 1000, 1500, 2304), {"room": "in a room", "hidden": "on two hidden sides"}

    def flags(rate: int, topology: str, size: int, rts: str) -> dict[str, Any]:
        link = f"802.11a-{rate},bytes={size},rts={rts}"
        return {"protocol": "dcf", "nodes": 10, "topology": topology, "link": link}

    drawing = Figure(figsize=(9.5, 3.6), layout="constrained")
    means, pays_from = {}, {}
    for axes, rate in zip(drawing.subplots(1, 2), (54, 6), strict=True):
        for (topology, place), colour, marker in zip(places.items(), (BLUE, RED), "os", strict=True):
            samples = {}
            for rts, line in ("off", "-"), ("on", "--"):
                results = [_simulated(**flags(rate, topology, size, rts)) for size in sizes]
                samples[rts] = _samples(results, _megabits)
                look = marker + line, colour, f"{place}, rts={rts}"
                means[rate, topology, rts] = _curve(axes, sizes, samples[rts], *look)
            pairs = [*zip(samples["on"], samples["off"], strict=True)]
            pays = [min(on) > max(off) for on, off in pairs]
            claim(
                pays == sorted(pays) and pays == [max(on) > min(off) for on, off in pairs],
                "RTS/CTS pays in every trial from one size on, and in none below it",
            )
            pays_from[rate, topology] = sizes[pays.index(True)] if any(pays) else None
        axes.set(title=f"802.11a-{rate}", xlabel="bytes in a frame", ylabel="throughput (Mb/s)")
        axes.set(xlim=(0, None), ylim=(0, None))
    drawing.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    without, with_rts = (means[6, "hidden", rts][sizes.index(1500)] for rts in ("off", "on"))
    yield "### When RTS/CTS pays"
    yield "rts-cts", "Throughput against frame size", drawing
    yield claim(
        [key for key, size in pays_from.items() if size is None] == [(54, "room")]
        and all(_same_on_real_processes(**flags(6, "hidden", 1500, rts)) for rts in ("off", "on")),
        "For ten `dcf` stations in a room at 54 Mb/s, RTS/CTS pays at none of these sizes. On two hidden "
        f"sides it pays from {pays_from[54, 'hidden']:,} bytes. At 6 Mb/s it pays from "
        f"{pays_from[6, 'room']:,} bytes in a room, and from {pays_from[6, 'hidden']:,} on hidden sides, "
        f"where it lifts 1,500-byte frames from {without:.1f} to {with_rts:.1f} Mb/s. Real processes give "
        "that pair the same first trials.",
    )
