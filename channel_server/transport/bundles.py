"""Many questions to one process in one datagram, where it speaks that part of the wire.

A process has one bundle in flight, and questions gather behind it. So each is taken exactly once and in
order, and a wakeup needs no acknowledgement but the bundle's.
"""

from collections import deque
from collections.abc import Callable, Iterable

from channel_server.transport.courier import Courier, Peer, Request
from channel_server.wire import Message, Rejected, encode_bundle


class _Lane:
    """The bundles to one process."""

    def __init__(self, peer: Peer) -> None:
        self.request = Request(peer)
        self.waiting: deque[bytes] = deque()
        # For each datagram in flight or waiting: whom to tell that it has arrived, or None for a question.
        self.receipts: deque[Callable[[Peer], None] | None] = deque()
        self.flying: int | None = None  # how many datagrams, while a bundle is
        self.serial = self.owed = 0


class Bundles:
    def __init__(self, run: int, peers: Iterable[Peer], courier: Courier) -> None:
        self.lanes = {peer: _Lane(peer) for peer in peers}
        self._run, self._courier = run, courier
        self._due: dict[_Lane, None] = {}

    def send(self, peer: Peer, datagram: bytes, receipt: Callable[[Peer], None] | None = None) -> None:
        """Queue a question, or with a `receipt` the end of a trial, which gets no answer."""
        lane = self.lanes[peer]
        lane.waiting.append(datagram)
        lane.receipts.append(receipt)
        self._due[lane] = None

    def receive(self, peer: Peer, message: Message, now: int) -> tuple[Message, bool]:
        """Take an `answers` datagram. Return the answers in it, and whether they are as many as are owed."""
        _, _, _, run, serial, answers, more = message
        if (lane := self.lanes.get(peer)) is None:
            raise Rejected("unasked")
        if (run, serial) != (self._run, lane.serial) or lane.flying is None:
            self._courier.repeated(peer, "replayed")
        self._courier.answered(lane.request, now)
        for _ in range(lane.flying):
            if receipt := lane.receipts.popleft():
                receipt(peer)
            else:
                lane.owed += 1
        lane.flying = None
        lane.owed -= len(answers)
        if more:
            self._due[lane] = None
        return answers, lane.owed > 0 if more else lane.owed == 0

    def flush(self, now: int) -> None:
        for lane in [lane for lane in self._due if lane.flying is None]:
            lane.serial += 1
            count, session = len(lane.waiting), lane.request.peer.session
            bundle = encode_bundle("bundle", session, self._run, lane.serial, lane.waiting)
            lane.flying = count - len(lane.waiting)
            self._courier.ask(lane.request, bundle, now)
            if not lane.waiting:
                del self._due[lane]

    def forget(self, peer: Peer) -> None:
        if lane := self.lanes.pop(peer, None):
            self._courier.cancel(lane.request)
            self._due.pop(lane, None)
