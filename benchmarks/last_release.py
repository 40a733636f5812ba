"""What the radio costs a run that does not use it: the workloads of the other cases, beside a release."""

from functools import partial
from statistics import median

from benchmarks.against_peer import SIMULATED, WORKLOADS
from benchmarks.figures import Figure, Figures, as_flags, in_turns, ranged, ratios
from benchmarks.shortcuts import BACKOFF, EACH_SLOT
from benchmarks.trees import ROOT, at_commit, seconds_in
from benchmarks.wifi import WIFI

RELEASE = "7d635fe"  # the last without the radio
TURNS, MOST = 9, 1.1


def _workloads() -> list[dict[str, object]]:
    workloads: list[dict[str, object]] = []
    for flags, trials in WORKLOADS:
        in_memory = {key: value for key, value in flags.items() if key != "nodes_per_process"}
        workloads += [
            flags | {"fast": True, "trials": trials},
            in_memory | {"simulate": True, "trials": SIMULATED * trials},
        ]
    return [
        *workloads,
        WIFI | {"fast": True, "nodes": 50, "until": 10_000},
        WIFI | {"simulate": True, "nodes": 50, "until": 100_000},
        BACKOFF | {"fast": True, "nodes": 2000, "nodes_per_process": 100},
        BACKOFF | {"simulate": True, "nodes": 20_000},
        {**EACH_SLOT},
    ]


def against_last_release() -> Figures:
    with at_commit(RELEASE) as release:
        for flags in _workloads() if release else ():
            assert release
            theirs, ours = in_turns(
                TURNS, partial(seconds_in, release, flags), partial(seconds_in, ROOT, flags)
            )
            times = ratios(ours, theirs)
            measured = f"{ranged(times, '.2f')} x the time of commit {RELEASE}"
            yield Figure(
                as_flags(flags), measured, f"at most {MOST}", median(times) <= MOST, f"{median(ours):.2f} s"
            )
