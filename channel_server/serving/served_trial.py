"""One trial on the wire: put the channel's questions to the nodes, check their answers, and tell the end."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from random import Random

from channel_server.channel.agenda import Batch, Single
from channel_server.channel.channel import Channel
from channel_server.channel.pacing import Timing
from channel_server.channel.seats import Seats
from channel_server.randomness import derive_seed, packet_seeds, random_jams
from channel_server.rules import FIRST, Rules
from channel_server.serving.answers import check_offer, check_plan
from channel_server.transport.bundles import Bundles
from channel_server.transport.courier import Courier, Peer, Request
from channel_server.wire import NEVER, NOBODY, Address, Message, Rejected, encode

# The first questions of a round leave by themselves, so that nodes work while the rest are being written.
VANGUARD = 8


@dataclass(frozen=True)
class RunContext:
    """What the trials of a run share."""

    rules: Rules
    members: Mapping[Peer, int]  # each process, by name, with how many of its nodes take part
    singly: Collection[Peer]  # those whose packets are asked one by one, and may listen
    courier: Courier
    bundles: Bundles
    timing: Timing


class Trial:
    def __init__(self, identifier: int, number: int, context: RunContext, now: int) -> None:
        self.identifier = identifier
        self.events: list[tuple[object, ...]] = []  # for the caller to take
        self.foreseen: dict[bytes, Batch] = {}  # the likeliest answers: no send in the one slot asked for
        self.put_off: list[Batch] = []  # whose process will answer only once the trials before it are over
        self._number, self._context, self._courier = number, context, context.courier
        self._bundled, rules = context.bundles.lanes, context.rules
        # Shuffled, so that neither a node's name nor when it joined tells its place in the order.
        order = list(context.members)
        Random(derive_seed(rules.seed, number, "order")).shuffle(order)
        self._seats = Seats(order, context.members, context.singly)
        self._seeds_of = packet_seeds(rules.seed, number)
        jams = random_jams(rules.seed, number, rules.jam)
        self.channel = Channel(rules, self._seats, jams, context.timing, self.events.append, now)
        self._intents = self.channel.intents
        self._wakes: dict[Peer, Request | None] | None = None  # those that have yet to acknowledge the end
        self._woken = 0

    @property
    def ended(self) -> bool:
        return self._wakes is not None

    @property
    def over(self) -> bool:
        return self._wakes is not None and not self._wakes

    def receive(self, peer: Peer, message: Message, now: int) -> None:
        kind = message[1]
        if kind == "ack":
            self._ack(peer, now)
            return
        batch = self._seats.batches.get((peer, message[4]))
        if batch is None:
            raise Rejected("unasked")
        if kind == "later":
            if not (batch.through and peer in self._bundled):
                raise Rejected("unasked")
            self.put_off.append(batch)
        elif isinstance(batch, Single) != (kind == "offer"):
            raise Rejected("unasked")
        elif isinstance(batch, Single):
            self._offer(batch, message, now)
        else:
            self._plan(batch, message, now)

    def receive_foreseen(self, datagram: bytes, address: Address, now: int) -> bool:
        """Take an answer without decoding it, if it is one that was foreseen."""
        batch = self.foreseen.get(datagram)
        if batch is None or batch.peer.address != address:
            return False
        self._courier.answered(batch, now)
        del self.foreseen[datagram]
        self._intents.accept(batch, batch.through, (), (), now)
        return True

    def lose(self, peer: Peer) -> None:
        """Stop waiting for a process. The trial is marked even if it was asleep: it was not woken."""
        self._seats.lost.add(peer)
        self._intents.faithful = False
        for batch in self._seats.batches.values():
            if batch.peer is peer:
                self._courier.cancel(batch)
                self._intents.abandon(batch)
        if self._wakes and (request := self._wakes.pop(peer, None)):
            self._courier.cancel(request)

    def cancel(self) -> None:
        for request in [*self._seats.batches.values(), *filter(None, (self._wakes or {}).values())]:
            self._courier.cancel(request)

    def poll(self, now: int) -> int:
        if self._wakes is not None:
            return NEVER
        deadline = self.channel.advance(now)
        if to_ask := self._intents.to_ask:
            if len(to_ask) == self._intents.unanswered > 2 * VANGUARD and not self._bundled:
                self.ask([to_ask.pop() for _ in range(VANGUARD)], now)
                return now
            self.ask(to_ask, now)
        if self.channel.settled:
            self.channel.conclude()
            self._wake(now)
        return deadline

    def ask(self, batches: list[Batch], now: int) -> None:
        """Send each its question, and empty the list."""
        trial, bundled, ask = self.identifier, self._bundled, self._courier.ask
        foreseen = None if self._context.rules.drop or bundled else self.foreseen
        for batch in batches:
            peer = batch.peer
            if batch.lost:
                continue
            if not batch.covered:
                question = self._first_question(batch)
            elif isinstance(batch, Single):
                place = peer.session, trial, batch.node, batch.turn
                question = encode("heard", *place, batch.covered, batch.through, batch.signal)
            else:
                question = encode("feedback", peer.session, trial, batch.node, batch.covered, batch.through)
                if batch.through == batch.covered + 1 and batch.size == 1 and foreseen is not None:
                    batch.silence = encode("intent", peer.session, trial, batch.node, batch.through, False)
                    foreseen[batch.silence] = batch
            if peer in bundled:
                self._context.bundles.ask(peer, question)
            else:
                ask(batch, question, now)
        batches.clear()

    def result(self) -> tuple[dict[str, object], dict[str, int]]:
        """The keys that the first release's controller expects, and no others; and then the rest."""
        channel, intents = self.channel, self._intents
        planned = channel.ending == "planned"
        totals: dict[str, object] = {
            "trial": self._number,
            "outcome": "success" if planned else "no-success",
            "reason": None if planned else channel.ending,
            "latency": None if channel.winner is None else intents.closed,
            "collisions": channel.collisions,
            "activated": channel.activated,
            "woken": self._woken,
            "winner": channel.winner,
            "faithful": intents.faithful,
            "wall_seconds": channel.wall_ns / 1e9,
            "stall_seconds": channel.stall_ns / 1e9,
        }
        return totals, {"slots": intents.closed, "jams": channel.jammer.count, "listens": intents.listens}

    def _first_question(self, batch: Batch) -> bytes:
        rules, place = self._context.rules, (batch.peer.session, self.identifier, batch.node)
        seeds = self._seeds_of(range(batch.packet, batch.packet + batch.size))
        if isinstance(batch, Single):
            terms = rules.cost, seeds[0], rules.feedback, rules.until != FIRST
            return encode("start", *place, batch.turn, batch.through, *terms)
        return encode("activate", *place, batch.through, rules.cost, seeds)

    def _plan(self, batch: Batch, message: Message, now: int) -> None:
        """Take an `intent` or a `plan`."""
        first = message[5]
        if first != batch.covered + 1 or not batch.through:
            self._refuse(batch, first)
        if message[1] == "plan":
            last, sends, stuck = message[6:]
            check_plan(first, last, sends, stuck, batch.through, batch.size)
        elif batch.size == 1:
            last, sends, stuck = first, (first, 0) if message[6] else (), ()
        else:
            raise Rejected("out-of-range")
        if batch.peer not in self._bundled:
            self._courier.answered(batch, now)
        if self._context.rules.drop:
            self.channel.before_late_answer(None, now)
        self.foreseen.pop(batch.silence, None)
        self._intents.accept(batch, last, sends, stuck, now)

    def _offer(self, single: Single, message: Message, now: int) -> None:
        turn, first, last, sends, listen, then = message[5:]
        if turn != single.turn:
            self._refuse(single, first if 0 < turn < single.turn else 0, old=True)
        if first != single.covered + 1 or not single.through:
            self._refuse(single, first, old=first == single.covered + 1)
        check_offer(first, last, sends, listen, then, single.through)
        if single.peer not in self._bundled:
            self._courier.answered(single, now)
        if self._context.rules.drop:
            self.channel.before_late_answer(single if then == "end" and last < first else None, now)
        self._intents.accept_offer(single, last, sends, listen, then, now)

    def _refuse(self, batch: Batch, first: int, old: bool = False) -> None:
        if first < 1:
            raise Rejected("out-of-range")
        if old or first <= batch.covered:
            self._courier.repeated(batch.peer, "replayed")
        raise Rejected("unasked")

    def _ack(self, peer: Peer, now: int) -> None:
        if self._wakes is None:
            raise Rejected("unasked")
        if (request := self._wakes.get(peer)) is None:
            self._courier.repeated(peer, "replayed")
        self._courier.answered(request, now)
        self._reached(peer)

    def _reached(self, peer: Peer) -> None:
        assert self._wakes is not None
        del self._wakes[peer]
        if self.channel.winner is not None:
            self._woken += self._context.members[peer]

    def _wake(self, now: int) -> None:
        winner = self.channel.winner
        won = {
            batch.peer: batch.node + winner - batch.packet
            for batch in self._seats.batches.values()
            if winner is not None and 0 <= winner - batch.packet < batch.size
        }
        self._wakes = dict.fromkeys(peer for peer in self._context.members if peer not in self._seats.lost)
        for peer in self._wakes:
            if winner is None:
                datagram = encode("stop", peer.session, self.identifier)
            else:
                datagram = encode("wake", peer.session, self.identifier, won.get(peer, NOBODY))
            if peer in self._bundled:
                self._context.bundles.announce(peer, datagram, self._reached, now)
            else:
                request = self._wakes[peer] = Request(peer)
                self._courier.ask(request, datagram, now)
