"""Where packets wait for their nodes: in one shared queue, or in a queue for each. Both engines use this.

A node works on one packet at a time. That packet has *started*, and the others *wait*. Packets that arrived
together are kept as a range of numbers, so a move of 10^12 packets takes no room.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from channel_server.moves import Order
from channel_server.radio.frames import OWN_RECEIVER, Load
from channel_server.wire import FOREVER, NOBODY

SHARED = 0  # as a queue's size
ENDLESS = range(0)  # as the packets of a lot: it stands for an endless queue


# A packet, its node, the first slot in which it could have been sent, and the time of its arrival.
Started = tuple[int, int, int, int]


class Waiting(NamedTuple):
    """Packets that arrived together, and are alike. `node` is None in the shared queue."""

    packets: range
    node: int | None
    arrived: int
    time: int
    load: Load = ()


class Dealer:
    """Says which node's own queue gets which of a move's packets."""

    def __init__(self, nodes: int) -> None:
        self._nodes, self._next_node = nodes, 0

    def deal(self, packets: range, named: Iterable[Sequence[int]]) -> list[tuple[int, range]]:
        """`named` has nodes with their counts. Without any, the nodes take turns, on from the last move."""
        shares = []
        for node, count in named:
            shares.append((node, packets[:count]))
            packets = packets[count:]
        for turn in range(min(len(packets), self._nodes)):
            shares.append(((self._next_node + turn) % self._nodes, packets[turn :: self._nodes]))
        self._next_node = (self._next_node + len(packets)) % self._nodes
        return shares


class SharedQueue:
    """A packet takes the node that has been free longest, and the lowest-numbered of those."""

    def __init__(self, nodes: int) -> None:
        self.arrived = 0  # packets so far
        self.present = 0  # those that have not left
        self.busy: set[int] = set()  # the nodes with a packet that has started
        self.loads: dict[int, Load] = {}  # by node, of such a packet if it has one
        self._waiting: deque[Waiting] = deque()
        self._endless: Load | None = None  # if packets arrive as nodes come free: their load
        self._free = [(0, node) for node in range(nodes)]  # a heap, by the slot since which each is free

    def arrive(self, order: Order, slot: int, time: int, holding: Collection[int]) -> list[Waiting]:
        """Take a move's packets, and return those that overflow.

        `holding` has the nodes whose delivered packet still has its place, since the hold is not over.
        """
        for _, count, load in _lots(order):
            if count == FOREVER:
                self._endless = load
            elif count:
                self._waiting.append(
                    Waiting(range(self.arrived, self.arrived + count), None, slot, time, load)
                )
                self.arrived += count
                self.present += count
        return []

    def start(self, slot: int, time: int) -> list[Started]:
        """Give each free node its next packet. One from an endless queue arrives only now."""
        started = []
        while self._free and (self._waiting or self._endless is not None):
            self.busy.add(node := heappop(self._free)[1])
            if self._waiting:
                started.append(_take_first(self._waiting, node, self.loads))
            else:
                if self._endless:
                    self.loads[node] = self._endless
                started.append((self.arrived, node, slot, time))
                self.arrived += 1
                self.present += 1
        return started

    def refilled(self, started: list[Started], first: int) -> Sequence[tuple[int, int]]:
        """Of the packets that `start` has made arrive, from number `first` on: each node with its count.

        Those of a shared queue arrive at no node.
        """
        return ()

    def leave(self, node: int, slot: int) -> None:
        self.present -= 1
        self.busy.remove(node)
        self.loads.pop(node, None)
        heappush(self._free, (slot, node))

    def length(self, node: int) -> int:
        """The packets at that node, or FOREVER under an endless queue."""
        return int(node in self.busy) if self._endless is None else FOREVER

    def waiting(self) -> Iterator[Waiting]:
        return iter(self._waiting)


class NodeQueues:
    """Each node has room for `size` packets, the one that has started included. See `SharedQueue`."""

    def __init__(self, nodes: int, size: int) -> None:
        self.arrived = self.present = 0
        self.busy: set[int] = set()
        self.loads: dict[int, Load] = {}
        self._nodes, self._size = nodes, size
        self._waiting: defaultdict[int, deque[Waiting]] = defaultdict(deque)
        self._lengths = [0] * nodes
        self._endless: dict[int, Load] = {}  # by node
        self._changed: set[int] = set()  # the nodes that may have a packet to start
        self._dealer = Dealer(nodes)

    def arrive(self, order: Order, slot: int, time: int, holding: Collection[int]) -> list[Waiting]:
        overflowed = []
        for named, count, load in _lots(order):
            packets = ENDLESS
            if count < FOREVER:
                packets = range(self.arrived, self.arrived + count)
                self.arrived += count
            if named != NOBODY:
                shares = [(named, packets)]
            elif count == FOREVER:
                shares = [(node, packets) for node in range(self._nodes)]
            else:
                shares = self._dealer.deal(packets, ())
            for node, share in shares:
                if excess := self._admit(node, Waiting(share, node, slot, time, load), holding):
                    overflowed.append(excess)
        return overflowed

    def start(self, slot: int, time: int) -> list[Started]:
        started = []
        for node in sorted(self._changed - self.busy) if self._changed else ():
            if self._lengths[node]:
                started.append(_take_first(self._waiting[node], node, self.loads))
            elif node in self._endless:
                if self._endless[node]:
                    self.loads[node] = self._endless[node]
                started.append((self.arrived, node, slot, time))
                self._lengths[node] = 1
                self.arrived += 1
                self.present += 1
            else:
                continue
            self.busy.add(node)
        self._changed.clear()
        return started

    def refilled(self, started: list[Started], first: int) -> Sequence[tuple[int, int]]:
        return [(node, 1) for packet, node, _, _ in started if packet >= first]

    def leave(self, node: int, slot: int) -> None:
        self.present -= 1
        self._lengths[node] -= 1
        self.busy.remove(node)
        self.loads.pop(node, None)
        self._changed.add(node)

    def length(self, node: int) -> int:
        return FOREVER if node in self._endless else self._lengths[node]

    def waiting(self) -> Iterator[Waiting]:
        return (each for node in sorted(self._waiting) for each in self._waiting[node])

    def _admit(self, node: int, lot: Waiting, holding: Collection[int]) -> Waiting | None:
        """Put a lot in that node's queue, and return the part that overflows."""
        self._changed.add(node)
        if (packets := lot.packets) is ENDLESS:
            self._endless[node] = lot.load
            return None
        room = self._size - self._lengths[node] - (node in holding)
        if kept := min(len(packets), room):
            self._waiting[node].append(lot if kept == len(packets) else lot._replace(packets=packets[:kept]))
            self._lengths[node] += kept
            self.present += kept
        return lot._replace(packets=packets[kept:]) if kept < len(packets) else None


Queues = SharedQueue | NodeQueues


def new_queues(nodes: int, size: int) -> Queues:
    return SharedQueue(nodes) if size == SHARED else NodeQueues(nodes, size)


def _lots(order: Order) -> list[tuple[int, int, Load]]:
    """The packets of a move in order: a node or NOBODY, a count that may be FOREVER, and a load."""
    if order.lots:
        return [
            (node, count, load if (load := (size, to)) != (0, OWN_RECEIVER) else ())
            for node, count, size, to in order.lots
        ]
    return [(node, count, ()) for node, count in order.nodes] or [(NOBODY, order.activate, ())]


def _take_first(queue: deque[Waiting], node: int, loads: dict[int, Load]) -> Started:
    packets, its_node, arrived, time, load = queue.popleft()
    if len(packets) > 1:
        queue.appendleft(Waiting(packets[1:], its_node, arrived, time, load))
    if load:
        loads[node] = load
    return packets[0], node, arrived, time
