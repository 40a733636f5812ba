"""Who is here: admission by challenge, and keep-alives.

A peer counts only once it has echoed a fresh nonce from the address that the nonce went to. So a replayed
datagram can neither add a node nor redirect one, and a live process can move to a new address.
"""

from collections import OrderedDict
from random import Random

from channel_server.transport.courier import Courier, Peer, Request
from channel_server.wire import FOREVER, NEVER, Address, Rejected, encode

MAX_PEERS = 50_000
MAX_CHALLENGES = 8192
# Between keep-alives. Waking a sleeping process is dear, so the more there are, the longer each is left.
IDLE_PING_NS = 2_500_000_000
PING_NS_PER_PEER = 40_000_000


class Roster:
    def __init__(self, courier: Courier, rng: Random) -> None:
        self.peers: dict[int, Peer] = {}
        self.deadline = NEVER
        self._timeout_ns = NEVER
        self._courier = courier
        self._rng = rng
        self._challenges: OrderedDict[int, tuple[Peer, int]] = OrderedDict()
        self._pings: dict[Peer, tuple[int, Request]] = {}

    def knock(self, candidate: Peer, now: int) -> None:
        """Answer a `join` or `hello` that carried a valid key."""
        known = self.peers.get(candidate.session)
        if known is not None and known.address == candidate.address:
            self._welcome(known)
            return
        if known is None and len(self.peers) >= MAX_PEERS:
            raise Rejected("full")
        if len(self._challenges) >= MAX_CHALLENGES:
            self._challenges.popitem(last=False)
        nonce = self._rng.randrange(FOREVER)
        self._challenges[nonce] = candidate, now
        self._courier.outbox.append((encode("ping", candidate.session, nonce), candidate.address))

    def pong(self, session: int, nonce: int, address: Address, now: int) -> Peer:
        """Take the answer to a challenge or a keep-alive, and return the peer that it proves alive."""
        peer = self.peers.get(session)
        candidate, sent_ns = self._challenges.get(nonce, (None, 0))
        if candidate is not None and (candidate.session, candidate.address) == (session, address):
            del self._challenges[nonce]
            if peer is None:
                peer = self.peers[session] = candidate
                peer.heard_ns = now
                peer.trip.measured(now - sent_ns)
            peer.address = address
            self.deadline = min(self.deadline, now + self._interval_ns())
            self._welcome(peer)
            return peer
        peer = self.speaker(session, address)
        if peer not in self._pings or self._pings[peer][0] != nonce:
            self._courier.repeated(peer, "replayed")
        self._courier.answered(self._pings[peer][1], now)
        del self._pings[peer]
        return peer

    def speaker(self, session: int, address: Address) -> Peer:
        peer = self.peers.get(session)
        if peer is None:
            raise Rejected("unknown-session")
        if peer.address != address:
            raise Rejected("wrong-address")
        return peer

    def ping(self, peer: Peer, now: int) -> None:
        if peer not in self._pings:
            nonce, request = self._pings[peer] = self._rng.randrange(FOREVER), Request(peer)
            self._courier.ask(request, encode("ping", peer.session, nonce), now)

    def forget(self, peer: Peer) -> None:
        self.peers.pop(peer.session, None)
        if peer in self._pings:
            self._courier.cancel(self._pings.pop(peer)[1])

    def watch(self, timeout_ns: int | None, now: int) -> None:
        """Ping often enough to notice a silent peer soon after `timeout_ns`, or seldom if there is no run."""
        self._timeout_ns = timeout_ns or NEVER
        self.deadline = min(self.deadline, now + self._interval_ns())

    def poll(self, now: int) -> None:
        interval = self._interval_ns()
        for peer in self.peers.values():
            if not peer.owes and now - peer.heard_ns >= interval // 4:
                self.ping(peer, now)
        self.deadline = now + interval if self.peers else NEVER

    def _interval_ns(self) -> int:
        peers, timeout = len(self.peers), self._timeout_ns
        wanted = min(max(timeout // 10, peers * PING_NS_PER_PEER), timeout // 4, IDLE_PING_NS)
        return max(wanted, peers * 1_000_000)  # or a large run would spend itself on keep-alives

    def _welcome(self, peer: Peer) -> None:
        self._courier.outbox.append((encode("welcome", peer.session), peer.address))
