"""Hold each frame's fate to what was on the air at its receiver."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from emu.checks.auditing.hearing import StoredTopology
from emu.checks.auditing.records import Record
from emu.checks.auditing.terms import EVERYONE, StoredTerms

CAUSES = "range", "jam", "hidden", "sending", "collision", "loss"
_MOST_NAMED = 20  # of the nodes that overlapped a frame


class Overlap(NamedTuple):
    """A frame on the air, or the rest of its exchange."""

    end: int
    frame: Record
    is_rest: bool


class Fates:
    """Its caller goes through the times in order, and judges a frame as it leaves the air."""

    def __init__(self, terms: StoredTerms, topology: StoredTopology) -> None:
        self._terms, self._topology = terms, topology
        self._air: defaultdict[tuple[int, int], deque[Overlap]] = defaultdict(deque)  # by spot and channel
        self._sends_until: dict[int, int] = {}  # by node

    def spread(self, overlap: Overlap, source: int, time: int) -> None:
        """From that time on it is on the air at all who hear that radio."""
        if not overlap.is_rest:
            self._sends_until[source] = overlap.end
        forgotten = time - self._terms.longest_exchange
        for spot in self._topology.around(source):
            air = self._air[spot, overlap.frame["channel"]]
            air.append(overlap)
            while air[0].end <= forgotten:
                air.popleft()

    def faults(self, frame: Record, jammed: bool, complete: bool) -> Iterator[str]:
        """Unless the trace is `complete` up to its end, frames that it lacks may have overlapped it too."""
        cause, by = frame.get("cause", ""), frame.get("by", [])
        if frame["to"] == EVERYONE:
            yield from self._broadcast_faults(frame, jammed)
            return
        if "reached" in frame:
            yield "has a list of the nodes that it reached, but is no broadcast"
        causes, others = self._possible(frame, frame["to"], jammed)
        if not (complete or causes & {"range", "jam"}) and (others < {*by} or len(by) >= _MOST_NAMED):
            causes |= {"hidden", "sending", "collision"}
        if cause not in causes:
            wanted = " or ".join(sorted(each or "success" for each in causes))
            overlapped = f" (it was overlapped by the nodes {sorted(others)})" * bool(others)
            yield f"ends in {cause or 'success'}, but the rules give {wanted}{overlapped}"
        elif not self._names_them(frame, by, set() if cause == "loss" else others, complete):
            yield f"names the nodes {by[:25]} as overlapping it, but the other frames give {sorted(others)}"

    def _broadcast_faults(self, frame: Record, jammed: bool) -> Iterator[str]:
        if "cause" in frame or "by" in frame:
            yield "is a broadcast, which always counts as delivered"
        audience = {
            node: self._possible(frame, node, jammed)[0] for node in self._topology.audience(frame["node"])
        }
        reached = frame.get("reached", [])
        got = {*reached}
        wanted = [
            node for node, causes in audience.items() if causes == {""} or ("" in causes and node in got)
        ]
        if reached != wanted:
            yield f"reached the nodes {reached[:25]}, but the rules give {wanted[:25]}"

    def _possible(self, frame: Record, radio: int, jammed: bool) -> tuple[set[str], set[int]]:
        """The causes that the rules allow at that radio, with "" for none, and the nodes that overlapped it.

        The search for those nodes stops when more of them could change nothing.
        """
        topology, node = self._topology, frame["node"]
        if not topology.hears(radio, node):
            return {"range"}, set()
        if jammed:
            return {"jam"}, set()
        others, hidden = set[int](), False
        for overlap in self._overlaps(frame, radio):
            hidden = hidden or not topology.hears(node, overlap.frame["node"])
            if len(others) <= _MOST_NAMED:
                others.add(overlap.frame["node"])
            elif hidden or topology.room:
                break
        if self._sends_until.get(radio, 0) > frame["time"]:
            return {"hidden" if hidden else "sending"}, others | {radio}
        loss, causes = self._terms.loss_of(node), set[str]()
        for survives in self._may_survive(frame, radio) if others else [True]:
            if not survives:
                causes.add("hidden" if hidden else "collision")
                continue
            causes.update(["loss"] * (loss > 0), [""] * (loss < 1))
        return causes, others

    def _overlaps(self, frame: Record, radio: int) -> Iterator[Overlap]:
        air = self._air.get((self._topology.spot(radio), frame["channel"]), ())
        return (each for each in reversed(air) if each.end > frame["time"] and each.frame is not frame)

    def _may_survive(self, frame: Record, radio: int) -> list[bool]:
        """Whether it survives what overlapped it. Where that depends on a random draw, both are possible."""
        scenario = self._terms.scenario
        if not scenario["capture"]:
            return [False]
        bearable = self._power(frame, radio) / 10 ** (float(scenario["capture"].removesuffix("dB")) / 10)
        others = 0.0
        for overlap in self._overlaps(frame, radio):
            if overlap.is_rest:
                return [False]
            if scenario["fading"] and frame.get("cause") in ("hidden", "collision"):
                break  # it is stored as spoiled, which a rest would only confirm
            others += self._power(overlap.frame, radio)
            if others > bearable and not (scenario["fading"] or math.isclose(others, bearable)):
                return [False]
        return [True, False] if scenario["fading"] or math.isclose(others, bearable) else [True]

    def _power(self, frame: Record, radio: int) -> float:
        points, exponent = self._topology.points, self._terms.scenario["path_loss"]
        metres = max(1.0, math.dist(points[frame["node"]], points[radio])) if points else 1.0
        return float(metres ** -(3.0 if exponent is None else exponent))

    def _names_them(self, frame: Record, by: list[int], others: set[int], complete: bool) -> bool:
        """Of many nodes a line names only some. The receiver, if it sent, may come on top of those."""
        if len(others) <= _MOST_NAMED:
            return by == sorted(others) or (not complete and others < {*by})
        around = frame["time"] - self._terms.longest_exchange
        sent = all(self._sends_until.get(node, around) > around for node in by) or not complete
        return by == sorted({*by}) and len(by) - _MOST_NAMED in (0, 1) and sent
