"""The packets that wait, and the slots in which they arrived, as far as bounded memory can keep them."""

from collections import OrderedDict, deque
from itertools import islice

MOST_QUEUED = 50_000  # entries
MOST_OF_A_BATCH = 1000  # that `InAnyOrder` keeps, so that a huge move takes little time
SHOWN_QUEUED = 40
UNKNOWN = 0  # in place of a slot


class InOrder:
    """The shared queue, whose packets start in the order of their numbers and never overflow."""

    def __init__(self) -> None:
        self._batches: deque[tuple[int, int]] = deque()  # the packet after a batch's last, and its arrival
        self._next = 0  # to start

    def __len__(self) -> int:
        return len(self._batches)

    def add(self, packets: range, slot: int) -> None:
        if len(self._batches) < MOST_QUEUED:
            self._batches.append((packets.stop, slot))
        else:
            self._batches[-1] = packets.stop, UNKNOWN

    def start(self, packet: int) -> int:
        """Take a packet out, and return the slot of its arrival."""
        (past, arrived), self._next = self._batches[0], packet + 1
        if past <= self._next:
            self._batches.popleft()
        return arrived

    def head(self) -> list[tuple[int, int]]:
        """The first few packets that wait, each with its arrival."""
        head: list[tuple[int, int]] = []
        for past, arrived in islice(self._batches, SHOWN_QUEUED):
            packets = range(self._next + len(head), min(past, self._next + SHOWN_QUEUED))
            head += ((packet, arrived) for packet in packets)
        return head


class InAnyOrder:
    """The queues of all nodes together. It has the methods of `InOrder`, and `overflow`."""

    def __init__(self) -> None:
        self._arrivals: OrderedDict[int, int] = OrderedDict()
        self._past = 0  # no packet from this one on is kept

    def __len__(self) -> int:
        return len(self._arrivals)

    def add(self, packets: range, slot: int) -> None:
        for packet in packets[: min(MOST_OF_A_BATCH, MOST_QUEUED - len(self))]:
            self._arrivals[packet], self._past = slot, packet + 1

    def overflow(self, packets: range) -> None:
        for packet in range(packets.start, min(packets.stop, self._past), packets.step):
            self._arrivals.pop(packet, None)

    def start(self, packet: int) -> int:
        return self._arrivals.pop(packet, UNKNOWN)

    def head(self) -> list[tuple[int, int]]:
        return list(islice(self._arrivals.items(), SHOWN_QUEUED))
