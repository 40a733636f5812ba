"""What a stored scenario means for its trials, with its durations turned into slot times."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

from emu.checks.auditing.records import Record, differences

EVERYONE = -2  # as the receiver of a broadcast
_NANOSECONDS = {"": 0, "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
# What a scenario without these keys, as an earlier release stored it, means.
_RELEASED = {"until": "first", "feedback": "none", "jam": 0.0, "success_cost": 0, "simulate": False}
_RELEASED |= {"group": None, "queue": "shared", "link": None, "warmup": None}


class StoredLink(NamedTuple):
    slot_ns: int
    success_cost: int
    cost: int
    bits: int


_LINKS = {"802.11a-54": StoredLink(9000, 35, 30, 12_000), "802.11a-6": StoredLink(9000, 240, 233, 12_000)}


class StoredTerms:
    def __init__(self, stored: Record) -> None:
        scenario: Record = _RELEASED | stored
        self.scenario = scenario
        self.has_nodes_and_times = "queue" in stored  # in its lines; the earlier releases wrote neither
        self.nodes: int = scenario["nodes"]
        # Of each kind of outcome, with its own slot.
        self.lengths = {"collision": 1 + scenario["cost"], "success": 1 + scenario["success_cost"]}
        self.wakeup = scenario["until"] == "first"
        self.fixed_length = scenario["until"] not in ("first", "all")
        self.shared = scenario["queue"] == "shared"
        self.queue_size: float = scenario["queue"] if type(scenario["queue"]) is int else math.inf
        self.pace_ns = _nanoseconds(scenario["slot"])
        self.link = _link(scenario["link"]) if scenario["link"] else None
        # Only an adversary that waits in time can leave slot 1 empty: a user's own, or one that has a link.
        users_own = any(mark in scenario["adversary"] for mark in (":", "<python>"))
        self.may_begin_empty = self.has_nodes_and_times and bool(self.link or users_own)
        self.groups: list[Record] = scenario["group"] or [
            {"nodes": self.nodes, "protocol": scenario["protocol"]}
        ]
        self._group_ends = [*accumulate(group["nodes"] for group in self.groups)]

    def group_of(self, node: int) -> int:
        """Groups count from 1."""
        return 1 + bisect_right(self._group_ends, node)

    def receiving_node(self, node: int) -> int | None:
        """The usual receiver of that node, if it is a node too."""
        if rows := self.scenario.get("radios"):
            return next((to for to in range(self.nodes) if rows[to]["name"] == rows[node]["to"]), None)
        if self.scenario.get("topology") == "chain":
            return node + 1 if node + 1 < self.nodes else node - 1
        return None

    def slot_times(self, duration: str) -> int:
        if not self.link:
            raise ValueError(f"the duration {duration!r} has no link")
        return -(-_nanoseconds(duration) // self.link.slot_ns)

    def total_time(self, total: Record) -> int:
        """Of a trial, given its last line. The second release stored only the parts."""
        holds = total["collision_cost"] + (self.lengths["success"] - 1) * total["delivered"]
        time: int = total["time"] if self.has_nodes_and_times else total["slots"] + holds
        return time

    def faults(self) -> Iterator[str]:
        """Of the settings that follow from others."""
        yield from differences(self.scenario, {"nodes": self._group_ends[-1]}, "the groups have")
        if self.link:
            costs = {"cost": self.link.cost, "success_cost": 0 if self.wakeup else self.link.success_cost}
            yield from differences(self.scenario, costs, "the link gives")


def _link(spelling: str) -> StoredLink:
    if spelling in _LINKS:
        return _LINKS[spelling]
    given = dict(part.split("=") for part in spelling.split(","))
    if not (slot := _nanoseconds(given["slot"])):
        raise ValueError("the link's slot takes no time")
    success, collision = ((_nanoseconds(given[key]) + slot // 2) // slot for key in ("success", "collision"))
    return StoredLink(slot, success - 1, collision - 1, int(given["bits"]))


def _nanoseconds(duration: str) -> int:
    match = re.fullmatch(r"(\d+)([mun]?s|)", duration)
    if match is None:
        raise ValueError(f"{duration!r} is no duration")
    return int(match[1]) * _NANOSECONDS[match[2]]
