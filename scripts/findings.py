"""Write findings.md and its figures from real runs and exact values: `python -m scripts.findings FOLDER`.

Every number on the page is computed here, and a sentence that the numbers do not bear out stops the script.
"""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import emu
from emu.adversary.player import Terms
from emu.adversary.schedule import unroll
from emu.exact.ages import AgeTable
from emu.exact.expectation import expect
from emu.report.axes import plain_labels, whole_decades
from emu.report.page import BLUE, RED, render, style
from emu.report.sweep_figure import plot
from emu.report.sweep_layout import layouts
from emu.results.formatting import figure
from emu.results.intervals import Estimate
from emu.results.trial import Summary
from emu.scenario.loading import load_adversary
from emu.study.attack import EFFORT, attack
from nodes.protocols import load_protocol

SEED = 1
PROOF = "lowball,d=9"  # the least whole d that the proof allows
Page = Iterator[str | tuple[str, str, Figure]]  # paragraphs; and figures with their names and captions


def claim(holds: bool, sentence: str) -> str:
    if not holds:
        sys.exit(f"the numbers do not bear this out: {sentence}")
    return sentence


@cache
def exact(protocol: str, cost: int, nodes: int, adversary: str = "batch") -> tuple[float, float]:
    program = load_protocol(protocol)
    schedule = unroll(load_adversary(adversary, ".", Terms(nodes, cost), program)[0], nodes, cost)[0]
    return expect(AgeTable(program, cost), schedule).means


@cache
def worst(protocol: str, cost: int, nodes: int) -> tuple[float, float]:
    """The largest expected latency and collision cost found, each against its own schedule."""
    ages = AgeTable(load_protocol(protocol), cost)
    return (
        attack(ages, nodes, "latency", EFFORT // 5).expectation.means[0],
        attack(ages, nodes, "collision-cost", EFFORT // 5).expectation.means[1],
    )


@cache
def measured(protocol: str, cost: int, nodes: int, trials: int, adversary: str = "batch") -> Summary:
    print(f"  {protocol} against {adversary}, C = {cost}, n = {nodes}", file=sys.stderr)
    result = emu.run(
        protocol=protocol,
        adversary=adversary,
        cost=cost,
        nodes=nodes,
        trials=trials,
        seed=SEED,
        fast=True,
        nodes_per_process=math.ceil(nodes / 8),
    )
    claim(result.exact.agrees is True, f"{result.scenario} agrees with its exact distribution")
    return result.summary


def interval(estimate: Estimate) -> str:
    return f"{figure(estimate.mean)} ({figure(estimate.low)} to {figure(estimate.high)})"


def table(head: str, rows: Iterable[Sequence[str | float]]) -> str:
    lines = [head, " | ".join(["--:"] * (head.count("|") + 1))]
    lines += (" | ".join(cell if isinstance(cell, str) else figure(cell) for cell in row) for row in rows)
    return "\n".join(f"| {line} |" for line in lines)


def points(axes: Axes, xs: Sequence[int], estimates: Sequence[Estimate]) -> None:
    for index, (x, each) in enumerate(zip(xs, estimates, strict=False)):
        label = None if index else "measured"
        if each.mean and each.low is not None and each.high:
            error = [[each.mean - max(each.low, each.mean / 100)], [each.high - each.mean]]
            axes.errorbar(x, each.mean, error, fmt="o", color=BLUE, capsize=2, markersize=4, label=label)
        elif each.high:
            axes.plot(x, each.high, "v", color=BLUE, markerfacecolor="white")


def finish(axes: Axes, xlabel: str, ylabel: str) -> None:
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    plain_labels(axes.xaxis)
    plain_labels(axes.yaxis)
    whole_decades(axes)
    axes.legend(fontsize=8)


def regime(
    axis: str, cases: list[tuple[int, int]], runs: list[Summary], shapes: dict[str, list[float]]
) -> Figure:
    result = Figure(figsize=(9.5, 3.6), layout="constrained")
    xs = [cost if axis == "C" else nodes for cost, nodes in cases]
    for index, (axes, shape) in enumerate(zip(result.subplots(1, 2), shapes, strict=True)):
        for protocol, line, d in ("lowball", "-", 1), (PROOF, ":", 9):
            values = [worst(protocol, *case)[index] for case in cases]
            axes.plot(xs, values, line, color=RED, linewidth=3, label=f"worst found, d = {d}")
        axes.plot(
            xs, [exact("lowball", *case)[index] for case in cases], color=BLUE, label="one batch, d = 1"
        )
        points(axes, xs, [(run.latency, run.collision_cost)[index] for run in runs])
        axes.plot(xs, shapes[shape], "--", color="grey", label=shape)
        finish(axes, axis, ("latency (slots)", "collision cost")[index])
    return result


def large_cost() -> Page:
    cases = [(cost, 64) for cost in (256, 1024, 4096, 16_384, 65_536)]
    runs = [measured("lowball", *case, 1000) for case in cases]
    shapes = {"C ln C": [c * math.log(c) for c, _ in cases], "√C": [math.sqrt(c) for c, _ in cases]}
    ratios = [
        [
            worst(protocol, *case)[i] / bound[row]
            for protocol in ("lowball", PROOF)
            for i, bound in enumerate(shapes.values())
        ]
        for row, case in enumerate(cases)
    ]
    yield "## The upper bound when C is large"
    yield (
        "At ε = 1/2 the paper bounds the expected latency by O(C ln C), and the expected collision cost by "
        "O(√C). Here n = 64, so that n/w0 ≤ 1/√C throughout."
    )
    yield "large-cost", "Latency and collision cost against C", regime("C", cases, runs, shapes)
    yield table(
        "C | batch: latency | exact | batch: cost | exact | L / C ln C | K / √C | "
        "L / C ln C, d = 9 | K / √C, d = 9",
        (
            [case[0], interval(run.latency), means[0], interval(run.collision_cost), means[1], *ratio]
            for case, run, ratio in zip(cases, runs, ratios, strict=True)
            if (means := exact("lowball", *case))
        ),
    )
    latency, cost = (max(ratio[i] for ratio in ratios) for i in (0, 1))
    yield claim(
        latency < 1 and all(ratios[-1][i] <= ratios[0][i] for i in (1, 3)),
        f"Both bounds hold with small constants: at d = 1, L is at most {latency:.2f} C ln C and K at most "
        f"{cost:.2f} √C. K / √C falls as C grows. Each point is 1,000 trials; "
        "a triangle is the top of the interval where no collision was seen.",
    )


def small_cost() -> Page:
    cases = [(16, nodes) for nodes in (16, 32, 64, 128, 256, 512, 1024)]
    runs = [
        measured("lowball", *case, trials)
        for case, trials in zip(cases, (300, 200, 100, 40, 30), strict=False)
    ]
    shapes = {"n": [float(n) for _, n in cases], "C n": [16.0 * n for _, n in cases]}
    ratios = [
        [value / n for protocol in ("lowball", PROOF) for value in worst(protocol, c, n)] for c, n in cases
    ]
    yield "## The upper bound when C is small"
    yield (
        "Once n is large beside w0, the paper bounds both expectations by n times a power of log n. "
        "Here C = 16, so w0 = 16."
    )
    yield "small-cost", "Latency and collision cost against n", regime("n", cases, runs, shapes)
    yield table(
        "n | batch: latency | exact | L / n | K / n | L / n, d = 9 | K / n, d = 9",
        (
            [
                case[1],
                interval(runs[row].latency) if row < len(runs) else "not run",
                exact("lowball", *case)[0],
                *ratios[row],
            ]
            for row, case in enumerate(cases)
        ),
    )
    yield claim(
        all(ratios[-1][i] < ratios[-2][i] < ratios[-3][i] for i in range(4)),
        "Both jump once the first chunk no longer succeeds. From n = 256 on, the worst found grows more "
        "slowly than n, within the bound. But nearly every slot collides, so the collision cost is close to "
        f"C times the latency: {figure(worst('lowball', *cases[-1])[1])} at n = 1,024.",
    )


def trade_off() -> Page:
    rows: list[list[str | float]] = []
    least = math.inf
    for protocol in "lowball", "decrease-slowly", "aloha":
        for cost in 16, 256, 4096:
            (latency, charge), pair = worst(protocol, cost, 16), exact(protocol, cost, 2)
            run = measured(protocol, cost, 2, 2000)
            ratios = [4 * math.prod(pair) / cost, latency, charge, 4 * latency * charge / cost]
            rows.append([protocol, cost, interval(run.latency), interval(run.collision_cost), *ratios])
            least = min(least, ratios[0], ratios[-1])
    yield "## The trade-off L × K ≥ C/4"
    yield (
        "It holds for every age-based protocol, so `backoff` is not covered. The proof needs only one pair "
        "of packets, so the table has the pair (2,000 trials, and its exact product) beside the worst found "
        "for n = 16."
    )
    yield table(
        "protocol | C | pair: latency | pair: cost | pair: product / (C/4) | L | K | L × K / (C/4)", rows
    )
    yield claim(least >= 1, f"No product is below C/4. The closest is {least:.2f} times it.")


def flood() -> Page:
    sizes = [256, 512, 1024, 2048, 8192, 32_768, 131_072]
    runs = [measured("lowball", 4, nodes, 30, "flood").latency for nodes in sizes[:4]]
    latencies = [exact("lowball", 4, nodes, "flood")[0] for nodes in sizes]
    shape = [nodes / math.log(nodes) for nodes in sizes]
    bound = [each / 4 / 32 for each in shape]
    result = Figure(figsize=(6, 3.4), layout="constrained")
    axes = result.subplots()
    axes.plot(sizes, latencies, color=BLUE, label="exact")
    points(axes, sizes, runs)
    axes.plot(sizes, bound, "--", color="grey", label="the lower bound p n / (32 ln n)")
    finish(axes, "n", "latency (slots)")
    yield "## The flood"
    yield (
        "With C fixed, a stream of batches delays any age-based protocol for at least p n / (32 ln n) slots, "
        "where p is its first probability. Here it is Lowball at C = 4, so p = 1/4. Each point is 30 trials."
    )
    yield "flood", "Latency under the flood against n", result
    yield table(
        "n | latency | exact | exact / (n / ln n) | the bound",
        (
            [
                nodes,
                interval(runs[i]) if i < len(runs) else "not run",
                latencies[i],
                latencies[i] / shape[i],
                bound[i],
            ]
            for i, nodes in enumerate(sizes)
        ),
    )
    yield claim(
        all(ours > theirs for ours, theirs in zip(latencies, bound, strict=True))
        and math.isclose(latencies[-1] / shape[-1], latencies[-2] / shape[-2], rel_tol=0.15),
        "The latency stays above the bound. For small n it is mostly the wait for a long enough shrinking "
        f"phase; for large n it settles near {latencies[-1] / shape[-1]:.2f} n / ln n.",
    )


def baselines() -> Page:
    protocols = ["lowball", "decrease-slowly", "aloha", "backoff"]
    costs = [16, 64, 256, 1024, 4096]
    rows = emu.sweep(
        protocol=protocols, cost=costs, nodes=[2, 16], trials=300, seed=SEED, nodes_per_process=4
    ).cells
    claim(not any(row["error"] or row["agrees"] is False for row in rows), "every cell agrees")
    rows.sort(key=lambda row: protocols.index(row["protocol"]))
    cells = {(row["nodes"], row["protocol"]): row for row in rows if row["cost"] == 256}
    totals = {key: row["latency_mean"] + row["collision_cost_mean"] for key, row in cells.items()}
    yield "## Lowball against the baselines"
    yield (
        "One batch, 300 trials a point. The table is C = 256; the sum is the time to wake up, in slot times."
    )
    yield "baselines", "Latency and collision cost of four protocols against C", plot(next(layouts(rows)))
    yield table(
        "n | protocol | latency | collision cost | sum",
        (
            [
                *key,
                *(
                    interval(Estimate(*(row[f"{name}_{end}"] for end in ("mean", "low", "high"))))
                    for name in ("latency", "collision_cost")
                ),
                totals[key],
            ]
            for key, row in sorted(cells.items(), key=lambda item: item[0][0])
        ),
    )
    gain, loss = (totals[n, "decrease-slowly"] / totals[n, "lowball"] for n in (16, 2))
    yield claim(
        gain > 2 and loss < 0.5 and totals[16, "aloha"] < totals[16, "lowball"] * 2,
        f"With 16 packets Lowball finishes {gain:.1f} times sooner than `decrease-slowly`. "
        f"**With two it loses**: `decrease-slowly` finishes {1 / loss:.1f} times sooner. `aloha` does well "
        "only while its p suits n, which a node does not know.",
    )


INTRODUCTION = f"""# Findings

`make reproduce` writes this page. It sets the claims of Biswas and Young beside real runs (`--fast`,
seed {SEED}, 95% intervals in brackets) and [exact values](study.md).

L and K are the worst-case expected latency and collision cost. Here they are the worst that `lowball attack`
found, each against its own schedule, so the true values may be larger: they can refute an upper bound, but
not prove it. The default d = 1 lies outside the theorem, whose proof asks for d ≥ 3e; d = 9 lies inside."""


def main(folder: Path) -> None:
    paragraphs, files = [INTRODUCTION], {}
    with style():
        for section in large_cost, small_cost, trade_off, flood, baselines:
            print(section.__name__.replace("_", " "), file=sys.stderr)
            for part in section():
                if isinstance(part, str):
                    paragraphs.append(part)
                else:
                    name, caption, drawing = part
                    files[f"figures/{name}.svg"] = render(drawing, "svg")
                    paragraphs.append(f"![{caption}](figures/{name}.svg)")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for name, content in (files | {"findings.md": ("\n\n".join(paragraphs) + "\n").encode()}).items():
        (folder / name).write_bytes(content)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
