"""Sealed intents: what the nodes have declared for slots that are still open."""

from dataclasses import dataclass, field
from heapq import heappop, heappush

from channel_server.transport.courier import Peer
from channel_server.wire import FOREVER


@dataclass(slots=True, eq=False)
class Batch:
    """Packets that one process holds, that started in the same slot, and that are asked as one.

    They share a clock, and each slot that is named here is one of that clock.
    """

    peer: Peer
    node: int = 0  # the first of them, as its process numbers it
    number: int = 0  # the first of them, as the adversary numbers it
    seat: int = 0  # the node of that one, as the run numbers it
    size: int = 1
    born: int = 0  # the slot before its first: slot = born + age
    covered: int = 0  # the age through which its intents are in
    asked: bool = False  # it owes an answer
    through: int = 0  # the age through which that may go
    asked_ns: int = 0
    asked_in: int = 0  # `Ledger.openings` at that time
    lost: bool = False


@dataclass(slots=True, eq=False)
class ServedPacket(Batch):
    """A packet that may listen or leave, and so is asked by itself."""

    turn: int = 1  # it is its node's first packet in this trial, or second, and so on
    sends: tuple[int, ...] = ()  # the ages in its last offer at which the agenda has it as a sender
    listens_from: int = 0  # the age from which that offer listens, or 0
    then: str = "more"  # what follows that offer; "sending" once it is stuck
    countdown: int = 0  # the quiet slots that it lets pass, if `then` is "countdown"
    listening: bool = False
    sent: bool = False  # at the end of a countdown, or as a station
    signal: str = "quiet"  # for its next question
    listens: int = 0  # slots, over its whole life


@dataclass(slots=True, eq=False)
class ServedStation(ServedPacket):
    """A node that is asked from slot 1 on. `number` and `listens` are those of its packet, while it has one.

    Its age is its node's slot, and `turn` counts its questions.
    """

    holds_since: int = 0  # the slot in which that packet started, or 0
    will_send: bool = False  # at the end of its offer it sends, if it has a packet
    asleep: bool = False  # it waits for a packet, to go on or to drop it
    delivered: bool = False  # for its next question
    queued: int = 0  # likewise
    idle_listens: int = 0
    instant_answers: int = 0  # in a row, that let no slot pass and shortened no queue


@dataclass(slots=True)
class Slot:
    senders: list[int] = field(default_factory=list)
    batches: dict[Batch, None] = field(default_factory=dict)  # whose intents end here, or that then listen
    stuck: int = 0  # packets that send in every slot from this one on


class Agenda(dict[int, Slot]):
    """The slots in which something is to happen. Looking one up makes it."""

    def __init__(self) -> None:
        self._heap: list[int] = []  # its keys, and some that were withdrawn

    def __missing__(self, number: int) -> Slot:
        if len(self._heap) > 2 * len(self) + 64:
            self._heap = sorted(self)
        slot = self[number] = Slot([], {})
        heappush(self._heap, number)
        return slot

    def first(self) -> int:
        heap = self._heap
        while heap and heap[0] not in self:
            heappop(heap)
        return heap[0] if heap else FOREVER

    def withdraw(self, packet: ServedPacket) -> None:
        """Take back what is left of the packet's last offer."""
        for age in {*packet.sends, packet.covered, packet.listens_from - 1}:
            if slot := self.get(packet.born + age):
                slot.batches.pop(packet, None)
                if age in packet.sends:
                    slot.senders.remove(packet.number)
                if not (slot.senders or slot.batches or slot.stuck):
                    del self[packet.born + age]
