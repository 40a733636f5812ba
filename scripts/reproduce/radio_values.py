"""What the radio should give: three formulas, and ns-3's results. The tests use these too.

`ns3-results.jsonl` has saturated 802.11a flows on graphs of who hears whom. A flow is
sender:receiver:rate:bytes. `ns3` has each flow's Mb/s in one run of 20 s of ns-3.37 (nsnam.org, as Debian
packages it), on our scenario `benchmarks/ns3/wifi.cc`. `rules` has the same from one run of 40 s of a
separate model of the radio's rules.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from emu.results.trial import Trial

TOLERANCE, TOLERANCE_MEGABITS = 0.025, 0.05  # a total may differ from the rules' by the larger of these


class Formula(NamedTuple):
    flags: Mapping[str, Any]
    throughput: float


def _aloha(n: int, p: float, **flags: Any) -> dict[str, Any]:
    return {"nodes": n, "protocol": f"aloha,p={p}", "adversary": "saturate", **flags}


def on_channels(n: int, p: float, channels: int, loss: float) -> Formula:
    flags = _aloha(n, p, cost=0, channels=channels, frame_loss=loss)
    return Formula(flags, (1 - loss) * n * p * (1 - p / channels) ** (n - 1))


def with_capture(n: int, p: float, decibels: float) -> Formula:
    flags, z = _aloha(n, p, cost=0, capture=f"{decibels}dB", fading="rayleigh"), 10 ** (decibels / 10)
    return Formula(flags, n * p * (1 - p * z / (1 + z)) ** (n - 1))


def unslotted(n: int, p: float, length: int) -> Formula:
    flags = _aloha(n, p, cost=length - 1, success_cost=length - 1, topology="hidden,sides=all")
    cycle = 1 / p + length - 1
    return Formula(flags, n * length / cycle * ((1 - p) ** length / (p * cycle)) ** (n - 1))


class Ns3Case(NamedTuple):
    case: str
    rts: bool
    radios: int
    edges: str
    flows: str
    ns3: list[float]
    rules: list[float]

    @property
    def flags(self) -> dict[str, Any]:
        """Each flow is a group, so that it has its own link and its own measures."""
        radios: dict[str, dict[str, str]] = {str(number): {} for number in range(self.radios)}
        groups = []
        for flow in self.flows.split(","):
            sender, receiver, rate, size = flow.split(":")
            radios[sender]["to"] = receiver
            link = f"802.11a-{rate},bytes={size},rts={'on' if self.rts else 'off'}"
            groups.append({"nodes": 1, "protocol": "dcf", "link": link})
        graph = SimpleNamespace(nodes=radios, edges=[edge.split("-") for edge in self.edges.split(",")])
        return {"topology": graph, "group": groups, "link": groups[0]["link"], "adversary": "saturate"}

    def is_met_by(self, total: float) -> bool:
        return abs(total - sum(self.rules)) <= max(TOLERANCE * sum(self.rules), TOLERANCE_MEGABITS)


def ns3_cases() -> dict[tuple[str, bool], Ns3Case]:
    """By name, and by whether they use RTS/CTS."""
    lines = Path(__file__).with_name("ns3-results.jsonl").read_text().splitlines()
    cases = (Ns3Case(**json.loads(line)) for line in lines)
    return {(each.case, each.rts): each for each in cases}


def flow_megabits(trial: Trial) -> list[float]:
    return [(group["bits_per_second"] or 0) / 1e6 for group in trial.groups or []]
