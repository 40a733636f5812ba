"""Play the frames of a trace again in the order of time, to find who was held when, and what overlapped."""

import math
from collections import defaultdict
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import Any

from emu.checks.auditing.hearing import StoredTopology
from emu.checks.auditing.radio.fates import Fates, Overlap
from emu.checks.auditing.records import Checks, Record, differences
from emu.checks.auditing.terms import EVERYONE, StoredTerms

_JUDGE, _REST, _JAM, _SEND = range(4)  # the order at one time


@dataclass(slots=True)
class Stall:
    """The latest busy slot of a spot, and the end of its hold."""

    since: int = -1
    until: int = -1
    before: tuple[int, int] = (-1, -1)  # the same for the one before


class Ether:
    """It can `advance` to a time only once it has every frame and jam that begins before it."""

    def __init__(self, terms: StoredTerms, topology: StoredTopology) -> None:
        self.faults: list[tuple[int, str]] = []  # each with its frame's slot; for the caller to empty
        self.collisions = self.collision_cost = self.last_end = 0
        self.unseen_from = math.inf  # frames that began at this time or later may be missing from the trace
        self._terms, self._topology, self._fates = terms, topology, Fates(terms, topology)
        self._agenda: list[tuple[int, int, int, Any]] = []  # a heap
        self._serial = count()
        self._stalls: defaultdict[int, Stall] = defaultdict(Stall)  # by spot
        self._jammed_until = -1
        self._last_line = 0, 0  # when its frame left the air, and its node
        self._failed = -1, 0  # the latest time at which a frame began that failed, and the longest C there

    def add(self, line: Record) -> Checks:
        """Take a frame's line, and say what is wrong with it by itself."""
        terms, node, to = self._terms, line["node"], line["to"]
        if node not in range(terms.nodes):
            return [(False, f"there is no node {node}")]
        if to == node or (
            to not in range(terms.nodes) and to not in (EVERYONE, self._topology.receiver(node))
        ):
            return [(False, f"node {node} cannot send to {to}")]
        link, failed, size = terms.link_of(node), line["event"] == "collision", line.get("bytes")
        holds = link.holds(size, to == EVERYONE)
        spans = {"air": 1 + min(holds) - link.gap, "length": 1 + holds[failed]}
        frame = line | spans
        before, self._last_line = self._last_line, (line["time"] + spans["air"], node)
        self._plan(line["time"], _SEND, frame)
        self.last_end = max(self.last_end, line["time"] + spans["length"])
        return [
            *(
                (False, f"the frame's {fault}")
                for fault in differences(line, spans, "its link and size give")
            ),
            (before < self._last_line, "the frame is repeated or out of order"),
            (
                not (size and link.rate) or 0 < 8 * size <= link.bits,
                f"its link has no frames of {size} bytes",
            ),
            (line["channel"] in range(terms.scenario["channels"]), f"there is no channel {line['channel']}"),
            (failed == ("cause" in line), "a frame has a cause if it failed, and only then"),
            (
                line.get("jammed", False) == (line.get("cause") == "jam"),
                "it is wrongly marked as jammed, or as not",
            ),
        ]

    def jam(self, time: int, slot_times: int) -> None:
        self._plan(time, _JAM, time + slot_times)

    def advance(self, time: float) -> None:
        """Go to where the frames that leave the air at that time are decided, and none has yet begun."""
        agenda = self._agenda
        while agenda and agenda[0][:2] < (time, _JAM):
            now, step, _, what = heappop(agenda)
            if step == _JAM:
                self._jammed_until = max(self._jammed_until, what)
            elif step == _SEND:
                self._send(what, now)
            elif step == _REST:
                self._rest(what, now)
            else:
                frame, jammed = what
                for fault in self._fates.faults(frame, jammed, now <= self.unseen_from):
                    self.faults.append((frame["slot"], f"the frame of node {frame['node']} {fault}"))

    def held_until(self, node: int, now: int) -> int | None:
        """As far as is known by now, or None if it is not held now."""
        stall = self._stalls[self._topology.spot(node)]
        return stall.until if stall.since < now < stall.until else None

    def last_slot(self, node: int, now: int) -> int:
        """The last that a node has had, if it is not held now."""
        stall = self._stalls[self._topology.spot(node)]
        since, until = stall.before if stall.since == now else (stall.since, stall.until)
        return since + 1 if until == now else now

    def _send(self, frame: Record, now: int) -> None:
        node, leaves = frame["node"], now + frame["air"]
        if until := self.held_until(node, now):
            self.faults.append((frame["slot"], f"node {node} sends at time {now}, but is held until {until}"))
        self._fates.spread(Overlap(leaves, frame, False), node, now)
        for spot in self._topology.around(node):
            self._hold(self._stalls[spot], now, leaves + self._terms.link_of(node).gap, goes_on=False)
        self._plan(leaves, _JUDGE, (frame, self._jammed_until > now))
        self._plan(leaves, _REST, frame)
        if frame["event"] == "collision":
            longest = self._failed[1] if self._failed[0] == now else 0
            self.collisions += self._failed[0] != now
            self.collision_cost += max(0, frame["length"] - 1 - longest)
            self._failed = now, max(longest, frame["length"] - 1)

    def _rest(self, frame: Record, now: int) -> None:
        topology, node, until = self._topology, frame["node"], frame["time"] + frame["length"]
        answered = frame["event"] == "success" and frame["to"] != EVERYONE
        sources = {topology.spot(radio): radio for radio in (node, frame["to"])[: 1 + answered]}
        for source in sources.values() if until > now else ():
            if (end := until - self._terms.link_of(node).gap) > now:
                self._fates.spread(Overlap(end, frame, True), source, now)
            for spot in topology.around(source):
                stall = self._stalls[spot]
                if stall.until < now <= self._jammed_until:  # the slot before was jammed, and so was busy
                    self._hold(stall, now - 1, now, goes_on=False)
                self._hold(stall, now, until, goes_on=stall.until == now)

    def _hold(self, stall: Stall, now: int, until: int, goes_on: bool) -> None:
        """With `goes_on`, a hold that ends just now is made longer."""
        if stall.until <= now and not goes_on:
            stall.before, stall.since = (stall.since, stall.until), now
        stall.until = max(stall.until, until)

    def _plan(self, time: int, step: int, what: object) -> None:
        heappush(self._agenda, (time, step, next(self._serial), what))
