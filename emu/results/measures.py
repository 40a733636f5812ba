"""The measures of one trial, gathered packet by packet in room that does not grow with their number."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

from emu.scenario.settings import Scenario

SOJOURNS = "sojourn", "sojourn_p50", "sojourn_p99"
SOJOURNS_IN_SECONDS = tuple(f"{key}_seconds" for key in SOJOURNS)
_IN_SECONDS = (*zip(SOJOURNS, SOJOURNS_IN_SECONDS, strict=True),)
NO_NODE = -1  # in place of the node of a packet that is still in the shared queue


@dataclass(slots=True)
class NodeSums:
    offered: int = 0  # the packets that arrived after the warm-up
    lost: int = 0  # and those of them that overflowed or were dropped
    deliveries: int = 0
    carried: int = 0  # the lengths of its successes
    bits: int = 0
    delays: int = 0
    sojourns: int = 0
    failures: int = 0  # counted only where groups need them
    waiting: int = 0  # in slots
    unfinished_waiting: int = 0
    had_traffic: bool = False


class Measures:
    """What has happened since the warm-up, which had that many `slots` and `sends`, and ended at `time`."""

    def __init__(self, scenario: Scenario, slots: int = 0, time: int = 0, sends: int = 0) -> None:
        self.slots, self.time, self.sends = slots, time, sends
        self.nodes: defaultdict[int, NodeSums] = defaultdict(NodeSums)
        # By group: how often each sojourn came. They are whole numbers, so the percentiles are exact.
        self.sojourns: defaultdict[int, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))
        self.had_no_time = False  # the warm-up never ended
        self._scenario, self._link, self._wakeup = scenario, scenario.timing, scenario.until == "first"

    @property
    def delivered(self) -> int:
        return sum(each.deliveries for each in self.nodes.values())

    def of_trial(self, sends: int, end: int) -> dict[str, Any]:
        """The fields of a `Trial` that made so many sends in all, and whose time ran to `end`."""
        scenario, sizes = self._scenario, [group.nodes for group in self._scenario.group or ()]
        found = self._of(self.nodes.values(), range(len(sizes) or 1), sends - self.sends, end)
        if not self._wakeup:
            busy = sum(each.had_traffic for node, each in self.nodes.items() if node != NO_NODE)
            found["fairness"] = self._fairness(scenario.nodes)
            found["nodes_with_traffic"], found["fairness_with_traffic"] = busy, self._fairness(busy)
        if sizes:
            found["groups"] = []
            for group, ends in enumerate(pairwise([0, *accumulate(sizes)])):
                sums = [self.nodes[node] for node in range(*ends) if node in self.nodes]
                own_sends = sum(each.deliveries + each.failures for each in sums)
                found["groups"].append(self._of(sums, [group], own_sends, end))
        return found

    def of_node(self, node: int, end: int) -> tuple[float | None, float | None, float | None]:
        """Its throughput, its mean sojourn and its bits a second."""
        sums = self.nodes.get(node) or NodeSums()
        sojourn = sums.sojourns / sums.deliveries if sums.deliveries else None
        return self._share(sums.carried, end), sojourn, self._rate(sums.bits, end)

    def _of(self, nodes: Collection[NodeSums], groups: Iterable[int], sends: int, end: int) -> dict[str, Any]:
        """The measures that a group has in common with the whole network."""
        total = NodeSums()
        for each in nodes:
            total.offered += each.offered
            total.lost += each.lost
            total.deliveries += each.deliveries
            total.carried += each.carried
            total.bits += each.bits
            total.delays += each.delays
            total.waiting += each.waiting
            total.unfinished_waiting += each.unfinished_waiting
        delivered = total.deliveries
        found: dict[str, Any] = {
            "throughput": self._share(total.carried, end),
            **self._sojourn(groups),
            "bits_per_second": self._rate(total.bits, end),
            "collision_probability": 1 - delivered / sends if sends else None,
            "loss": total.lost / total.offered if total.offered else None,
            "delay": total.delays / delivered if delivered else None,
            "measured_arrivals": None if self._wakeup else total.offered,
            "measured_deliveries": delivered,
            "measured_sends": sends,
        }
        link = self._link if delivered else None
        for key, in_seconds in _IN_SECONDS:
            found[in_seconds] = link and link.seconds(found[key])
        if not self._wakeup:
            found["waiting"], found["unfinished_waiting"] = total.waiting, total.unfinished_waiting
        return found

    def _rate(self, bits: int, end: int) -> float | None:
        """So many bits, for each second of the measured time."""
        time = end - self.time
        return bits / self._link.seconds(time) if self._link and time and not self._wakeup else None

    def _share(self, carried: int, end: int) -> float | None:
        """So many slot times, as a part of the measured time."""
        if end == self.time:
            return None if self.had_no_time else 0.0
        return carried / (end - self.time)

    def _fairness(self, nodes: int) -> float | None:
        """Jain's index: 1 if all nodes delivered alike, and 1 / nodes if one delivered everything."""
        squares = sum(each.deliveries**2 for each in self.nodes.values())
        return self.delivered**2 / (nodes * squares) if squares else None

    def _sojourn(self, groups: Iterable[int]) -> dict[str, float | None]:
        """The mean and the percentiles over those groups. A percentile is the least value that reaches it."""
        counts: dict[int, int] = {}
        for group in groups:
            own = self.sojourns[group]
            counts = counts | {value: counts.get(value, 0) + own[value] for value in own} if counts else own
        if not counts:
            return dict.fromkeys(SOJOURNS)
        values = sorted(counts)
        reached = [*accumulate(map(counts.__getitem__, values))]
        packets = reached[-1]
        return {
            "sojourn": sum(value * count for value, count in counts.items()) / packets,
            "sojourn_p50": values[bisect_left(reached, math.ceil(50 * packets / 100))],
            "sojourn_p99": values[bisect_left(reached, math.ceil(99 * packets / 100))],
        }
