"""The nodes of one process as a pure state machine: a datagram in, at most one datagram out.

It only ever answers, and answers a repeated question with the same bytes. The one thing that it sends unasked
is `join`, while the server is silent.
"""

from collections.abc import Callable

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.loading.program import Program
from nodes.process.answerer import Answerer
from nodes.process.bundles import BundleAnswerer
from nodes.process.prepared import prepared_answers

SILENCE_NS = 4_000_000_000  # longer than the gap between keep-alives
FIRST_KNOCK_NS = 50_000_000
LAST_KNOCK_NS = 500_000_000
LOGGED_TRIALS = 20  # in a burst; a fast run has thousands a minute
BURST_GAP_NS = 1_000_000_000


class Refused(Exception):
    """The server will not have this process."""


class Host:
    def __init__(
        self,
        protocol: Program,
        session: int,
        key: str,
        name: str,
        count: int,
        now: int,
        log: Callable[[str], None] | None = None,
    ) -> None:
        self.heard_ns = now
        self.deadline = now  # of the next `poll`
        self._protocol, self._session, self._count, self._log = protocol, session, count, log
        parts = " " + " ".join([wire.STATION if protocol.is_station else wire.LISTENS, wire.BUNDLES])
        name = wire.printable(name, wire.MAX_TEXT - len(parts)) + parts
        self._join = encode("join", session, key, name, count, wire.printable(protocol.label))
        self._welcomed = False
        self._knock_ns = FIRST_KNOCK_NS
        self._trial = -1  # the latest
        self._answerer: Answerer | None = None  # while that trial is under way
        self._prepared: dict[bytes, bytes] = {}
        self._bundles = BundleAnswerer(protocol, session, count)
        self._burst = self._trial_ns = 0

    def poll(self, now: int) -> bytes | None:
        """Return a `join` if one is due."""
        if self._welcomed and now < self.heard_ns + SILENCE_NS:
            self.deadline = self.heard_ns + SILENCE_NS
            return None
        self._welcomed = False
        self.deadline = now + self._knock_ns
        self._knock_ns = min(self._knock_ns * 3 // 2, LAST_KNOCK_NS)
        return self._join

    def receive(self, datagram: bytes, now: int) -> bytes | None:
        """Return the answer, if any. Raises `Refused`, or the protocol's `Mistake`."""
        if answer := self._prepared.get(datagram):
            self.heard_ns = now
            return answer
        try:
            message = wire.decode(datagram, wire.TO_NODE)
        except wire.Rejected:
            return None
        if message[2] != self._session:
            return None
        self.heard_ns = now
        return self._about_a_trial(message, now) if message[1] in wire.IN_BUNDLE else self._otherwise(message)

    def leave(self, why: str) -> bytes:
        return encode("leave", self._session, wire.printable(why, 1200))

    def _otherwise(self, message: Message) -> bytes | None:
        kind = message[1]
        if kind == "bundle":
            return self._bundles.answer(*message[3:])
        if kind == "ping":
            return encode("pong", self._session, message[3])
        if kind == "refuse":
            raise Refused(wire.printable(message[3]))
        self._welcomed, self._knock_ns = True, FIRST_KNOCK_NS
        return None

    def _about_a_trial(self, message: Message, now: int) -> bytes | None:
        kind, trial = message[1], message[3]
        if trial > self._trial and kind not in wire.FOLLOWING:
            self._begin(trial, now)
            if kind in wire.OPENING:
                self._say("activated")
        answerer = self._answerer if trial == self._trial else None
        if kind in wire.ENDING:
            if answerer:
                self._end(message)
            return encode("ack", self._session, trial)
        if answerer is None:
            return None
        answer = answerer.answer(message)
        if answer and kind == "feedback":
            self._prepared = prepared_answers(answerer, message)
        return answer

    def _begin(self, trial: int, now: int) -> None:
        self._trial, self._prepared = trial, {}
        self._answerer = Answerer(self._protocol, self._session, trial, self._count)
        self._burst = self._burst + 1 if now - self._trial_ns < BURST_GAP_NS else 1
        self._trial_ns = now

    def _end(self, message: Message) -> None:
        self._answerer, self._prepared = None, {}
        if message[1] == "stop":
            self._say("the trial is over")
        else:
            self._say("woken" if message[4] == wire.NOBODY else "woken by its own packet: it won")

    def _say(self, line: str) -> None:
        if self._log and self._burst <= LOGGED_TRIALS:
            self._log(line)
