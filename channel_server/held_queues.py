"""The nodes' own queues outside a room, where each node has holds of its own. Both engines use this.

A packet that arrives during its node's hold keeps its time, but is admitted only as that node's next slot
opens. That is what a room does too: packets leave first, and a delivered one keeps its place until the hold
is over.
"""

from collections import Counter
from collections.abc import Collection, Iterable

from channel_server.queues import NodeQueues, Waiting
from channel_server.radio.air import Air, Place
from channel_server.radio.doorsteps import Doorsteps


class HeldQueues(NodeQueues):
    def __init__(self, nodes: int, size: int, air: Air) -> None:
        super().__init__(nodes, size)
        self.doorsteps: Doorsteps[tuple[int, Waiting]] = Doorsteps(air)
        self.at_doorsteps: Counter[int] = Counter()  # by node, the packets on its doorstep
        self._delivered: set[int] = set()  # the nodes that have some there, and whose hold was for a delivery

    def free(self, place: Place, delivered: Iterable[int]) -> None:
        """The hold of that place is over, and these of its nodes have delivered a packet."""
        if self.at_doorsteps:
            self.doorsteps.open(place)
            self._delivered.update(node for node in delivered if node in self.at_doorsteps)

    def admit(self) -> list[Waiting]:
        """Let in what has waited at the places that are free again, and return what overflows."""
        lots, self.doorsteps.ready, overflowed = self.doorsteps.ready, [], []
        for node, lot in sorted(lots, key=lambda each: each[1].packets.start):
            self.present -= self.at_doorsteps.pop(node, 0)
            if excess := super()._admit(node, lot, self._delivered):
                overflowed.append(excess)
        self._delivered.clear()
        return overflowed

    def _admit(self, node: int, lot: Waiting, holding: Collection[int]) -> Waiting | None:
        if not self.doorsteps.is_held(node, lot.time):
            return super()._admit(node, lot, holding)
        if lot.packets and self.at_doorsteps[node] >= self._size:  # so that a long hold takes no memory
            return lot
        self.at_doorsteps[node] += len(lot.packets)
        self.present += len(lot.packets)
        self.doorsteps.leave_at(node, (node, lot))
        return None
