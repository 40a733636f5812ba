"""Where packets wait for their nodes: in one shared queue, or in a queue for each. Both engines use this.

A node works on one packet at a time. That packet has *started*, and the others *wait*. Packets that arrived
together are kept as a range of numbers, so a move of 10^12 packets takes no room.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from channel_server.moves import Order
from channel_server.wire import FOREVER

SHARED = 0  # as a queue's size


# A packet, its node, the first slot in which it could have been sent, and the time of its arrival.
Started = tuple[int, int, int, int]


class Waiting(NamedTuple):
    """Packets that arrived together. `node` is None in the shared queue."""

    packets: range
    node: int | None
    arrived: int
    time: int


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
        self._waiting: deque[Waiting] = deque()
        self._endless = False  # behind those that wait, packets arrive as nodes come free
        self._free = [(0, node) for node in range(nodes)]  # a heap, by the slot since which each is free

    def arrive(self, order: Order, slot: int, time: int, holding: int | None) -> list[Waiting]:
        """Take a move's packets, and return those that overflow.

        `holding` is the node whose delivered packet still has its place, since its hold is not over.
        """
        self._endless |= order.endless
        if order.packets:
            self._waiting.append(Waiting(range(self.arrived, self.arrived + order.packets), None, slot, time))
            self.arrived += order.packets
            self.present += order.packets
        return []

    def start(self, slot: int, time: int) -> list[Started]:
        """Give each free node its next packet. One from an endless queue arrives only now."""
        started = []
        while self._free and (self._waiting or self._endless):
            self.busy.add(node := heappop(self._free)[1])
            if self._waiting:
                started.append(_take_first(self._waiting, node))
            else:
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
        heappush(self._free, (slot, node))

    def length(self, node: int) -> int:
        """The packets at that node, or FOREVER under an endless queue."""
        return FOREVER if self._endless else int(node in self.busy)

    def waiting(self) -> Iterator[Waiting]:
        return iter(self._waiting)


class NodeQueues:
    """Each node has room for `size` packets, the one that has started included. See `SharedQueue`."""

    def __init__(self, nodes: int, size: int) -> None:
        self.arrived = self.present = 0
        self.busy: set[int] = set()
        self._nodes, self._size = nodes, size
        self._waiting: defaultdict[int, deque[Waiting]] = defaultdict(deque)
        self._lengths, self._endless = [0] * nodes, [False] * nodes
        self._changed: set[int] = set()  # the nodes that may have a packet to start
        self._dealer = Dealer(nodes)

    def arrive(self, order: Order, slot: int, time: int, holding: int | None) -> list[Waiting]:
        named = [(node, FOREVER) for node in range(self._nodes)] if order.endless else order.nodes
        for node, count in named:
            self._endless[node] |= count == FOREVER
        overflowed, first = [], self.arrived
        self.arrived += order.packets
        finite = [(node, count if count < FOREVER else 0) for node, count in named]
        for node, packets in self._dealer.deal(range(first, self.arrived), finite):
            room = self._size - self._lengths[node] - (node == holding)
            if kept := packets[:room]:
                self._waiting[node].append(Waiting(kept, node, slot, time))
                self._lengths[node] += len(kept)
                self.present += len(kept)
            if packets[room:]:
                overflowed.append(Waiting(packets[room:], node, slot, time))
            self._changed.add(node)
        return overflowed

    def start(self, slot: int, time: int) -> list[Started]:
        started = []
        for node in sorted(self._changed - self.busy) if self._changed else ():
            if self._lengths[node]:
                started.append(_take_first(self._waiting[node], node))
            elif self._endless[node]:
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
        self._changed.add(node)

    def length(self, node: int) -> int:
        return FOREVER if self._endless[node] else self._lengths[node]

    def waiting(self) -> Iterator[Waiting]:
        return (each for node in sorted(self._waiting) for each in self._waiting[node])


Queues = SharedQueue | NodeQueues


def new_queues(nodes: int, size: int) -> Queues:
    return SharedQueue(nodes) if size == SHARED else NodeQueues(nodes, size)


def _take_first(queue: deque[Waiting], node: int) -> Started:
    packets, its_node, arrived, time = queue.popleft()
    if len(packets) > 1:
        queue.appendleft(Waiting(packets[1:], its_node, arrived, time))
    return packets[0], node, arrived, time
