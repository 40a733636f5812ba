"""Requests to peers: limit how many are in flight, repeat each until answered, notice who is gone.

Only the server retransmits. A node just answers, and answers a repeat the same way, which keeps nodes small.
"""

from collections import OrderedDict
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NoReturn

from channel_server.transport.roundtrip import RoundTrip
from channel_server.wire import NEVER, Address, Echo, Rejected

IDLE_TIMEOUT_NS = 10_000_000_000  # for a peer that is in no run
PEER_WINDOW = 64  # questions in flight to one process; its default buffer holds 92 of 700 bytes
STRAGGLER_NS = 1_000_000_000  # after this an answer is not about to arrive, and gives up its place


@dataclass(slots=True, eq=False)
class Peer:
    """A process that speaks to the server: a controller, or the host of `count` nodes."""

    session: int
    address: Address
    name: str
    count: int = 0
    protocol: str = ""
    group: int | None = None  # if the current run's controller started it: for which group
    parts: Collection[str] = ()  # the optional parts of the wire that it speaks
    timeout_ns: int = IDLE_TIMEOUT_NS
    heard_ns: int = 0
    owes: int = 0  # open requests
    echoes: int = 0  # repeated answers that our own retransmissions may still bring
    backlog: "OrderedDict[Request, None]" = field(default_factory=OrderedDict)  # beyond its PEER_WINDOW
    trip: RoundTrip = field(default_factory=RoundTrip)

    @property
    def guest(self) -> bool:
        """Whether it was started by the current run's controller, and so is gone with that."""
        return self.group is not None


@dataclass(slots=True, eq=False)
class Request:
    peer: Peer
    datagram: bytes = b""
    sent_ns: int = 0
    due_ns: int = 0
    tries: int = 0


class Courier:
    def __init__(self, window: int) -> None:
        self.outbox: list[tuple[bytes, Address]] = []
        self.deadline = NEVER
        self.retransmits = 0
        self._window = window  # answers that the receive buffer can hold at once
        self._flying: dict[Request, None] = {}
        self._stragglers: dict[Request, None] = {}
        self._waiting: OrderedDict[Request, None] = OrderedDict()

    def ask(self, request: Request, datagram: bytes, now: int) -> None:
        request.datagram = datagram
        peer = request.peer
        peer.owes += 1
        if peer.owes > PEER_WINDOW:
            peer.backlog[request] = None
        elif len(self._flying) < self._window and not self._waiting:
            self._launch(request, now)
        else:
            self._waiting[request] = None

    def answered(self, request: Request, now: int) -> None:
        if request in self._flying:
            del self._flying[request]
        elif request in self._stragglers:
            del self._stragglers[request]
        else:
            raise Rejected("unasked")
        peer = request.peer
        peer.owes -= 1
        peer.heard_ns = now
        if peer.backlog:
            self._waiting[peer.backlog.popitem(last=False)[0]] = None
        if request.tries == 1:
            peer.trip.measured(now - request.sent_ns)

    def repeated(self, peer: Peer, reason: str) -> NoReturn:
        """Reject an answer that is no longer wanted. It counts, unless we provoked it ourselves."""
        if not peer.echoes:
            raise Rejected(reason)
        peer.echoes -= 1
        peer.trip.too_early(peer.timeout_ns)
        raise Echo(reason)

    def cancel(self, request: Request) -> None:
        peer = request.peer
        for requests in self._flying, self._stragglers, self._waiting, peer.backlog:
            if request in requests:
                del requests[request]
                peer.owes -= 1
                peer.echoes += requests is self._flying or requests is self._stragglers
                if peer.backlog and requests is not peer.backlog:
                    self._waiting[peer.backlog.popitem(last=False)[0]] = None

    def poll(self, now: int) -> list[Peer]:
        """Send what is due, and return the peers that have left a request unanswered for their timeout."""
        gone = self._repeat(now) if now >= self.deadline else []
        while self._waiting and len(self._flying) < self._window:
            self._launch(self._waiting.popitem(last=False)[0], now)
        return gone

    def _launch(self, request: Request, now: int) -> None:
        peer = request.peer
        request.sent_ns = now
        request.tries = 1
        request.due_ns = due = now + peer.trip.timer_ns
        if due < self.deadline:
            self.deadline = due
        self._flying[request] = None
        self.outbox.append((request.datagram, peer.address))

    def _repeat(self, now: int) -> list[Peer]:
        gone: dict[Peer, None] = {}
        self.deadline = NEVER
        for request in [*self._flying, *self._stragglers]:
            peer = request.peer
            limit = max(request.sent_ns, peer.heard_ns) + peer.timeout_ns
            if now >= limit:
                gone[peer] = None
                continue
            if now >= request.due_ns:
                request.tries += 1
                request.due_ns = now + peer.trip.expired(request.tries, peer.timeout_ns)
                peer.echoes += 1
                self.retransmits += 1
                self.outbox.append((request.datagram, peer.address))
                if now - request.sent_ns > STRAGGLER_NS:
                    self._stragglers[request] = self._flying.pop(request, None)
            self.deadline = min(self.deadline, request.due_ns, limit)
        return list(gone)
