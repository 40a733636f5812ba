"""One trial on the wire: put the channel's questions to the nodes, check their answers, and tell the end."""

from random import Random

from channel_server.channel.agenda import Batch, ServedPacket, ServedStation
from channel_server.channel.channel import Channel
from channel_server.channel.intents import CheckedOffer
from channel_server.channel.pacing import Timing
from channel_server.channel.seats import Seats
from channel_server.randomness import derive_seed
from channel_server.rules import Rules
from channel_server.serving.answers import check_offer, check_plan, check_station_offer
from channel_server.serving.gathering import Gathering
from channel_server.serving.questions import Questions
from channel_server.transport.bundles import Bundles
from channel_server.transport.courier import Courier, Peer, Request
from channel_server.wire import BUNDLES, FOREVER, LISTENS, NOBODY, STATION, Message, Rejected, encode

MAX_INSTANT_ANSWERS = 30_000  # in a row; more than our own nodes allow, whose error is clearer


class RunContext:
    """What the trials of a run share: its processes, and how each is spoken to."""

    def __init__(self, rules: Rules, gathering: Gathering, courier: Courier, run: int) -> None:
        members, self.groups = gathering.members, gathering.groups
        self.rules, self.courier, self.timing = rules, courier, Timing()
        self.members = dict(sorted(members.items(), key=lambda member: member[0].name))  # with their nodes
        listening = rules.needs_listen_part or rules.feedback
        self.one_by_one = {peer for peer in members if listening and {LISTENS, STATION} & {*peer.parts}}
        takers = [peer for peer in members if BUNDLES in peer.parts]
        unpaced = not rules.slot_ns and rules.lookahead == FOREVER
        self.side_by_side = unpaced and not self.one_by_one and len(takers) == len(members)
        bundled = (
            peer for peer in takers if self.side_by_side or (peer in self.one_by_one and members[peer] > 1)
        )
        self.bundles = Bundles(run, bundled, courier)


class ServedTrial:
    def __init__(self, identifier: int, number: int, context: RunContext, now: int) -> None:
        self.identifier = identifier
        self.ended = False  # on the channel; it is `over` once every process knows
        self.put_off: list[Batch] = []  # whose process will answer only once the trials before it are over
        self._number, self._context, self._courier = number, context, context.courier
        self._bundled, rules = context.bundles.lanes, context.rules
        # Shuffled, so that neither a node's name nor when it joined tells its place in the order.
        order = list(context.members)
        Random(derive_seed(rules.seed, number, "order")).shuffle(order)
        order.sort(key=context.groups.__getitem__)
        self._seats = Seats(order, context.members, context.one_by_one)
        self._questions = Questions(rules, identifier, number)
        self.channel = Channel(rules, number, self._seats, context.timing, now)
        self._requests: dict[int, Request] = {}  # by seat: for its questions, unless they go in bundles
        self._wakes: dict[Peer, Request | None] = {}  # those that have yet to acknowledge the end
        self._woken = 0
        self._winner: int | None = None

    @property
    def over(self) -> bool:
        return self.ended and not self._wakes

    def receive(self, peer: Peer, message: Message, now: int) -> None:
        kind = message[1]
        if kind == "ack":
            self._ack(peer, now)
            return
        batch = self._seats.batches.get((peer, message[4]))
        if batch is None:
            raise Rejected("unasked", "its `node` must be that of the question")
        if kind == "later":
            if not (batch.asked and peer in self._bundled):
                raise Rejected("unasked")
            self.put_off.append(batch)
        elif kind != "offer" and type(batch) is Batch:
            self._plan(batch, message, now)
        elif kind == "offer" and isinstance(batch, ServedPacket):
            self._offer(batch, message, now)
        else:
            raise Rejected("unasked", "`start` and `heard` are answered with `offer`, and nothing else is")

    def lose(self, peer: Peer) -> None:
        """Stop waiting for a process. The trial is marked even if it was asleep: it was not woken."""
        self._seats.lost.add(peer)
        batches = [batch for batch in self._seats.batches.values() if batch.peer is peer]
        self.channel.abandon(batches)
        for request in [
            *(self._requests.pop(batch.seat, None) for batch in batches),
            self._wakes.pop(peer, None),
        ]:
            if request:
                self._courier.cancel(request)

    def cancel(self) -> None:
        for request in [*self._requests.values(), *filter(None, self._wakes.values())]:
            self._courier.cancel(request)

    def poll(self, now: int) -> int:
        deadline = self.channel.advance(now)
        self.ask(self.channel.questions, now)
        if self.channel.settled:
            self.channel.conclude()
            self._wake(now)
        return deadline

    def ask(self, batches: list[Batch], now: int) -> None:
        """Send each batch its question, and empty the list."""
        for batch in batches:
            if batch.lost:
                continue
            if batch.peer in self._bundled:
                self._context.bundles.send(batch.peer, self._questions.next_for(batch))
            else:
                if (request := self._requests.get(batch.seat)) is None:
                    request = self._requests[batch.seat] = Request(batch.peer)
                self._courier.ask(request, self._questions.next_for(batch), now)
        batches.clear()

    def result(self) -> tuple[dict[str, object], dict[str, int]]:
        """The trial's totals in two parts, since the first release's controller takes no more keys."""
        channel = self.channel.totals()
        planned = channel.ending == "planned"
        totals: dict[str, object] = {
            "trial": self._number,
            "outcome": "success" if planned else "no-success",
            "reason": None if planned else channel.ending,
            "latency": None if channel.winner is None else channel.counts["slots"],
            "collisions": channel.collisions,
            "activated": channel.activated,
            "woken": self._woken,
            "winner": channel.winner,
            "faithful": channel.faithful,
            "wall_seconds": channel.wall_ns / 1e9,
            "stall_seconds": channel.stall_ns / 1e9,
        }
        return totals, channel.counts

    def _plan(self, batch: Batch, message: Message, now: int) -> None:
        """Take an `intent` or a `plan`."""
        first = message[5]
        if first != batch.covered + 1 or not batch.asked:
            self._refuse(batch, first)
        if message[1] == "plan":
            last, sends, stuck = message[6:]
            check_plan(first, last, sends, stuck, batch.through, batch.size)
        elif batch.size == 1:
            last, sends, stuck = first, (first, 0) if message[6] else (), ()
        else:
            raise Rejected("out-of-range", "a batch of several nodes must answer with `plan`")
        if batch.peer not in self._bundled:
            self._courier.answered(self._requests[batch.seat], now)
        self.channel.accept_plan(batch, last, sends, stuck, now)

    def _offer(self, packet: ServedPacket, message: Message, now: int) -> None:
        turn, first, last, sends, listen, then = message[5:]
        if not 0 < turn <= packet.turn:
            raise Rejected("out-of-range", f"its `turn` must be that of the question, {packet.turn}")
        if turn < packet.turn:
            self._refuse(packet, first, old=True)
        if first != packet.covered + 1 or not packet.asked:
            self._refuse(packet, first, old=first == packet.covered + 1)
        if isinstance(packet, ServedStation):
            check_station_offer(first, last, sends, listen, then, packet.through)
            shortens = then == "drop" and 0 < packet.queued < FOREVER
            packet.instant_answers = 0 if last >= first or shortens else packet.instant_answers + 1
            if packet.instant_answers > MAX_INSTANT_ANSWERS:
                raise Rejected("out-of-range", "a station must let a slot pass now and then")
        else:
            check_offer(first, last, sends, listen, then, packet.through)
        if packet.peer not in self._bundled:
            self._courier.answered(self._requests[packet.seat], now)
        self.channel.accept_offer(packet, CheckedOffer(last, sends, listen, then), now)

    def _refuse(self, batch: Batch, first: int, old: bool = False) -> None:
        if first < 1:
            raise Rejected("out-of-range")
        if old or first <= batch.covered:
            self._courier.repeated(batch.peer, "replayed")
        raise Rejected("unasked", f"it must begin at the age asked for, and {first} was not")

    def _ack(self, peer: Peer, now: int) -> None:
        if not self.ended:
            raise Rejected("unasked")
        if (request := self._wakes.get(peer)) is None:
            self._courier.repeated(peer, "replayed")
        self._courier.answered(request, now)
        self._reached(peer)

    def _reached(self, peer: Peer) -> None:
        del self._wakes[peer]
        if self._winner is not None:
            self._woken += self._context.members[peer]

    def _wake(self, now: int) -> None:
        winner = self._winner = self.channel.totals().winner
        won = {
            batch.peer: batch.node + winner - batch.number
            for batch in self._seats.batches.values()
            if winner is not None and 0 <= winner - batch.number < batch.size
        }
        self.ended = True
        self._wakes = dict.fromkeys(peer for peer in self._context.members if peer not in self._seats.lost)
        for peer in self._wakes:
            if winner is None:
                datagram = encode("stop", peer.session, self.identifier)
            else:
                datagram = encode("wake", peer.session, self.identifier, won.get(peer, NOBODY))
            if peer in self._bundled:
                self._context.bundles.send(peer, datagram, self._reached)
            else:
                request = self._wakes[peer] = Request(peer)
                self._courier.ask(request, datagram, now)
