"""The packets that are listening in a simulated trial."""

from heapq import heappop, heappush

from channel_server.wire import FOREVER
from nodes.stepping.packet import OLDEST, Packet

_NOBODY = FOREVER, -1


class Listeners:
    """A countdown is a deadline on the count of quiet slots, so a signal concerns only the others."""

    def __init__(self) -> None:
        self.packets: dict[int, Packet] = {}  # by number
        self.first = FOREVER  # the first slot in which one stops, if all stays quiet
        self._signals = 0  # slots so far that were not quiet
        self._plain: dict[int, Packet] = {}  # those in a `Listen`
        # Heaps of the slots in which they stop, with their numbers. A countdown's is less `_signals`.
        self._timeouts: list[tuple[int, int]] = [_NOBODY]
        self._countdowns: list[tuple[int, int]] = [_NOBODY]

    def add(self, packet: Packet) -> None:
        self.packets[packet.number], last = packet, packet.born + packet.last
        if packet.step == "countdown":
            heappush(self._countdowns, (last - self._signals, packet.number))
        else:
            self._plain[packet.number] = packet
            if packet.last == OLDEST and not packet.sends:
                return
            heappush(self._timeouts, (last, packet.number))
        if last < self.first:
            self.first = last

    def take_due(self, slot: int) -> list[Packet]:
        """Those whose last slot this is."""
        due = []
        while self._countdowns[0][0] == slot - self._signals:
            due.append(self.packets.pop(heappop(self._countdowns)[1]))
        while self._timeouts[0][0] == slot:
            due.append(self._plain.pop(number := heappop(self._timeouts)[1]))
            del self.packets[number]
        self.first = min(self._timeouts[0][0], self._countdowns[0][0] + self._signals, FOREVER)
        return due

    def take_cut_short(self) -> list[Packet]:
        """The slot has a signal. Return those that stop listening for that."""
        self._signals += 1
        self.first = min(self._countdowns[0][0] + self._signals, FOREVER)
        if not self._plain:
            return []
        cut, self._plain, self._timeouts = self._plain, {}, [_NOBODY]
        return [self.packets.pop(number) for number in cut]
