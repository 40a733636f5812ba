"""The packets and stations whose actions end in a slot that they must be told of."""

from collections.abc import Iterator
from operator import attrgetter

from channel_server.wire import FOREVER
from nodes.stepping.calendar import Calendar
from nodes.stepping.packet import OLDEST, Packet

_NODE = attrgetter("node")


class Listeners:
    """A countdown is a deadline on the count of quiet slots, so a signal concerns only the others.

    A station in a chunk is kept here too, though it hears nothing.
    """

    def __init__(self) -> None:
        self.first = FOREVER  # the first slot in which one stops, if all stays quiet
        self._signals = 0  # slots so far that were not quiet
        self._plain: dict[Packet, None] = {}  # those in a `Listen`
        # By the slots in which they stop. A countdown's is less `_signals`.
        self._timeouts, self._countdowns, self._chunks = Calendar(), Calendar(), Calendar()

    @property
    def any_hears(self) -> bool:
        return bool(self._plain or self._countdowns.packets)

    def hearing(self) -> Iterator[Packet]:
        yield from self._plain
        for packets in self._countdowns.packets.values():
            yield from packets

    def add(self, packet: Packet) -> None:
        last = packet.born + packet.last
        if packet.step == "countdown":
            self._countdowns.add(packet, last - self._signals)
        elif packet.step == "chunk":
            self._chunks.add(packet, last)
        else:
            self._plain[packet] = None
            if packet.last == OLDEST and not packet.sends:
                return
            self._timeouts.add(packet, last)
        if last < self.first:
            self.first = last

    def take_due(self, slot: int) -> list[Packet]:
        """Those whose last slot this is, by node. `close` must follow."""
        due = self._countdowns.take_first() if self._countdowns.first + self._signals == slot else []
        if self._chunks.first == slot:
            due += self._chunks.take_first()
        if self._timeouts.first == slot:
            for packet in self._timeouts.take_first():
                del self._plain[packet]
                due.append(packet)
        if len(due) > 1:
            due.sort(key=_NODE)
        return due

    def close(self, quiet: bool) -> list[Packet]:
        """End a slot. Return those that stop listening because it had a signal."""
        cut = []
        if not quiet:
            self._signals += 1
            if self._plain:
                cut, self._plain, self._timeouts = [*self._plain], {}, Calendar()
        self.first = self._countdowns.first + self._signals
        if self._plain or self._chunks.packets:
            self.first = min(self.first, self._timeouts.first, self._chunks.first)
        return cut
