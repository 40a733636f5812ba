"""The second half of findings.md: each of the paper's claims beside real runs and exact values."""

import math
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import emu
from emu.exact.ages import AgeTable
from emu.report.page import BLUE, RED
from emu.report.sweep.attacks import plot_worst
from emu.results.trial import Summary
from emu.results.words.formatting import figure
from emu.study.attack import EFFORT, Objective, attack, schedule_csv
from emu.study.attack_grid import Target, WorstCase
from nodes.loading.loader import load_protocol
from scripts.reproduce.page import REAL, SIMULATED, Page, claim, interval, log_axes, points, run, table

PROOF = "lowball,d=9"  # the least whole d that the proof allows


def exact(protocol: str, cost: int, nodes: int, adversary: str = "batch") -> tuple[float, float]:
    values = emu.expect(protocol=protocol, cost=cost, nodes=nodes, adversary=adversary)
    return values.latency, values.collision_cost


@cache
def attacked(protocol: str, cost: int, nodes: int, objective: Objective) -> WorstCase:
    ages = AgeTable(load_protocol(protocol), cost)
    return WorstCase(Target(protocol, nodes, ages, "worst.csv"), attack(ages, nodes, objective, EFFORT // 5))


def worst(protocol: str, cost: int, nodes: int) -> tuple[float, float]:
    """The largest expected latency and collision cost found, each against its own schedule."""
    return (
        attacked(protocol, cost, nodes, "latency").attack.expectation.means[0],
        attacked(protocol, cost, nodes, "collision-cost").attack.expectation.means[1],
    )


def measured(protocol: str, cost: int, nodes: int, trials: int) -> Summary:
    return run(protocol=protocol, cost=cost, nodes=nodes, trials=trials).summary


def introduction() -> Page:
    yield "## The paper's claims"
    yield (
        "The rest of this page tests the claims of Biswas and Young. L and K are the worst-case expected "
        "latency and "
        "collision cost. Here they are the worst that `lowball attack` found, each against its own "
        "schedule, so the "
        "true values may be larger: they can refute an upper bound, but not prove it. Lowball's default "
        "d = 1 lies "
        "outside the theorem, whose proof asks for d ≥ 3e, and d = 9 lies inside."
    )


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
        points(axes, xs, [(each.latency, each.collision_cost)[index] for each in runs], BLUE, "measured")
        axes.plot(xs, shapes[shape], "--", color="grey", label=shape)
        log_axes(axes, axis, ("latency (slots)", "collision cost")[index])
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
    yield "### The upper bound when C is large"
    yield (
        "At ε = 1/2 the paper bounds the expected latency by O(C ln C), and the expected collision cost by "
        "O(√C). Here n = 64, so that n/w0 ≤ 1/√C throughout."
    )
    yield "large-cost", "Latency and collision cost against C", regime("C", cases, runs, shapes)
    yield table(
        "C | batch: cost | exact | L / C ln C | K / √C | L / C ln C, d = 9 | K / √C, d = 9",
        (
            [case[0], interval(each.collision_cost), exact("lowball", *case)[1], *ratio]
            for case, each, ratio in zip(cases, runs, ratios, strict=True)
        ),
    )
    latency, cost = (max(ratio[i] for ratio in ratios) for i in (0, 1))
    yield claim(
        latency < 1 and all(ratios[-1][i] <= ratios[0][i] for i in (1, 3)),
        f"Both bounds hold with small constants: at d = 1, L is at most {latency:.2f} C ln C and K at most "
        f"{cost:.2f} √C. K / √C falls as C grows. Each point is 1,000 trials. "
        "Where none of them collided, the figure has no point and the table gives the interval.",
    )


def small_cost() -> Page:
    cases = [(16, nodes) for nodes in (16, 32, 64, 128, 256, 512, 1024)]
    runs = [
        measured("lowball", *case, trials)
        for case, trials in zip(cases, (300, 200, 100, 40, 30, 30, 30), strict=True)
    ]
    shapes = {"n": [float(n) for _, n in cases], "C n": [16.0 * n for _, n in cases]}
    ratios = [
        [value / n for protocol in ("lowball", PROOF) for value in worst(protocol, c, n)] for c, n in cases
    ]
    yield "### The upper bound when C is small"
    yield (
        "Once n is large beside w0, the paper bounds both expectations by n times a power of log n. "
        "Here C = 16, so w0 = 16."
    )
    yield "small-cost", "Latency and collision cost against n", regime("n", cases, runs, shapes)
    yield table(
        "n | L / n | K / n | L / n, d = 9 | K / n, d = 9",
        ([nodes, *ratio] for (_, nodes), ratio in zip(cases, ratios, strict=True)),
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
        for cost in (16, 256, 4096) if protocol == "lowball" else (256,):
            (latency, charge), pair = worst(protocol, cost, 16), exact(protocol, cost, 2)
            pairs = measured(protocol, cost, 2, 2000)
            ratios = [4 * math.prod(pair) / cost, latency, charge, 4 * latency * charge / cost]
            rows.append([protocol, cost, interval(pairs.latency), interval(pairs.collision_cost), *ratios])
            least = min(least, ratios[0], ratios[-1])
    yield "### The trade-off L × K ≥ C/4"
    yield (
        "It holds for every age-based protocol, so `backoff` is not covered. The proof needs only one pair "
        "of packets, so the table has the pair (2,000 trials, and its exact product) beside the worst found "
        "for n = 16. Only Lowball reads C, so the others' ratios hold at every C."
    )
    yield table(
        "protocol | C | pair: latency | pair: cost | pair: product / (C/4) | L | K | L × K / (C/4)", rows
    )
    yield claim(least >= 1, f"No product is below C/4. The closest is {least:.2f} times it.")


def _agrees_on_real_processes(found: WorstCase) -> bool:
    target = found.target
    with TemporaryDirectory() as folder:
        file = Path(folder, target.file)
        file.write_text(schedule_csv(found.attack.schedule))
        flags = {"protocol": target.protocol, "cost": target.table.cost, "nodes": target.nodes}
        return run(**flags, adversary=f"script,file={file}", trials=300).exact.agrees is True


def worst_costs() -> Page:
    protocols, costs = ("lowball", "decrease-slowly", "aloha"), (16, 64, 256, 1024, 4096)
    found = {name: [attacked(name, cost, 16, "collision-cost") for cost in costs] for name in protocols}
    ours, *others = ([each.attack.expectation.means[1] for each in row] for row in found.values())
    yield "### The worst collision cost"
    drawing = plot_worst([each for row in found.values() for each in row], "collision-cost")
    yield "worst-cost", "Worst collision cost against C", drawing
    yield claim(
        all(own < min(theirs) for own, *theirs in zip(ours, *others, strict=True))
        and all(math.isclose(row[-1] / costs[-1], row[0] / costs[0], rel_tol=0.01) for row in others)
        and all(_agrees_on_real_processes(row[0]) for row in found.values()),
        f"Over this range Lowball's K stays below {math.floor(max(ours)) + 1}, while the others' grow in "
        f"proportion to C. At C = {costs[0]}, real processes agree with all three.",
    )


def flood() -> Page:
    sizes = [256, 512, 1024, 2048, 8192, 32_768, 131_072]
    # One trial of the largest has some 40 million sends.
    efforts = [*[(REAL, 30)] * 4, (SIMULATED, 30), (SIMULATED, 8), (SIMULATED, 4)]
    runs = [
        run(engine, protocol="lowball", adversary="flood", cost=4, nodes=nodes, trials=trials).summary.latency
        for nodes, (engine, trials) in zip(sizes, efforts, strict=True)
    ]
    latencies = [exact("lowball", 4, nodes, "flood")[0] for nodes in sizes]
    shape = [nodes / math.log(nodes) for nodes in sizes]
    bound = [each / 4 / 32 for each in shape]
    result = Figure(figsize=(6, 3.4), layout="constrained")
    axes = result.subplots()
    axes.plot(sizes, latencies, color=BLUE, label="exact")
    points(axes, sizes, runs, BLUE, "measured")
    axes.plot(sizes, bound, "--", color="grey", label="the lower bound p n / (32 ln n)")
    log_axes(axes, "n", "latency (slots)")
    yield "### The flood"
    yield (
        "With C fixed, a stream of batches delays any age-based protocol for at least p n / (32 ln n) slots, "
        "where p is its first probability. Here it is Lowball at C = 4, so p = 1/4. Each point is 30 "
        "trials, but 8 and 4 for the last two, and those beyond n = 2,048 are simulated."
    )
    yield "flood", "Latency under the flood against n", result
    yield table(
        "n | exact latency | latency / (n / ln n) | the bound",
        ([nodes, latencies[i], latencies[i] / shape[i], bound[i]] for i, nodes in enumerate(sizes)),
    )
    yield claim(
        all(ours > theirs for ours, theirs in zip(latencies, bound, strict=True))
        and math.isclose(latencies[-1] / shape[-1], latencies[-2] / shape[-2], rel_tol=0.15),
        "The latency stays above the bound. For small n it is mostly the wait for a long enough shrinking "
        f"phase; for large n it settles near {latencies[-1] / shape[-1]:.2f} n / ln n.",
    )
