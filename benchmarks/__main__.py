"""`python -m benchmarks [CASE...]` prints the figures of docs/performance.md."""

import os
import platform
import sys

from benchmarks import radio, real_time, scale, wifi
from benchmarks.against_peer import against_peer, against_simpy
from benchmarks.lan import lan
from benchmarks.last_release import against_last_release
from benchmarks.shortcuts import shortcuts

CASES = {
    case.__name__: case
    for case in (
        *(against_peer, against_simpy, real_time.paced, real_time.one_slot),
        *(wifi.dcf_simulated, wifi.dcf_datagrams, wifi.against_release, wifi.learning),
        *(radio.against_ns3, radio.long_row, radio.placement),
        *(scale.many_processes, scale.many_nodes, scale.scaling, scale.long_trials, scale.idle),
        *(scale.many_stations, lan, against_last_release, shortcuts),
    )
}


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"there is no case {unknown[0]}; choose from: {', '.join(CASES)}")
    if sys.platform != "linux":
        sys.exit("the benchmarks read /proc, so they need Linux")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Case | Measured | Target | Met | Detail |\n|---|---|---|---|---|")
    for name in names or CASES:
        for figure in CASES[name]():
            met = {True: "yes", False: "**no**", None: ""}[figure.met]
            print(
                f"| {figure.case} | {figure.measured} | {figure.target} | {met} | {figure.detail} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:])
