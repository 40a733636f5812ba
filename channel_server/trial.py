"""One trial on the wire: hand packets to nodes, check their answers, and wake everyone at the end."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from random import Random

from channel_server.channel import Batch, Channel
from channel_server.courier import Courier, Peer, Request
from channel_server.pacing import Timing
from channel_server.rules import Rules, derive_seed
from channel_server.wire import FOREVER, MAX_BATCH, MAX_SENDS, NEVER, NOBODY, Message, Rejected, encode


class Trial:
    def __init__(
        self,
        identifier: int,
        number: int,
        rules: Rules,
        members: Mapping[Peer, int],
        courier: Courier,
        timing: Timing,
        tell: Callable[..., None],
        now: int,
    ) -> None:
        self.identifier = identifier
        self.channel = Channel(rules, timing, tell, now)
        self._number, self._rules, self._members, self._courier = number, rules, members, courier
        # Shuffled, so that neither a node's name nor when it joined tells its place in the order.
        order = sorted(members, key=lambda peer: peer.name)
        Random(derive_seed(rules.seed, number, "order")).shuffle(order)
        self._asleep = deque((peer, 0) for peer in order)  # each with its first sleeping node
        self._batches: dict[tuple[Peer, int], Batch] = {}
        self._lost: set[Peer] = set()
        self._wakes: dict[Peer, Request] | None = None
        self._woken = 0

    @property
    def over(self) -> bool:
        return self._wakes is not None and not self._wakes

    def move(self, count: int, wait: int, until_collision: bool, now: int) -> None:
        batches = []
        packet = self.channel.activated
        while count:
            peer, node = self._asleep.popleft()
            size = min(count, self._members[peer] - node, MAX_BATCH)
            if node + size < self._members[peer]:
                self._asleep.appendleft((peer, node + size))
            batch = self._batches[peer, node] = Batch(Request(peer), node, packet, size)
            batch.lost = peer in self._lost
            batches.append(batch)
            packet, count = packet + size, count - size
        self.channel.move(batches, wait, until_collision, now)

    def answer(self, peer: Peer, message: Message, now: int) -> None:
        """Take an `intent` or a `plan` of this trial."""
        batch = self._batches.get((peer, message[4]))
        if batch is None:
            raise Rejected("unasked")
        first = message[5]
        if first <= batch.covered:
            self._courier.repeated(peer, "replayed")
            return
        if first != batch.covered + 1 or not batch.through:
            raise Rejected("unasked")
        if message[1] == "plan":
            last, sends, stuck = message[6:]
            if not (first <= last <= batch.through or last == FOREVER):
                raise Rejected("out-of-range")
            if sends or stuck:
                check_sends(sends, stuck, first, min(last, batch.through), batch.size)
        elif batch.size == 1:
            last, sends, stuck = first, (first, 0) if message[6] else (), ()
        else:
            raise Rejected("out-of-range")
        self._courier.answered(batch.request, now)
        self.channel.accept(batch, last, sends, stuck, now)

    def ack(self, peer: Peer, now: int) -> None:
        if self._wakes is None:
            raise Rejected("unasked")
        if peer not in self._wakes:
            self._courier.repeated(peer, "replayed")
            return
        self._courier.answered(self._wakes[peer], now)
        del self._wakes[peer]
        if self.channel.winner is not None:
            self._woken += self._members[peer]

    def lose(self, peer: Peer) -> None:
        """Stop waiting for a process. The trial is marked even if it was asleep: it was not woken."""
        self._lost.add(peer)
        self.channel.faithful = False
        for batch in self.channel.batches:
            if batch.request.peer is peer:
                self._courier.cancel(batch.request)
                self.channel.abandon(batch)
        if self._wakes and peer in self._wakes:
            self._courier.cancel(self._wakes.pop(peer))

    def cancel(self) -> None:
        for request in [*(batch.request for batch in self.channel.batches), *(self._wakes or {}).values()]:
            self._courier.cancel(request)

    def poll(self, now: int) -> int:
        if self._wakes is not None:
            return NEVER
        channel = self.channel
        deadline = channel.advance(now)
        if channel.to_ask:
            self._ask(channel.to_ask, now)
            channel.to_ask.clear()
        if channel.settled:
            self._wake(now)
        return deadline

    def result(self) -> dict[str, object]:
        channel = self.channel
        success = channel.winner is not None
        return {
            "trial": self._number,
            "outcome": "success" if success else "no-success",
            "reason": None if success else channel.ending,
            "latency": channel.closed if success else None,
            "collisions": channel.collisions,
            "activated": channel.activated,
            "woken": self._woken,
            "winner": channel.winner,
            "faithful": channel.faithful,
            "wall_seconds": channel.wall_ns / 1e9,
            "stall_seconds": channel.stall_ns / 1e9,
        }

    def _ask(self, batches: Sequence[Batch], now: int) -> None:
        trial, rules, ask = self.identifier, self._rules, self._courier.ask
        for batch in batches:
            if batch.lost:
                continue
            session = batch.request.peer.session
            if batch.covered:
                datagram = encode("feedback", session, trial, batch.node, batch.covered, batch.through)
            else:
                seeds = [derive_seed(rules.seed, self._number, batch.packet + i) for i in range(batch.size)]
                datagram = encode("activate", session, trial, batch.node, batch.through, rules.cost, seeds)
            ask(batch.request, datagram, now)

    def _wake(self, now: int) -> None:
        winner = self.channel.winner
        won = {
            batch.request.peer: batch.node + winner - batch.packet
            for batch in self.channel.batches
            if winner is not None and 0 <= winner - batch.packet < batch.size
        }
        self._wakes = {peer: Request(peer) for peer in self._members if peer not in self._lost}
        for peer, request in self._wakes.items():
            if winner is None:
                datagram = encode("stop", peer.session, self.identifier)
            else:
                datagram = encode("wake", peer.session, self.identifier, won.get(peer, NOBODY))
            self._courier.ask(request, datagram, now)


def check_sends(sends: Message, stuck: Message, first: int, last: int, size: int) -> None:
    if not {*map(type, sends + stuck)} <= {int}:
        raise Rejected("wrong-type")
    if len(sends) % 2 or len(sends) > 2 * MAX_SENDS or len(stuck) > size:
        raise Rejected("out-of-range")
    previous = first, -1
    # Strictly ascending, so that no send can count twice.
    for send in zip(sends[::2], sends[1::2], strict=True):
        if not (previous < send and send[0] <= last and 0 <= send[1] < size):
            raise Rejected("out-of-range")
        previous = send
    if stuck and any(stuck.count(age) > sends[::2].count(age) for age in stuck):
        raise Rejected("out-of-range")
