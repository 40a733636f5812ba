"""Which node holds which packet, and how many packets wait for one."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence

from channel_server.channel.agenda import Batch, Packet
from channel_server.channel.turns import Order
from channel_server.transport.courier import Peer
from channel_server.wire import MAX_BATCH


class Seats:
    """Waiting packets are only counted: they start in the order of their numbers."""

    def __init__(
        self, order: Sequence[Peer], members: Mapping[Peer, int], one_by_one: Collection[Peer]
    ) -> None:
        self.batches: dict[tuple[Peer, int], Batch] = {}  # the latest, by process and first node
        self.packets: dict[int, Packet] = {}  # those that have not left, by packet
        self.lost: set[Peer] = set()
        self.waiting = self.started = 0
        self.endless = False  # behind those that wait, packets arrive as nodes come free
        self.free = sum(members.values())
        self._one_by_one = one_by_one  # the processes whose packets are asked one by one
        self._asleep = deque((peer, 0, members[peer]) for peer in order)  # each with a range of its nodes

    def arrive(self, order: Order) -> None:
        self.endless |= order.endless
        self.waiting += order.packets

    def fill(self, born: int) -> tuple[int, list[Batch]]:
        """Give each free node a packet. Return how many came from the endless queue, and the new batches."""
        fresh = max(0, self.free - self.waiting) if self.endless else 0
        count = min(self.free, self.waiting + fresh)
        self.waiting -= count - fresh
        self.free -= count
        batches, last = [], self.started + count
        while self.started < last:
            peer, node, past = self._asleep.popleft()
            batch: Batch
            if peer in self._one_by_one:
                previous = self.batches.get((peer, node))
                batch = self.packets[self.started] = Packet(peer, node=node, number=self.started, born=born)
                batch.turn = previous.turn + 1 if isinstance(previous, Packet) else 1
            else:
                size = min(last - self.started, past - node, MAX_BATCH)
                batch = Batch(peer, node=node, number=self.started, size=size, born=born)
            if node + batch.size < past:
                self._asleep.appendleft((peer, node + batch.size, past))
            batch.lost = peer in self.lost
            self.batches[peer, node] = batch
            self.started += batch.size
            batches.append(batch)
        return fresh, batches

    def vacate(self, packet: Packet) -> None:
        del self.packets[packet.number]
        self.free += 1
        self._asleep.append((packet.peer, packet.node, packet.node + 1))
