"""What a stored scenario means for its trials, with its durations turned into slot times."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate

from emu.checks.auditing.hearing import StoredTopology
from emu.checks.auditing.links import StoredLink, nanoseconds, stored_link
from emu.checks.auditing.records import Record, differences

EVERYONE = -2  # as the receiver of a broadcast
# What a scenario without these keys, as an earlier release stored it, means.
_RELEASED = {"until": "first", "feedback": "none", "jam": 0.0, "success_cost": 0, "simulate": False}
_RELEASED |= {"group": None, "queue": "shared", "link": None, "warmup": None}
_RELEASED |= {"topology": None, "radios": None, "range": None, "frame_loss": 0.0, "capture": None}
_RELEASED |= {"path_loss": None, "fading": None, "channels": 1}


class StoredTerms:
    def __init__(self, stored: Record) -> None:
        scenario: Record = _RELEASED | stored
        self.scenario = scenario
        self.has_nodes_and_times = "queue" in stored  # in its lines; the earlier releases wrote neither
        self.nodes: int = scenario["nodes"]
        self.live = scenario["adversary"] == "lan"  # its packets came from programs, which also ended it
        self.wakeup = scenario["until"] == "first"
        self.fixed_length = scenario["until"] not in ("first", "all")
        self.shared = scenario["queue"] == "shared"
        self.queue_size: float = scenario["queue"] if type(scenario["queue"]) is int else math.inf
        self.pace_ns = nanoseconds(scenario["slot"])
        self.link = stored_link(scenario["link"]) if scenario["link"] else None
        self.groups: list[Record] = scenario["group"] or [
            {"nodes": self.nodes, "protocol": scenario["protocol"]}
        ]
        self._group_ends = [*accumulate(group["nodes"] for group in self.groups)]
        # Only an adversary that waits in time can leave slot 1 empty: a user's own, or one that has a link.
        adversaries = " ".join(each.get("adversary") or "" for each in (scenario, *self.groups))
        users_own = any(mark in adversaries for mark in (":", "<python>"))
        self.may_begin_empty = self.has_nodes_and_times and bool(self.link or users_own)
        shared = self.link or StoredLink(0, scenario["success_cost"], scenario["cost"])
        self._links = [stored_link(group["link"]) if group.get("link") else shared for group in self.groups]
        own_losses = (group.get("frame_loss") for group in self.groups)
        self._losses: list[float] = [scenario["frame_loss"] if loss is None else loss for loss in own_losses]
        holds = {(link.success_cost, link.cost) for link in self._links}
        self.longest_exchange = 1 + max(map(max, holds))
        self.topology = StoredTopology(scenario)  # of the first trial
        chances = any(self._losses) or scenario["capture"] or scenario["channels"] > 1
        # Whether it is the paper's channel. If so, its outcomes have these lengths, with their own slot.
        self.plain = self.topology.room and len(holds) == 1 and not chances
        first = self._links[0]
        self.lengths = {
            "collision": 1 + first.cost,
            "success": 1 + (0 if self.wakeup else first.success_cost),
        }

    def group_of(self, node: int) -> int:
        """Groups count from 1."""
        return 1 + bisect_right(self._group_ends, node)

    def link_of(self, node: int) -> StoredLink:
        return self._links[self.group_of(node) - 1]

    def loss_of(self, node: int) -> float:
        return self._losses[self.group_of(node) - 1]

    def topology_of(self, trial: int) -> StoredTopology:
        return StoredTopology(self.scenario, trial) if self.topology.kind == "scatter" else self.topology

    def unchecked_draws(self) -> list[str]:
        """What the trace must be trusted for, since it follows from random draws."""
        draws = {
            "which frames were lost by chance": any(0 < loss < 1 for loss in self._losses),
            "which overlapped frames fading let through": self.scenario["fading"],
            "which channel each frame took": self.scenario["channels"] > 1,
        }
        return [draw for draw, made in draws.items() if made]

    def slot_times(self, duration: str) -> int:
        if not self.link:
            raise ValueError(f"the duration {duration!r} has no link")
        return -(-nanoseconds(duration) // self.link.slot_ns)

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
