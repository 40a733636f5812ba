"""The queues outside a room, where a packet comes in and leaves only while its node is not held."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from heapq import heappop, heappush

from emu.checks.auditing.clock import TraceClock
from emu.checks.auditing.measures import Recount
from emu.checks.auditing.packet_audit import PacketAudit
from emu.checks.auditing.queues import Lot
from emu.checks.auditing.radio.ether import Ether
from emu.checks.auditing.records import Checks, Record
from emu.checks.auditing.terms import StoredTerms


class HeldPacketAudit(PacketAudit):
    """A packet that arrives at a held node waits at its door."""

    def __init__(self, terms: StoredTerms, clock: TraceClock, measures: Recount, ether: Ether) -> None:
        super().__init__(terms, clock, measures)
        self.last_slot = math.inf  # of the trial, once that is known
        self._ether, self._now = ether, 0
        self._doors: defaultdict[int, list[Lot]] = defaultdict(list)  # by node
        self._at_door: Counter[int] = Counter()
        self._opening: list[tuple[int, int]] = []  # a heap: when each of those doors may open, and its node
        self._kept: set[int] = set()  # the nodes among them whose hold was for a delivery

    def go_to(self, time: float) -> None:
        """Let in what waited for a hold that ended before that time."""
        self._let_in(min(time - 1, self.last_slot))
        self._advance(time)

    def open(self, time: float) -> None:
        """The same as the slot at that time opens. After the last slot, all doors open together."""
        self._let_in(time)
        self._advance(time)

    def before(self, line: Record) -> Checks:
        if line["event"] in ("backlog", "node") or line.get("fate") == "unfinished":
            self.open(math.inf)
        return []

    def overflow(self, line: Record) -> Checks:
        node = line["node"]
        if node not in self._overflows and node in self._doors and not self._turned_away(line):
            self._go_to_slot_of(node)
            self.open(self._now if self._now <= self.last_slot else math.inf)
        return super().overflow(line)

    def leave(self, line: Record) -> Checks:
        packet, left, was = line["packet"], line["left"], self.queues.started.get(line["packet"])
        if not was or line["fate"] == "unfinished":
            return super().leave(line)
        self.go_to(left)
        self._go_to_slot_of(was.node)
        if line["fate"] == "delivered" and was.node in self._doors:
            self._kept.add(was.node)
        last = self._ether.last_slot(was.node, self._now) if self._now <= self.last_slot else left
        checks = super().leave(line)
        self.queues.hold(was.node, self._now)
        self.last_left = max(self.last_left, int(min(self._now, self.last_slot)))
        return [
            *checks,
            (left == last, f"packet {packet} leaves after slot {left}, not its node's last, {last}"),
        ]

    def end(self, slots: int) -> Iterator[str]:
        yield from (fault for _, fault in self._unfollowed("trial"))
        yield from super().end(slots)

    def _arrive(self, lot: Lot, holding: bool) -> None:
        if lot.node is None or not (until := self._ether.held_until(lot.node, self._now)):
            super()._arrive(lot, False)
            return
        if lot.node not in self._doors:
            heappush(self._opening, (until, lot.node))
        self._doors[lot.node].append(lot)
        self._at_door[lot.node] += len(lot.packets)

    def _turned_away(self, line: Record) -> bool:
        """Packets overflow at once if those before them at the door would fill the queue."""
        node, door = line["node"], self._doors[line["node"]]
        ahead = self._at_door[node]
        for index in reversed(range(len(door))):
            packets = (lot := door[index]).packets
            ahead -= len(packets)
            if packets[0] <= line["packet"]:
                first = packets.index(line["packet"]) if line["packet"] in packets else -math.inf
                if lot.time < self._now or ahead + first < self._terms.queue_size or first < 0:
                    return False
                start, stop = int(first), int(first) + line["count"]
                door[index : index + 1] = [
                    lot._replace(packets=part) for part in (packets[:start], packets[stop:]) if part
                ]
                self._at_door[node] -= len(packets[start:stop])
                self._expect_overflow(lot._replace(packets=packets[start:stop]))
                return True
        return False

    def _go_to_slot_of(self, node: int) -> None:
        while until := self._ether.held_until(node, self._now):
            self.go_to(until)

    def _let_in(self, through: float) -> None:
        while self._opening and self._opening[0][0] <= through:
            time, node = heappop(self._opening)
            self._advance(time)
            if until := self._ether.held_until(node, self._now):
                heappush(self._opening, (until, node))
                continue
            self.queues.hold(node, time)
            for lot in self._doors.pop(node):
                super()._arrive(lot, node in self._kept)
            self._kept.discard(node)
            del self._at_door[node]

    def _advance(self, time: float) -> None:
        self._ether.advance(time)
        self._now = max(self._now, int(time) if time < math.inf else self._ether.last_end)
