"""Which process holds each node, and which node holds each packet."""

from bisect import bisect_right
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate

from channel_server.channel.agenda import Batch, ServedPacket, ServedStation
from channel_server.transport.courier import Peer
from channel_server.wire import MAX_BATCH, STATION


class Seats:
    """The run numbers its nodes through the processes of `order`. Each process numbers its own from 0."""

    def __init__(
        self, order: Sequence[Peer], members: Mapping[Peer, int], one_by_one: Collection[Peer]
    ) -> None:
        self.batches: dict[tuple[Peer, int], Batch] = {}  # the latest, by process and its first node there
        # By number, the packets that are asked one by one and have not left.
        self.packets: dict[int, ServedPacket] = {}
        self.stations: dict[int, ServedStation] = {}  # by the run's number
        self.lost: set[Peer] = set()
        self.woken = 0  # the packets of a wakeup that have started
        self._order, self._one_by_one = order, one_by_one
        self._firsts = [0, *accumulate(members[peer] for peer in order)]
        for peer, first in zip(order, self._firsts, strict=False):
            for node in range(members[peer] if STATION in peer.parts else 0):
                station = ServedStation(peer, node=node, seat=first + node, turn=0)
                self.stations[station.seat] = self.batches[peer, node] = station

    def wake(self, numbers: range, born: int) -> list[Batch]:
        """In a wakeup, each packet takes the node with its own number."""
        batches, number = [], numbers.start
        self.woken += len(numbers)
        while number < numbers.stop:
            index = bisect_right(self._firsts, number) - 1
            peer, node = self._order[index], number - self._firsts[index]
            batch: Batch
            if peer in self._one_by_one:
                batch = self.seat(number, number, born)
            else:
                size = min(numbers.stop, self._firsts[index + 1], number + MAX_BATCH) - number
                batch = Batch(
                    peer, node=node, number=number, seat=number, size=size, born=born, lost=peer in self.lost
                )
                self.batches[peer, node] = batch
            batches.append(batch)
            number += batch.size
        return batches

    def seat(self, number: int, seat: int, born: int) -> ServedPacket:
        """Return the new packet, or the station whose packet it is."""
        if station := self.stations.get(seat):
            station.number, station.holds_since = number, born + 1
            self.packets[number] = station
            return station
        index = bisect_right(self._firsts, seat) - 1
        peer, node = self._order[index], seat - self._firsts[index]
        previous = self.batches.get((peer, node))
        packet = ServedPacket(peer, node=node, number=number, born=born, lost=peer in self.lost, seat=seat)
        packet.turn = previous.turn + 1 if isinstance(previous, ServedPacket) else 1
        self.packets[number] = self.batches[peer, node] = packet
        return packet

    def node_of(self, number: int) -> int:
        """The run's number for the node of a packet that has started."""
        return self.packets[number].seat if number in self.packets else number

    def vacate(self, packet: ServedPacket) -> None:
        del self.packets[packet.number]
        if isinstance(packet, ServedStation):
            packet.holds_since = packet.listens = 0
