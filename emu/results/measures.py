"""The measures of one trial, gathered packet by packet in room that does not grow with their number."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate

SOJOURNS = "sojourn", "sojourn_p50", "sojourn_p99"
SOJOURNS_IN_SECONDS = tuple(f"{key}_seconds" for key in SOJOURNS)
NO_NODE = -1  # in place of the node of a packet that is still in the shared queue


class Measures:
    """What has happened since the warm-up, which had that many `slots` and `sends`, and ended at `time`."""

    def __init__(self, slots: int = 0, time: int = 0, sends: int = 0) -> None:
        self.slots, self.time, self.sends = slots, time, sends
        # The sums that follow are kept for each node.
        self.deliveries: defaultdict[int, int] = defaultdict(int)
        self.carried: defaultdict[int, int] = defaultdict(int)  # the lengths of its successes
        self.bits: defaultdict[int, int] = defaultdict(int)
        self.delays: defaultdict[int, int] = defaultdict(int)
        self.waiting: defaultdict[int, int] = defaultdict(int)  # in slots
        self.unfinished_waiting: defaultdict[int, int] = defaultdict(int)
        # These two take time that most trials can save. One is kept with groups, and the other with details.
        self.failures: defaultdict[int, int] = defaultdict(int)
        self.node_sojourns: defaultdict[int, int] = defaultdict(int)
        # By group: how often each sojourn came. They are whole numbers, so the percentiles are exact.
        self.sojourns: defaultdict[int, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))

    @property
    def delivered(self) -> int:
        return sum(self.deliveries.values())

    @property
    def nodes_with_traffic(self) -> int:
        return len({*self.waiting, *self.deliveries} - {NO_NODE})

    def fairness(self, nodes: int) -> float | None:
        """Jain's index: 1 if all nodes delivered alike, and 1 / nodes if one delivered everything."""
        squares = sum(count * count for count in self.deliveries.values())
        return self.delivered**2 / (nodes * squares) if squares else None

    def sojourn(self, groups: Iterable[int]) -> dict[str, float | None]:
        """The mean and the percentiles over those groups. A percentile is the least value that reaches it."""
        counts: Counter[int] = Counter()
        for group in groups:
            counts.update(self.sojourns[group])
        packets = counts.total()
        found: dict[str, float | None] = dict.fromkeys(SOJOURNS)
        if packets:
            found["sojourn"] = sum(value * count for value, count in counts.items()) / packets
            values = sorted(counts)
            reached = [*accumulate(counts[value] for value in values)]
            for key, percent in ("sojourn_p50", 50), ("sojourn_p99", 99):
                found[key] = values[bisect_left(reached, math.ceil(percent * packets / 100))]
        return found


def total(by_node: Mapping[int, int], nodes: range | None) -> int:
    """The sum over those nodes, or over all."""
    return sum(by_node.values() if nodes is None else (by_node.get(node, 0) for node in nodes))
