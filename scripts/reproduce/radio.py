"""The part of validation.md on the radio: three formulas, and ns-3."""

import math
from collections.abc import Mapping

from matplotlib.figure import Figure

from emu.report.page import BLUE, GREY, RED
from scripts.reproduce import radio_values
from scripts.reproduce.page import (
    SIMULATED,
    Page,
    against,
    claim,
    marked,
    run,
    run_anew,
    same_on_real_processes,
    table,
)
from scripts.reproduce.radio_values import TOLERANCE, TOLERANCE_MEGABITS, flow_megabits, ns3_cases

SECONDS = 20  # after a warm-up of 1 s, as in ns-3
CASES = {
    "room2": "2 in a room",
    "room10": "10 in a room",
    "anomaly": "2 in a room, at 54 and 6 Mb/s",
    "sizes": "4 in a room, of mixed sizes and rates",
    "hidden1+1": "hidden sides of 1 and 1",
    "hidden3+3": "hidden sides of 3 and 3",
    "hidden5+5": "hidden sides of 5 and 5",
    "hidden4+1": "hidden sides of 4 and 1",
    "hidden1x4": "4 hidden sides of 1",
    "hidden1+1@6": "hidden sides of 1 and 1, at 6 Mb/s",
    "hidden3+3@6": "hidden sides of 3 and 3, at 6 Mb/s",
    "exposed": "2 links whose senders hear each other",
    "facing": "2 links whose receivers hear each other",
    "asym": "2 links; one receiver hears both senders",
    "row3": "a row of 3 links",
    "row3@6": "a row of 3 links, at 6 Mb/s",
    "row4": "a row of 4 links",
}
Totals = Mapping[tuple[str, bool], float]  # Mb/s, by the case's name and whether it uses RTS/CTS


def formulas() -> Page:
    cases = {
        "p = 0.3, K = 4, e = 0.1": radio_values.on_channels(10, 0.3, 4, 0.1),
        "p = 0.2, z = 3 dB": radio_values.with_capture(10, 0.2, 3),
        "p = 0.01, F = 5": radio_values.unslotted(10, 0.01, 5),
    }
    rows = []
    for name, (flags, value) in cases.items():
        trials = run(**flags, until=5000, trials=10).trials
        rows.append([name, *against([trial.throughput or 0 for trial in trials], value)])
    yield "## ALOHA on the radio"
    yield (
        "On K channels with frame loss e, the throughput is (1 − e) n p (1 − p/K)^(n−1). With Rayleigh "
        "fading and capture at the power ratio z, it is n p (1 − p z/(1 + z))^(n−1). If all nodes are hidden "
        "and frames last F slot times, it is n (F/c) ((1 − p)^F/(p c))^(n−1), where c = 1/p + F − 1. Ours "
        "are 10 trials of 5,000 slots, with n = 10."
    )
    yield table("case | formula | ours", rows)


def _beside_ns3(ours: Totals, theirs: Totals) -> Figure:
    drawing = Figure(figsize=(9.5, 5.6), layout="constrained")
    left, right = drawing.subplots(1, 2, sharey=True)
    for rts, marker, colour, shift in (False, "o", BLUE, -0.17), (True, "s", RED, 0.17):
        rows, keys = [row + shift for row in range(len(CASES))], [(name, rts) for name in CASES]
        label = f"ours, {'with' if rts else 'without'} RTS/CTS"
        left.plot([ours[key] for key in keys], rows, marker, color=colour, markersize=5, label=label)
        left.plot([theirs[key] for key in keys], rows, "|", color="black", label="ns-3" if rts else None)
        excess = [100 * (ours[key] / theirs[key] - 1) for key in keys]
        right.plot(excess, rows, marker, color=colour, markersize=5)
    right.axvline(0, color=GREY, linewidth=1, zorder=0)
    left.set_yticks(range(len(CASES)), [*CASES.values()])
    left.set(xlabel="total throughput (Mb/s)", ylim=(len(CASES) - 0.4, -0.6))
    right.set(xlabel="ours above ns-3's (%)")
    for axes in left, right:
        axes.grid(axis="y", color="#eeeeee")
    drawing.legend(loc="outside upper center", ncols=3)
    return drawing


def ns3() -> Page:
    cases = ns3_cases()
    flows = {
        key: flow_megabits(run_anew(SIMULATED, **case.flags, until=f"{SECONDS + 1}s", warmup="1s").trials[0])
        for key, case in cases.items()
    }
    ours = {key: sum(each) for key, each in flows.items()}
    theirs = {key: sum(case.ns3) for key, case in cases.items()}
    excess = {key: ours[key] / theirs[key] - 1 for key in cases}
    row = [excess.pop(("row4", rts)) for rts in (False, True)]
    others = math.ceil(1000 * max(map(abs, excess.values()))) / 1000  # a bound is rounded up
    met = sum(case.is_met_by(ours[key]) for key, case in cases.items())
    middle, their_middle = flows["row3", False][1], cases["row3", False].ns3[1]
    hidden = [key for key in cases if key[0].startswith("hidden")]
    apart = max(abs(a - b) for key in hidden for a, b in zip(flows[key], cases[key].ns3, strict=True))
    yield "## 802.11 beside ns-3"
    yield (
        f"These are {len(cases)} networks of saturated `dcf`, at 54 Mb/s unless marked. Each ran for "
        f"{SECONDS} s in our simulation and in ns-3.37, with [equal powers and no retry "
        "limit](../benchmarks/ns3/wifi.cc)."
    )
    yield "ns3", "Total throughput beside ns-3's", _beside_ns3(ours, theirs)
    yield claim(
        {name for name, _ in cases} == CASES.keys()
        and min(row) > others
        and all(
            sum(flows["row4", rts][1:3]) > 1.1 * sum(cases["row4", rts].ns3[1:3]) for rts in (False, True)
        )
        and middle > 2 * their_middle
        and apart > max(abs(ours[key] - theirs[key]) for key in hidden)
        and all(
            same_on_real_processes(**cases[name, True].flags, until="1s") for name in ("hidden3+3", "row4")
        ),
        marked(
            f"Of our {len(cases)} totals, {met} are within {TOLERANCE:.1%} or {TOLERANCE_MEGABITS} Mb/s of a "
            "separate model of our rules.",
            met == len(cases),
        )
        + f" Against ns-3, {len(excess)} are within {others:.1%}, but a row of four links is up to "
        f"{max(row):.1%} too high, because our rules favour a link between two others. In a row of three "
        f"it gets {middle:.1f} Mb/s, and in ns-3 {their_middle:.1f}. We omit EIFS, 802.11's longer wait "
        "after a garbled frame, which may explain part of that. Hidden senders starve each other in turns, "
        f"so their single flows differ by up to {apart:.1f} Mb/s.",
    )
