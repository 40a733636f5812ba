"""Follow each packet of a trace through its queue, and say which lines the queue rules call for."""

from bisect import bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from typing import NamedTuple

from emu.checks.auditing.records import Record
from emu.checks.auditing.terms import StoredTerms


class Lot(NamedTuple):
    """Packets that arrived together at one queue. `node` is None for the shared one."""

    packets: range
    node: int | None
    arrived: int
    time: int


def take_first(lots: deque[Lot], most: int) -> Lot:
    """The first lot, or its first packets. One lot has several lines if its packets differ in size."""
    lot, most = lots.popleft(), max(1, most)
    if rest := lot.packets[most:]:
        lots.appendleft(lot._replace(packets=rest))
    return lot._replace(packets=lot.packets[:most])


@dataclass(slots=True)
class Started:
    packet: int
    node: int
    arrived: int
    time: int
    due: int  # the first slot in which it was there and its node was free
    started: int
    sends: int = 0
    sojourn: int | None = None
    load: tuple[int | None, int] | None = None  # the size and the receiver of its frames


class Queues:
    """The packets of a wakeup stay in the shared queue, as they have no `start` lines."""

    def __init__(self, terms: StoredTerms) -> None:
        self.activated = 0
        self.started: dict[int, Started] = {}  # by packet, until it leaves
        self._terms = terms
        self._waiting: defaultdict[int | None, deque[Lot]] = defaultdict(deque)
        self._lengths: Counter[int | None] = Counter()  # of the packets that wait
        self._busy: set[int] = set()
        self._free_since: Counter[int] = Counter()  # by node, the slot after which its last packet left
        self._dealt = 0  # packets of the moves that named no nodes
        # Under a shared queue, a heap of the free nodes. Otherwise, the free nodes at which a packet waits.
        self._free = [(0, node) for node in range(terms.nodes if terms.shared and not terms.wakeup else 0)]
        self._ready: set[int] = set()

    @property
    def startable(self) -> int:
        """How many waiting packets have a free node."""
        return min(len(self._free), self._lengths[None]) if self._terms.shared else len(self._ready)

    @property
    def empty(self) -> bool:
        return not (self.started or self._lengths.total())

    def arrive(self, line: Record, time: int) -> list[Lot]:
        """Number the packets of an `activate` line, and share them out. Each lot is then to be admitted."""
        shares = self._shares(line["count"], line.get("nodes"))
        lots = [Lot(packets, node, line["slot"], time) for node, packets in shares]
        self.activated += line["count"]
        return lots

    def admit(self, lot: Lot, holding: bool) -> Lot:
        """Return the part that overflows. With `holding`, a delivered packet still has its place there."""
        packets, node = lot.packets, lot.node
        taken = self._lengths[node] + (node in self._busy) + holding
        if room := int(max(0, min(len(packets), self._terms.queue_size - taken))):
            self._waiting[node].append(lot._replace(packets=packets[:room]))
            self._lengths[node] += room
            if node is not None and node not in self._busy:
                self._ready.add(node)
        return lot._replace(packets=packets[room:])

    def hold(self, node: int, through: int) -> None:
        """Outside a room: that node was held through that slot, so no packet could start there."""
        self._free_since[node] = max(self._free_since[node], through)

    def start(self, slot: int, count: int) -> list[Started]:
        """Start that many of the `startable` packets."""
        shared, started = self._terms.shared, []
        for node in [heappop(self._free)[1] for _ in range(count)] if shared else sorted(self._ready)[:count]:
            lot = take_first(self._waiting[None if shared else node], 1)
            self._lengths[lot.node] -= 1
            self._ready.discard(node)
            self._busy.add(node)
            started.append(Started(lot.packets[0], node, lot.arrived, lot.time, self.due(lot, node), slot))
        self.started |= {each.packet: each for each in started}
        return started

    def leave(self, packet: int, slot: int) -> Started | None:
        if was := self.started.pop(packet, None):
            self._busy.remove(was.node)
            self._free_since[was.node] = slot
            if self._terms.shared:
                heappush(self._free, (slot, was.node))
            elif self._lengths[was.node]:
                self._ready.add(was.node)
        return was

    def take_lot(self, node: int | None, most: int) -> Lot | None:
        """Remove the first packets that wait at that node, once the trial is over."""
        if not self._waiting[node]:
            return None
        lot = take_first(self._waiting[node], most)
        self._lengths[node] -= len(lot.packets)
        return lot

    def due(self, lot: Lot, node: int | None) -> int:
        """The first slot in which a packet of the lot could start at that node, or at any."""
        since = self._free_since[node] if node is not None else min(self._free[:1], default=(0, 0))[0]
        return max(lot.arrived, since + 1)

    def woken(self, packet: int) -> Started | None:
        """A packet of a wakeup."""
        lots = self._waiting[None]
        if not (lots and 0 <= packet < self.activated):
            return None
        lot = lots[bisect_right(lots, packet, key=lambda lot: lot.packets.start) - 1]
        return Started(packet, packet, lot.arrived, lot.time, lot.arrived, lot.arrived)

    def _shares(self, count: int, named: list[list[int]] | None) -> Iterator[tuple[int | None, range]]:
        packets, nodes = range(self.activated, self.activated + count), self._terms.nodes
        if self._terms.shared:
            yield None, packets
        elif named:
            for node, share in named:
                yield node, packets[:share]
                packets = packets[share:]
        else:
            for turn in range(min(count, nodes)):
                yield (self._dealt + turn) % nodes, packets[turn::nodes]
            self._dealt += count
