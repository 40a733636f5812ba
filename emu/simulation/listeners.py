"""The packets and stations whose actions end in a slot that they must be told of."""

from heapq import heappop, heappush

from channel_server.wire import FOREVER
from nodes.stepping.packet import OLDEST, Packet

_NOBODY = FOREVER, -1


class Listeners:
    """A countdown is a deadline on the count of quiet slots, so a signal concerns only the others.

    A station in a chunk is kept here too, though it hears nothing.
    """

    def __init__(self) -> None:
        self.packets: dict[int, Packet] = {}  # by node
        self.first = FOREVER  # the first slot in which one stops, if all stays quiet
        self._signals = 0  # slots so far that were not quiet
        self._plain: dict[int, Packet] = {}  # those in a `Listen`
        # Heaps of the slots in which they stop, with their nodes. A countdown's is less `_signals`.
        self._timeouts, self._countdowns, self._chunks = [_NOBODY], [_NOBODY], [_NOBODY]

    @property
    def any_hears(self) -> bool:
        return len(self.packets) >= len(self._chunks)

    def add(self, packet: Packet) -> None:
        self.packets[packet.node], last = packet, packet.born + packet.last
        if packet.step == "countdown":
            heappush(self._countdowns, (last - self._signals, packet.node))
        elif packet.step == "chunk":
            heappush(self._chunks, (last, packet.node))
        else:
            self._plain[packet.node] = packet
            if packet.last == OLDEST and not packet.sends:
                return
            heappush(self._timeouts, (last, packet.node))
        if last < self.first:
            self.first = last

    def take_due(self, slot: int) -> list[Packet]:
        """Those whose last slot this is. `close` must follow."""
        due = []
        while self._countdowns[0][0] == slot - self._signals:
            due.append(self.packets.pop(heappop(self._countdowns)[1]))
        while self._chunks[0][0] == slot:
            due.append(self.packets.pop(heappop(self._chunks)[1]))
        while self._timeouts[0][0] == slot:
            due.append(self._plain.pop(node := heappop(self._timeouts)[1]))
            del self.packets[node]
        return due

    def close(self, quiet: bool) -> list[Packet]:
        """End a slot. Return those that stop listening because it had a signal."""
        cut = []
        if not quiet:
            self._signals += 1
            if self._plain:
                cut = [self.packets.pop(node) for node in self._plain]
                self._plain, self._timeouts = {}, [_NOBODY]
        self.first = min(self._timeouts[0][0], self._countdowns[0][0] + self._signals, self._chunks[0][0])
        return cut
