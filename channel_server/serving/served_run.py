"""One run: gather its nodes, take the controller's orders, and tell it who is lost."""

from collections.abc import Callable, Iterator, Sequence

from channel_server import wire
from channel_server.channel.turns import Order
from channel_server.rules import Rules
from channel_server.serving.served_trial import RunContext, Trial
from channel_server.serving.trial_queue import TrialQueue
from channel_server.transport.courier import IDLE_TIMEOUT_NS, Courier, Peer
from channel_server.transport.stream import Stream
from channel_server.wire import FOREVER, NEVER, Message, Rejected

MAX_BACKLOG_BYTES = 1 << 20  # of history that the controller has not taken; beyond it the channel waits
_ORDER = list(Order.__annotations__.values())


class WrongAnswers(Rejected):
    """A bundle is taken only once, so a process that spoils one cannot be asked again."""


class Run:
    def __init__(
        self,
        controller: Peer,
        stream: Stream,
        rules: Rules,
        courier: Courier,
        identifiers: Iterator[int],
        traffic: Callable[[], dict[str, object]],
    ) -> None:
        self.controller, self.rules = controller, rules
        self.members: dict[Peer, int] = {}  # each process, with how many of its nodes take part
        self.queue: TrialQueue | None = None  # once all nodes are there
        self.failed = False
        self._stream, self._courier, self._identifiers, self._traffic = stream, courier, identifiers, traffic
        self._protocol = rules.protocol
        self._missing = {True: rules.nodes - rules.outside, False: rules.outside}  # by `Peer.guest`
        self._lost: set[Peer] = set()
        self._unable: set[Peer] = set()
        self._other_protocol = ""

    @property
    def due_ns(self) -> int:
        return self.queue.due_ns if self.queue else NEVER

    def enlist(self, peer: Peer) -> None:
        """Consider a process that has just shown itself alive."""
        if self.queue or peer in self.members or not (peer.count and self._missing[peer.guest]):
            return
        if self.rules.needs_listen_part and wire.LISTENS not in peer.parts:
            if peer not in self._unable:
                self._unable.add(peer)
                self._stream.send("unable", peer.name, self.rules.needs_listen_part, peer.guest)
            return
        if peer.protocol and self._protocol and peer.protocol != self._protocol:
            if peer.protocol != self._other_protocol:
                self._other_protocol = peer.protocol
                self._stream.send("mismatch", peer.name, peer.protocol, self._protocol, peer.guest)
            return
        self._protocol = self._protocol or peer.protocol
        self.members[peer] = min(peer.count, self._missing[peer.guest])
        self._missing[peer.guest] -= self.members[peer]
        peer.timeout_ns = self.rules.timeout_ns
        self._report_members()

    def lose(self, peer: Peer, why: str, now: int) -> None:
        if peer not in self.members or peer in self._lost or self.failed:
            return
        if not self.queue:
            self._missing[peer.guest] += self.members.pop(peer)
            self._report_members()
            return
        self._lost.add(peer)
        self.failed = not self.rules.drop or len(self._lost) == len(self.members)
        self.queue.report(now)
        self._stream.send("lost", peer.name, why, self.failed, self._network())
        self.queue.lose(peer)
        if self.failed:
            self.close()

    def receive(self, peer: Peer, message: Message, now: int) -> None:
        """Take a node's answer, or a bundle of them."""
        if not self.queue:
            self._courier.repeated(peer, "stale-trial")
        trials = self.queue.trials
        if message[1] != "answers":
            if (trial := trials.get(message[3])) is None:
                self._courier.repeated(peer, "stale-trial")
            if peer in self.queue.context.bundles.lanes:
                raise Rejected("unasked", "a bundle must be answered with `answers`")
            trial.receive(peer, message, now)
            return
        answers, complete = self.queue.context.bundles.receive(peer, message, now)
        try:
            for answer in answers:
                trials[wire.check(answer, wire.IN_ANSWERS)[3]].receive(peer, answer, now)
        except Rejected as rejection:
            raise WrongAnswers(str(rejection), rejection.rule) from None
        except KeyError:
            raise WrongAnswers("stale-trial") from None
        if not complete:
            raise WrongAnswers(
                "out-of-range", "each question gets one answer, and `more` says if any are owed"
            )

    def play(self, number: int, moves: Message) -> None:
        """Queue a trial, with its first moves."""
        if self.failed:
            return
        orders = self._orders(moves, 0)
        if not (self.queue and number >= 0 and orders[0].activate):
            raise Rejected("bad-command")
        self.queue.add(number, orders)

    def move(self, moves: Message) -> None:
        if trial := self._asking("decide"):
            trial.channel.turns.tell(self._orders(moves, trial.channel.activated))

    def more(self, has_more: bool) -> None:
        if trial := self._asking("idle"):
            trial.channel.turns.has_more = has_more
            trial.channel.turns.tell(())

    def poll(self, now: int) -> int:
        if self.queue is None or self._stream.backlog > MAX_BACKLOG_BYTES:
            return NEVER
        return self.queue.poll(now)

    def close(self) -> None:
        if self.queue:
            self.queue.cancel()
        for peer in self.members:
            peer.timeout_ns = IDLE_TIMEOUT_NS

    def _asking(self, question: str) -> Trial | None:
        if self.failed:
            return None
        trial = self.queue.head if self.queue else None
        if trial is None or trial.channel.turns.owed != question:
            raise Rejected("bad-command")
        return trial

    def _orders(self, moves: Message, activated: int) -> Sequence[Order]:
        if not (moves and all(type(move) is tuple and [*map(type, move)] == _ORDER for move in moves)):
            raise Rejected("bad-command")
        orders = [*map(Order._make, moves)]
        if not all(0 <= o.activate <= FOREVER >= o.wait >= 1 and 0 <= o.jam <= FOREVER for o in orders):
            raise Rejected("bad-command")
        most = self.rules.nodes if self.rules.wakeup else 2 * FOREVER
        if activated + sum(order.activate for order in orders) > most:
            raise Rejected("bad-command")
        return orders

    def _report_members(self) -> None:
        missing, tell = sum(self._missing.values()), self._stream.send
        tell("joined", self.rules.nodes - missing)
        if not missing:
            context = RunContext(self.rules, self.members, self._courier, next(self._identifiers))
            self.queue = TrialQueue(context, self._identifiers, self._stream, self._network)
            tell("ready", self._protocol, len(self.members))

    def _network(self) -> dict[str, object]:
        assert self.queue
        return self._traffic() | self.queue.context.timing.report()
