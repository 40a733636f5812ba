"""The packets that are counting quiet slots down to a send.

Every listener hears the same, so a slot that is not quiet puts all their sends off by one. One counter does
that for all, and such a slot then concerns only those who sent in it.
"""

from heapq import heappop, heappush

from channel_server.channel.agenda import ServedPacket
from channel_server.wire import FOREVER


class Countdowns:
    def __init__(self) -> None:
        self.first = FOREVER  # the first slot in which one sends, if all stays quiet until then
        self._put_off = 0  # slots so far that were not quiet
        self._heap: list[tuple[int, int, ServedPacket]] = []  # the slot of each send, less that count

    def add(self, packet: ServedPacket, sends_in: int) -> None:
        heappush(self._heap, (sends_in - self._put_off, id(packet), packet))
        self.first = self._heap[0][0] + self._put_off

    def put_off(self) -> None:
        self._put_off += 1
        if self._heap:
            self.first += 1

    def take_first(self) -> ServedPacket:
        packet = heappop(self._heap)[2]
        self.first = self._heap[0][0] + self._put_off if self._heap else FOREVER
        return packet
