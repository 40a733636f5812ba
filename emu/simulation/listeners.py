"""The packets that are listening in a simulated trial."""

from heapq import heappop, heappush

from channel_server.wire import FOREVER
from nodes.stepping.packet import OLDEST, Packet


class Listeners:
    def __init__(self) -> None:
        self.packets: dict[int, Packet] = {}  # by number
        self.first = FOREVER  # the first slot in which one stops, if all stays quiet
        self._timeouts: list[tuple[int, int]] = []  # a heap of such slots, each with the packet's number

    def add(self, packet: Packet) -> None:
        self.packets[packet.number] = packet
        if packet.sends or packet.last < OLDEST:
            heappush(self._timeouts, (packet.born + packet.last, packet.number))
            self.first = self._timeouts[0][0]

    def take_due(self, slot: int) -> list[Packet]:
        """Those whose last slot this is."""
        due = []
        while self.first == slot:
            due.append(self.packets.pop(heappop(self._timeouts)[1]))
            self.first = self._timeouts[0][0] if self._timeouts else FOREVER
        return due

    def take_all(self) -> list[Packet]:
        packets = list(self.packets.values())
        self.packets, self._timeouts, self.first = {}, [], FOREVER
        return packets
