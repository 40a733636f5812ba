"""validation.md: our results beside published ones. A miss is shown as a miss, and does not stop
the script.
"""

import math
from statistics import fmean

from emu.results.words.formatting import figure
from scripts.reproduce import published
from scripts.reproduce.page import (
    CONFIDENCE,
    REAL,
    SEED,
    SIMULATED,
    Page,
    against,
    allowance,
    claim,
    engine_flags,
    interval,
    marked,
    relative_error,
    run,
    table,
)

DCF_SLOTS = 100_000


def introduction() -> Page:
    yield "# Validation"
    yield (
        "This page sets our results beside published ones. `make reproduce` writes it from seeded runs. "
        "Unless the text says otherwise they are on real processes, of which the nodes share two, which "
        "changes no trial. Brackets hold 95% intervals. A result is marked as a miss if its error exceeds "
        f"what is allowed, which for a formula is the {CONFIDENCE:.0%} interval of the sampling error. "
        "[The model](model.md) defines the terms."
    )


def dcf() -> Page:
    rows: list[list[str | float]] = []
    errors = []
    for rate, (success_cost, cost, values) in published.DCF.items():
        for nodes, theirs in values.items():
            flags = {"protocol": "dcf", "adversary": "saturate", "until": DCF_SLOTS, "seed": SEED + rate}
            result = run(**flags, nodes=nodes, link=f"802.11a-{rate}")
            claim(
                (result.scenario.success_cost, result.scenario.cost) == (success_cost, cost),
                "the link's costs",
            )
            ours = (result.summary.bits_per_second.mean or 0) / 1e6
            errors.append(abs(ours / theirs - 1))
            error = marked(relative_error(ours, theirs), errors[-1] <= published.DCF_TOLERANCE)
            rows.append([f"`802.11a-{rate}`", nodes, theirs, ours, error])
    yield "## 802.11 in saturation"
    yield (
        "The published values are Bianchi's model of 802.11a, as ns-3 tabulates it in `wifi-bianchi.cc`, "
        "for "
        "1,500-byte frames and windows from 15 to 1023. ns-3 holds itself to 1.5% of them. Each of ours "
        "is one trial "
        f"of {DCF_SLOTS:,} slots of `dcf` against `saturate`."
    )
    yield table("link | stations | published Mb/s | ours | error", rows)
    yield f"The largest error is {max(errors):.2%}."


def windows() -> Page:
    rows: list[list[str | float]] = []
    for protocol, values in published.WINDOWED.items():
        for (nodes, theirs), trials, engine in zip(
            values.items(), (100, 100, 6), (REAL, SIMULATED, SIMULATED), strict=True
        ):
            flags = {"nodes": nodes, "trials": trials, "seed": SEED, **engine_flags(engine, nodes)}
            counted, everything = published.windowed_collisions(protocol, **flags)
            ours = fmean(counted)
            allowed = allowance(counted, published.WINDOWED_TRIALS) + 0.5  # theirs are rounded
            rows.append(
                [
                    f"`{protocol}`",
                    nodes,
                    theirs,
                    ours,
                    marked(relative_error(ours, theirs), abs(ours - theirs) <= allowed),
                    f"{allowed / theirs:.1%}",
                    fmean(everything),
                ]
            )
    yield "## Windowed backoff"
    yield (
        "Anderton, Chakraborty and Young (*Windowed Backoff Algorithms for WiFi*, arXiv 2011.04902) count "
        "the collisions until one batch is delivered. Their values are means of 50 trials, from the data in "
        "their public repository. Their program does not count a collision in the last slot of a window, so "
        'the column "ours" leaves those out too, and "all collisions" is what `lowball run --until all` '
        "reports. The allowed error covers both samples and their rounding, and assumes that their trials "
        "vary as much as ours. Ours are 100 trials, or 6 for 10,000 packets, and are simulated beyond 50 "
        "packets."
    )
    yield table("protocol | packets | published | ours | error | allowed | all collisions", rows)


def tree() -> Page:
    yield "## Tree splitting"
    yield (
        "We compare with the textbook form. A batch of n packets has (L(n) − 1) / 2 collisions on "
        "average, where "
        "L(0) = L(1) = 1 and L(n) = (1 + 2 Σ C(n, i) 2^−n L(i)) / (1 − 2^(1−n)), summed over i < n."
    )
    rows = []
    for nodes, trials in (2, 2000), (10, 500), (50, 60):
        result = run(protocol="tree", nodes=nodes, trials=trials, until="all", cost=0)
        sample = [trial.collisions for trial in result.trials]
        rows.append([nodes, trials, *against(sample, published.tree_collisions(nodes))])
    yield table("packets | trials | formula | ours", rows)
    left = {}
    for rate in 0.30, 0.34, 0.38:
        flags = {"protocol": "tree", "adversary": f"poisson,rate={rate}", "nodes": 2000, "cost": 0}
        [trial] = run(SIMULATED, **flags, until=15_000).trials
        left[rate] = trial.throughput or 0, trial.activated - (trial.delivered or 0)
    yield (
        "Under Poisson arrivals it is known to be stable below 0.360 packets a slot. These simulated "
        "trials have 15,000 slots, and enough nodes that no packet waits for one."
    )
    yield table(
        "arrivals a slot | delivered a slot | packets left at the end",
        ([rate, *figures] for rate, figures in left.items()),
    )
    yield claim(
        max(left[0.30][1], left[0.34][1]) * 3 < left[0.38][1],
        "Below the limit few packets are left, and above it they pile up.",
    )


def aloha() -> Page:
    rows = []
    for nodes, p in (10, 0.02), (10, 0.1), (10, 0.3), (50, 0.02):
        result = run(
            protocol=f"aloha,p={p}", adversary="saturate", nodes=nodes, until=2000, trials=10, cost=0
        )
        sample = [trial.throughput or 0 for trial in result.trials]
        rows.append([nodes, p, *against(sample, nodes * p * (1 - p) ** (nodes - 1))])
    yield "## Slotted ALOHA"
    yield (
        "With n nodes that always have a packet, and free collisions, the textbook throughput is n p (1 "
        "− p)^(n−1). "
        "Each of ours is 10 trials of 2,000 slots."
    )
    yield table("n | p | formula | ours", rows)


def growth() -> Page:
    flags = {"protocol": "multiplicative", "adversary": "saturate", "nodes": 100, "cost": 0}
    throughput = run(SIMULATED, **flags, until=5000, trials=4).summary.throughput
    sizes = 4, 32, 256, 2048
    latencies = {
        name: [
            run(SIMULATED, protocol=spec.format(n), nodes=n, trials=100, cost=0).summary.latency
            for n in sizes
        ]
        for name, spec in (("willard", "willard"), ("decay", "decay,bound={}"))
    }
    yield "## The other textbook protocols"
    yield claim(
        abs((throughput.mean or 0) - 0.36) < 0.015,
        f"`multiplicative` should come close to a throughput of 1/e = {1 / math.e:.3f}. With 100 "
        "saturated nodes the "
        f"simulation gives {interval(throughput)}.",
    )
    yield (
        "The latency of a wakeup should grow as log log n under `willard`, and as log n under `decay` "
        "with its bound "
        "set to n. Each figure is 100 simulated trials."
    )
    yield table(
        "n | " + " | ".join(map(figure, sizes)),
        ([f"`{name}`", *map(interval, row)] for name, row in latencies.items()),
    )
    willard, decay = ([each.mean or 0 for each in row] for row in latencies.values())
    yield claim(
        willard[3] - willard[1] < decay[3] - decay[1] < 4 * (decay[1] - decay[0]) + 6,
        f"From 32 to 2,048 nodes, `willard` takes {willard[3] - willard[1]:.1f} slots longer and `decay` "
        f"{decay[3] - decay[1]:.1f}. That fits both rates, though so short a range cannot prove them.",
    )
