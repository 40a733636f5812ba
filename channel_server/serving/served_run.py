"""One run: gather its nodes, take the controller's orders, and tell it who is lost."""

from collections.abc import Callable, Iterator

from channel_server import wire
from channel_server.rules import Rules
from channel_server.serving.commands import read_orders
from channel_server.serving.gathering import Gathering
from channel_server.serving.served_trial import RunContext, ServedTrial
from channel_server.serving.trial_queue import TrialQueue
from channel_server.transport.courier import IDLE_TIMEOUT_NS, Courier, Peer
from channel_server.transport.stream import LIVE_ACK_DELAY_NS, Stream
from channel_server.wire import FOREVER, NEVER, Message, Rejected

MAX_BACKLOG_BYTES = 1 << 20  # of history that the controller has not taken; beyond it the channel waits


class WrongAnswers(Rejected):
    """A bundle is taken only once, so a process that spoils one cannot be asked again."""


class ServedRun:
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
        self.gathering = Gathering(rules)
        self.queue: TrialQueue | None = None  # once all nodes are there
        self.failed = False
        stream.ack_delay_ns = LIVE_ACK_DELAY_NS * rules.live
        self._stream, self._courier, self._identifiers, self._traffic = stream, courier, identifiers, traffic
        self._lost: set[Peer] = set()
        self._objections: set[Message] = set()  # that the controller has been told

    @property
    def due_ns(self) -> int:
        return self.queue.due_ns if self.queue else NEVER

    def enlist(self, peer: Peer) -> None:
        """Consider a process that has just shown itself alive."""
        if self.queue or peer in self.gathering.members or not peer.count:
            return
        objection = self.gathering.enlist(peer)
        if peer in self.gathering.members:
            peer.timeout_ns = self.rules.timeout_ns
            self._report_members()
        elif objection:
            # Of many processes with one wrong protocol, only the first is named.
            gist = objection[2:] if objection[0] == "mismatch" else objection
            if gist not in self._objections:
                self._objections.add(gist)
                self._stream.send(*objection)

    def lose(self, peer: Peer, why: str, now: int) -> None:
        if peer not in self.gathering.members or peer in self._lost or self.failed:
            return
        if not self.queue:
            self.gathering.remove(peer)
            self._report_members()
            return
        self._lost.add(peer)
        self.failed = not self.rules.drop or len(self._lost) == len(self.gathering.members)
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
        orders = read_orders(moves, self.rules, 0)
        if not (self.queue and number >= 0 and (orders[0].activates or orders[0].wait_time)):
            raise Rejected("bad-command")
        self.queue.add(number, orders)

    def move(self, moves: Message) -> None:
        if trial := self._asking("decide"):
            trial.channel.tell(read_orders(moves, self.rules, trial.channel.activated))

    def more(self, has_more: bool) -> None:
        if trial := self._asking("idle"):
            trial.channel.tell_more(has_more)

    def arrive(self, move: Message, now: int) -> None:
        [order] = read_orders((move,), self.rules, 0)
        if not (order.nodes and order.lots and all(count < FOREVER for _, count in order.nodes)):
            raise Rejected("bad-command")
        if trial := self._live_trial(now):
            trial.channel.arrive(order, now)

    def stop(self, now: int) -> None:
        if trial := self._live_trial(now):
            trial.channel.stop(now)

    def poll(self, now: int) -> int:
        if self.queue is None or self._stream.backlog > MAX_BACKLOG_BYTES:
            return NEVER
        return self.queue.poll(now)

    def close(self) -> None:
        if self.queue:
            self.queue.cancel()
        for peer in self.gathering.members:
            peer.timeout_ns = IDLE_TIMEOUT_NS

    def _asking(self, question: str) -> ServedTrial | None:
        if self.failed:
            return None
        trial = self.queue.head if self.queue else None
        if trial is None or trial.channel.adversary_owes != question:
            raise Rejected("bad-command")
        return trial

    def _live_trial(self, now: int) -> ServedTrial | None:
        if not (self.rules.live and self.queue):
            raise Rejected("bad-command")
        if not self.queue.head:  # its `play` may have come in the same datagram
            self.queue.poll(now)
        return self.queue.head

    def _report_members(self) -> None:
        missing, tell = self.gathering.missing, self._stream.send
        tell("joined", self.rules.nodes - missing)
        if not missing:
            context = RunContext(self.rules, self.gathering, self._courier, next(self._identifiers))
            self.queue = TrialQueue(context, self._identifiers, self._stream, self._network)
            tell("ready", self.gathering.protocols[0], len(self.gathering.members))

    def _network(self) -> dict[str, object]:
        assert self.queue
        return self._traffic() | self.queue.context.timing.report()
