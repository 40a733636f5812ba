"""Packets, each filed under a slot."""

from heapq import heappop, heappush

from channel_server.wire import FOREVER
from nodes.stepping.packet import Packet


class Calendar:
    def __init__(self) -> None:
        self.first = FOREVER  # the first slot that has any
        self.packets: dict[int, list[Packet]] = {}  # by slot
        self._slots: list[int] = [FOREVER]  # a heap

    def add(self, packet: Packet, slot: int) -> None:
        if slot in self.packets:
            self.packets[slot].append(packet)
        else:
            self.packets[slot] = [packet]
            heappush(self._slots, slot)
            self.first = self._slots[0]

    def peek(self) -> list[Packet]:
        return self.packets[self.first]

    def take_first(self) -> list[Packet]:
        packets = self.packets.pop(heappop(self._slots))
        self.first = self._slots[0]
        return packets
