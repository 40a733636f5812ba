"""The nodes of a simulated trial: which protocol each runs, and the packets and stations that run it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from channel_server.radio.air import Place
from channel_server.randomness import packet_seeds, station_seed
from emu.scenario.settings import Setup
from nodes.stepping.packet import Diary, Packet, PacketTerms
from nodes.stepping.shortcuts import Maker, new_packets, shortcut_for
from nodes.stepping.station import Station

PACKETS_AHEAD = 20


class PlacedDiary(ABC):
    """Outside a room, a diary of this kind is told its node's place, whose clock counts the node's slots."""

    @abstractmethod
    def count_on(self, place: Place, born: int) -> None:
        """`born` is the node's own slot before the diary's first."""


class Population:
    def __init__(self, setup: Setup, trial: int) -> None:
        scenario, self._trial, self._diary = setup.scenario, trial, setup.diary
        self._seed_of = packet_seeds(scenario.seed, trial)
        self._terms: list[tuple[PacketTerms, Maker | None]] = []  # by node
        self._made: list[Packet] = []
        self._places: Sequence[Place] = ()  # by node, outside a room
        self.stations: dict[int, Station] = {}  # by node
        for (nodes, protocol, *_), link in zip(setup.groups, scenario.radio.links, strict=True):
            assert protocol
            terms = PacketTerms(protocol, link.collision, setup.may_listen, leaves=scenario.until != "first")
            for node in range(len(self._terms), len(self._terms) + nodes) if protocol.is_station else ():
                seed, diary = station_seed(scenario.seed, trial, node), self._diary_of(None, node)
                self.stations[node] = Station(terms, seed, node=node, diary=diary, nodes=scenario.nodes)
            self._terms += [(terms, None if self._diary else shortcut_for(protocol))] * nodes

    def place(self, places: Sequence[Place]) -> None:
        self._places = places
        for node, station in self.stations.items():
            if isinstance(station.diary, PlacedDiary):
                station.diary.count_on(places[node], 0)

    def packet(self, number: int, node: int, born: int) -> Packet:
        (terms, shortcut), seed = self._terms[node], self._seed_of(number)
        if not shortcut:
            return Packet(terms, seed, number, born, node, self._diary and self._diary_of(number, node, born))
        [packet] = shortcut(terms, [seed])
        packet.number, packet.born, packet.node = number, born, node
        return packet

    def wake(self, numbers: range, born: int) -> list[Packet]:
        """The packets of a wakeup, each on the node with its number.

        As a shortcut they are made some at a time, which is quicker, since they start in order.
        """
        if self._diary:
            return [self.packet(number, number, born) for number in numbers]
        if len(self._made) < len(numbers):
            more = range(numbers.start + len(self._made), numbers.stop + PACKETS_AHEAD * (numbers.start > 0))
            self._made += new_packets(self._terms[0][0], [*map(self._seed_of, more)])
        packets, self._made = self._made[: len(numbers)], self._made[len(numbers) :]
        for number, packet in enumerate(packets, numbers.start):
            packet.number = packet.node = number
            packet.born = born
        return packets

    def _diary_of(self, packet: int | None, node: int, born: int = 0) -> Diary | None:
        diary = self._diary(self._trial, packet, node) if self._diary else None
        if self._places and isinstance(diary, PlacedDiary):
            diary.count_on(self._places[node], born)
        return diary
