"""The first half of findings.md: Lowball beside other protocols, and what the wider model shows."""

import math
from pathlib import Path
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

import emu
from emu.report.axes import plain_labels
from emu.report.page import BLUE, COLOURS, GREEN, GREY, RED
from emu.results.intervals import mean_estimate
from emu.results.words.formatting import figure
from scripts.reproduce.page import SEED, Page, claim, interval, log_axes, points, run, table

# The tutorial calls it `climb`.
CLIMB = f"{Path(__file__).parents[2] / 'examples/sawtooth.py'}:sawtooth"
WAKERS = {"lowball": "lowball", "climb": CLIMB, "aloha": "aloha", "decrease-slowly": "decrease-slowly"}
LINES = "-", "--", "-.", ":"


def introduction() -> Page:
    yield "# Findings"
    yield (
        "`make reproduce` writes this page. Measured figures come from runs on real processes, unless the "
        f"text says otherwise, with seed {SEED} and 95% intervals in brackets. Exact figures come from "
        "[`lowball expect`](study.md). [The model](model.md) defines the terms; n is the number of packets."
    )


def any_crowd() -> Page:
    sizes = sorted({round(n) for n in np.geomspace(2, 30_000, 36)})
    totals = {
        name: [emu.expect(protocol=spec, cost=4096, nodes=n).total_time for n in sizes]
        for name, spec in WAKERS.items()
    }
    drawing = Figure(figsize=(8, 3.9), layout="constrained")
    axes = drawing.subplots()
    labels = {"climb": "climb (the tutorial's)", "aloha": "aloha, p = 0.1"}
    for (name, values), colour, line in zip(totals.items(), COLOURS, LINES, strict=False):
        shown = [value if value < 1e12 else math.nan for value in values]
        axes.plot(
            sizes,
            shown,
            line,
            color=colour,
            linewidth=3 if name == "lowball" else 1.6,
            label=labels.get(name, name),
        )
    measured = 2, 16, 256, 4096, 30_000
    runs = [run(protocol="lowball", cost=4096, nodes=n, trials=60).summary.total_time for n in measured]
    points(axes, measured, runs, "black", "lowball, measured")
    log_axes(axes, "packets in the batch", "expected total time (slot times)")
    axes.set(ylim=(40, 1e8), title="The time to wake up when a collision costs 4,096 slots")
    axes.legend(loc="upper left", fontsize=9)
    ours, climb = totals["lowball"], totals["climb"]
    ahead = next(n for i, n in enumerate(sizes) if all(ours[i] < totals[name][i] for name in [*WAKERS][1:]))
    yield "## Why Lowball matters"
    yield "Lowball's merit is that it needs no estimate of n. The lines are exact."
    yield "any-crowd", "Total time of four protocols against the number of packets", drawing
    yield claim(
        max(ours) < 1.5 * min(ours) and climb[-1] > 100 * ours[-1] and climb[0] < ours[0] / 100,
        f"At C = 4,096 its total time is {figure(ours[0])} for 2 packets and {figure(ours[-1])} for "
        "30,000. The "
        f"[tutorial](tutorial.md)'s protocol goes from {figure(climb[0])} to {figure(climb[-1])}. So "
        "Lowball is "
        "the slowest of the four for a pair, and the quickest from about "
        f"{figure(float(f'{ahead:.1g}'))} packets on.",
    )
    claim(all(ours[0] > values[0] for values in [*totals.values()][1:]), "Lowball is the slowest for a pair")


def baselines() -> Page:
    protocols = WAKERS | {"backoff": "backoff"}
    runs = {
        (nodes, name): run(protocol=spec, cost=256, nodes=nodes, trials=1000).summary
        for nodes in (2, 16)
        for name, spec in protocols.items()
    }
    totals = {key: summary.total_time.mean or 0 for key, summary in runs.items()}
    exact = {name: emu.expect(protocol=spec, cost=256, nodes=16).total_time for name, spec in WAKERS.items()}
    yield "## Small batches"
    yield "These are the demo's settings, with C = 256. Each total time is from 1,000 trials."
    yield table(
        "protocol | n = 2 | n = 16",
        ([f"`{name}`", *(interval(runs[n, name].total_time) for n in (2, 16))] for name in protocols),
    )
    yield claim(
        exact["climb"] < exact["aloha"] < exact["lowball"] < exact["decrease-slowly"]
        and all(totals[2, "lowball"] >= totals[2, name] for _, name in totals),
        f"With 16 packets Lowball wakes the network {exact['decrease-slowly'] / exact['lowball']:.1f} "
        "times sooner than "
        f"`decrease-slowly`, by the exact means. But `climb` ({figure(exact['climb'])}) and plain `aloha` "
        f"({figure(exact['aloha'])}) both beat its {figure(exact['lowball'])}, since their probabilities "
        "happen to "
        "suit 16 packets. With two packets, every other protocol here beats it.",
    )


def batch_ranking() -> Page:
    protocols = "backoff", "log-backoff", "loglog-backoff", "sawtooth", "dcf", "tree", "multiplicative"
    trials = {
        name: run(protocol=name, nodes=100, until="all", cost=0, trials=30).trials for name in protocols
    }
    slots = {name: fmean(trial.slots or 0 for trial in each) for name, each in trials.items()}
    collisions = {name: fmean(trial.collisions for trial in each) for name, each in trials.items()}

    def total(name: str, cost: float) -> float:
        return slots[name] + cost * collisions[name]

    drawing = Figure(figsize=(8, 3.9), layout="constrained")
    axes, costs = drawing.subplots(), [*np.linspace(0, 1, 8), *np.geomspace(1, 4096, 60)]
    for index, name in enumerate(protocols):
        ratios = [total(name, cost) / total("backoff", cost) for cost in costs]
        look = {"color": COLOURS[index], "marker": "osD^vPX"[index], "markevery": [0, 7, 27, 47, 67]}
        axes.plot(costs, ratios, "--" if index > 3 else "-", label=name + " (listens)" * (index > 3), **look)  # type: ignore[arg-type]
    axes.set_xscale("symlog", linthresh=1, linscale=0.5)
    axes.set(
        xlabel="collision cost C", ylabel="total time, relative to backoff", ylim=(0, None), xlim=(-0.1, 5000)
    )
    axes.set_xticks([0, 1, 4, 16, 64, 256, 1024, 4096])
    plain_labels(axes.xaxis)
    drawing.legend(loc="outside right upper")
    yield "## Delivering a whole batch"
    yield (
        "Which protocol delivers 100 packets soonest? None of these reads C, so the same 30 trials of "
        "each give its "
        "total time at every C: the slots, plus C times the collisions."
    )
    yield "batch", "Total time of seven protocols against C, relative to backoff", drawing
    yield table(
        "protocol | slots | collisions",
        (
            [
                f"`{name}`",
                interval(mean_estimate([trial.slots or 0 for trial in trials[name]])),
                interval(mean_estimate([trial.collisions for trial in trials[name]])),
            ]
            for name in protocols
        ),
    )
    deaf = [sorted(protocols[:4], key=lambda name: total(name, cost)) for cost in (0, 4096)]
    best = {min(protocols, key=lambda name: total(name, cost)) for cost in costs}
    yield claim(
        deaf[0][-1] == deaf[1][0] == "backoff" and best == {"multiplicative"},
        "The ranking changes, as Anderton, Chakraborty and Young found. Of the four that never listen, "
        "`backoff` is the slowest while collisions are free, and the quickest once they are dear, since it "
        "has the fewest. `multiplicative` is the quickest of all at every C, but this batch is its best "
        "case: its first probability, 0.01, is just right for 100 packets.",
    )


def jamming() -> Page:
    cost, nodes, jams = 1024, 64, (0, 0.03, 0.1, 0.3, 0.6, 0.9)
    runs = [run(protocol="lowball", cost=cost, nodes=nodes, jam=jam, trials=300).summary for jam in jams]
    grid = np.linspace(0, 0.9, 46).tolist()
    curve = [emu.expect(cost=cost, nodes=nodes, jam=jam) for jam in grid]
    exact = [emu.expect(cost=cost, nodes=nodes, jam=jam) for jam in jams]
    drawing = Figure(figsize=(8, 3.6), layout="constrained")
    axes = drawing.subplots()
    for key, colour, line in (
        ("total_time", GREEN, "-"),
        ("latency", BLUE, "--"),
        ("collision_cost", RED, "-."),
    ):
        axes.plot(
            grid, [each[key] for each in curve], line, color=colour, label=f"{key.replace('_', ' ')}, exact"
        )
        points(axes, jams, [getattr(each, key) for each in runs], colour, None)
    axes.errorbar([], [], [], fmt="o", color=GREY, capsize=2, markersize=4, label="measured")
    axes.set(xlabel="probability that a slot is jammed", ylabel="slot times", ylim=(0, None))
    plain_labels(axes.yaxis)
    axes.legend()
    yield "## Lowball under random jamming"
    yield f"The paper does not analyse jamming. Here C = {cost:,}, n = {nodes}, and each point is 300 trials."
    yield (
        "jamming",
        "Lowball's latency, collision cost and total time against the jamming probability",
        drawing,
    )
    floors = [cost * jam / (1 - jam) for jam in jams]
    yield table(
        "`--jam` j | exact latency | exact collision cost | C j / (1 − j)",
        (
            [jam, known.latency, known.collision_cost, floor]
            for jam, known, floor in zip(jams, exact, floors, strict=True)
        ),
    )
    longer = exact[-1].latency / exact[0].latency - 1
    yield claim(
        longer < 0.25
        and all(
            floor <= known.collision_cost <= 1.05 * floor + 2
            for floor, known in zip(floors, exact, strict=True)
        ),
        f"The latency hardly suffers: with nine slots in ten jammed it is {longer:.0%} longer, since the "
        "next doublings make up for the lost chances. The collision cost does suffer. A lone send is jammed "
        "with probability j and is then charged, so no protocol can pay less than C j / (1 − j), and Lowball "
        "pays little more. The paper's bound of O(√C) on that cost therefore cannot hold once j is well "
        "above 1/√C.",
    )
