"""The course of one trial as columns of numbers, which take a fraction of the memory of its events."""

import math
from array import array
from collections import defaultdict

import numpy as np

from emu.exact.ages import Floats
from emu.results import events

COLUMNS = 600  # however long a trial is, nothing is drawn finer than this across a figure


class Course:
    def __init__(self, room: bool = True) -> None:
        self._room = room
        self._through: dict[int, tuple[int, int]] = {}  # by packet: its success's time and length
        self._tables: defaultdict[str, array[float]] = defaultdict(lambda: array("d"))
        self._outcome_ns = self._arrival_time = 0
        self._nodes: dict[int, int] = {}  # of the packets that are on one

    def add(self, event: events.ChannelEvent) -> None:
        tables = self._tables
        match event:
            case events.Collided():
                tables["collisions"].extend((event.slot, event.at_ns, event.time, event.length))
                self._outcome_ns = event.at_ns
                for packet in event.senders if self._nodes else ():
                    tables["failed sends"].extend((event.slot, self._nodes[packet]))
            case events.Release() if event.hold_ns:
                tables["holds"].extend((event.slot, self._outcome_ns, event.hold_ns))
            case events.Succeeded():
                tables["successes"].extend((event.slot, event.at_ns, event.time, event.length))
                self._through[event.packet] = event.time, event.length
                self._outcome_ns = event.at_ns
            case events.Activation():
                self._arrival_time = event.time or 0
                tables["arrivals"].extend((event.slot, event.count, event.at_ns, self._arrival_time))
            case events.Start():
                tables["starts"].extend((event.slot, event.count))
                self._nodes.update(zip(event.packets, event.nodes, strict=True))
            case events.Jam():
                tables["jams"].extend((event.slot, event.count))
            case events.Noise():
                tables["noise"].extend(event.slots)
            case events.Left(fate="delivered"):
                times = event.left, event.sojourn or math.nan, event.left - event.arrived + 1
                tables["delivered"].extend((*times, event.sends, event.listens, event.node or 0))
                tables["loads"].extend((*self._through.pop(event.packet), event.bytes or 0, event.node or 0))
            case events.Overflow():
                tables["overflows"].extend((event.arrived, event.count, self._arrival_time))
            case events.Left(fate="dropped"):
                tables["drops"].append(event.left)
        if isinstance(event, events.Left):
            self._nodes.pop(event.packet, None)

    @property
    def arrivals(self) -> Floats:
        """Slots, counts, wall times and times. A release that had no links stored no times, so they are 0."""
        return self._columns("arrivals", 4)

    @property
    def starts(self) -> Floats:
        """Slots and counts."""
        return self._columns("starts", 2)

    @property
    def collisions(self) -> Floats:
        """Slots, wall times, times and lengths."""
        return self._columns("collisions", 4)

    @property
    def successes(self) -> Floats:
        """Slots, wall times, times and lengths."""
        return self._columns("successes", 4)

    @property
    def holds(self) -> Floats:
        """Slots, and when each hold began and how long it took on the wall clock."""
        return self._columns("holds", 3)

    @property
    def delivered(self) -> Floats:
        """Slots, sojourns (NaN if none was stored), delays, sends, listens and nodes."""
        return self._columns("delivered", 6)

    @property
    def loads(self) -> Floats:
        """Of the delivered packets: times, lengths, bytes (0 for their link's) and nodes."""
        return self._columns("loads", 4)

    @property
    def failed_sends(self) -> Floats:
        """Slots and nodes. A wakeup has none, and nor has a trace from before nodes had numbers."""
        return self._columns("failed sends", 2)

    @property
    def overflows(self) -> Floats:
        """Slots, counts and times."""
        return self._columns("overflows", 3)

    @property
    def drops(self) -> Floats:
        return self._columns("drops", 1).ravel()

    def jammed(self, last: int) -> tuple[Floats, Floats]:
        """The first slots and the lengths of the jammed stretches through slot `last`. None overlap."""
        (slots, counts), noise = self._columns("jams", 2), self._columns("noise", 1).ravel()
        firsts, pasts = np.append(slots, noise), np.append(slots + counts, noise + 1)
        order = np.argsort(firsts, kind="stable")
        pasts = np.minimum(np.maximum.accumulate(pasts[order]), last + 1)
        firsts = np.maximum(firsts[order], np.append(0, pasts)[:-1])
        return firsts[pasts > firsts], (pasts - firsts)[pasts > firsts]

    def time_through(self, slots: Floats) -> Floats:
        """When each of these slots is over, and its hold too. Outside a room a slot is a slot time."""
        if not self._room:
            return slots
        began, _, times, lengths = np.hstack([self.collisions, self.successes])
        order = np.argsort(began, kind="stable")
        held = np.maximum.accumulate(np.append(0, (times + lengths - began)[order]))
        through: Floats = slots + held[np.searchsorted(began[order], slots, "right")]
        return through

    def _columns(self, name: str, width: int) -> Floats:
        return np.asarray(self._tables[name], dtype=float).reshape(-1, width).T


def total_through(slots: Floats, counts: Floats | None, at: Floats) -> Floats:
    """For each of `at`, the sum of the counts in that slot and before."""
    order = np.argsort(slots, kind="stable")
    found = np.searchsorted(slots[order], at, "right")
    return found.astype(float) if counts is None else np.append(0, np.cumsum(counts[order]))[found]


def covered_before(starts: Floats, lengths: Floats, at: Floats, weights: Floats | None = None) -> Floats:
    """For each of `at`, the weighted sum of the stretches' parts that lie before it. They may overlap."""
    weights = np.ones(len(starts)) if weights is None else weights
    corners = np.concatenate([[0], starts, starts + lengths])
    order = np.argsort(corners, kind="stable")
    corners, under_way = (
        corners[order],
        np.cumsum(np.concatenate([[0], weights, -weights])[order]),
    )
    covered: Floats = np.interp(at, corners, np.append(0, np.cumsum(under_way[:-1] * np.diff(corners))))
    return covered


def bin_edges(last: int, most: int) -> Floats:
    """A bin is the slots after one edge, through the next."""
    return np.unique(np.linspace(0, last, most + 1).round())
