"""The nodes of one process as a pure state machine: a datagram in, at most one datagram out.

It only ever answers, and answers a repeated question with the same bytes. Its one initiative is to knock
while the server is silent.
"""

from collections.abc import Callable
from itertools import pairwise

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.loading.program import Program
from nodes.process.answerer import Trial
from nodes.process.bundles import Bundles

SILENCE_NS = 4_000_000_000  # longer than the gap between keep-alives
FIRST_KNOCK_NS = 50_000_000
LAST_KNOCK_NS = 500_000_000
FORESEEN_SLOTS = 128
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
        # The coming questions, with their answers. In a burst the caller may look here before `receive`.
        self.foreseen: dict[bytes, bytes] = {}
        self._protocol, self._session, self._count, self._log = protocol, session, count, log
        parts = f" {wire.LISTENS} {wire.BUNDLES}"
        name = wire.printable(name, wire.MAX_TEXT - len(parts)) + parts
        self._join = encode("join", session, key, name, count, wire.printable(protocol.label))
        self._welcomed = False
        self._knock_ns = FIRST_KNOCK_NS
        self._number = -1  # of the latest trial
        self._trial: Trial | None = None  # while it is under way
        self._bundles = Bundles(protocol, session, count)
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
        """Raises `Refused`, or the protocol's `Mistake`."""
        if answer := self.foreseen.get(datagram):
            self.heard_ns = now
            return answer
        try:
            message = wire.decode(datagram, wire.TO_NODE)
        except wire.Rejected:
            return None
        if message[2] != self._session:
            return None
        self.heard_ns = now
        kind = message[1]
        if kind == "feedback":
            return self._answer(self._trial, message) if message[3] == self._number and self._trial else None
        if kind == "heard":
            return self._trial.answer(message) if message[3] == self._number and self._trial else None
        if kind == "bundle":
            return self._bundles.answer(*message[3:])
        if kind in ("activate", "start"):
            return self._activate(message, now)
        if kind == "ping":
            return encode("pong", self._session, message[3])
        if kind == "refuse":
            raise Refused(wire.printable(message[3]))
        if kind == "welcome":
            self._welcomed, self._knock_ns = True, FIRST_KNOCK_NS
            return None
        if self._enter(message[3], now):
            self._trial = None
            self.foreseen.clear()
            if kind == "stop":
                self._say("the trial is over")
            else:
                self._say("woken" if message[4] == wire.NOBODY else "woken by its own packet: it won")
        return encode("ack", self._session, message[3])

    def leave(self, why: str) -> bytes:
        return encode("leave", self._session, wire.printable(why, 1200))

    def _enter(self, number: int, now: int) -> Trial | None:
        """Move on to that trial if it is new, and return it if it is under way."""
        if number > self._number:
            self._number, self._trial = number, Trial(self._protocol, self._session, number, self._count)
            self.foreseen.clear()
            self._burst = self._burst + 1 if now - self._trial_ns < BURST_GAP_NS else 1
            self._trial_ns = now
        return self._trial if number == self._number else None

    def _activate(self, question: Message, now: int) -> bytes | None:
        number = question[3]
        if (trial := self._enter(number, now)) is None:
            return None
        if not (trial.batches or trial.singles):
            self._say("activated")
            if question[5] == wire.FOREVER and not self._log:  # the likeliest next question, foreseen
                wake = encode("wake", self._session, number, wire.NOBODY)
                self.foreseen = {wake: encode("ack", self._session, number)}
        return trial.answer(question)

    def _answer(self, trial: Trial, question: Message) -> bytes | None:
        answer, (node, age, through) = trial.answer(question), question[4:]
        if answer and through == age + 1 and len(trial.batches) == 1:
            self._foresee(trial, node, through)
        return answer

    def _foresee(self, trial: Trial, node: int, age: int) -> None:
        """Have the answers ready for the next few slots, if the packets send in none of them.

        With many processes on few cores each wakes to a cold cache, on which a look-up is several times
        cheaper than decoding and encoding. The session staggers this work among the processes.
        """
        session, number = self._session, self._number
        most = age + FORESEEN_SLOTS - (age + session) % FORESEEN_SLOTS - 1
        batch = trial.batches[node]
        ages = [*map(wire.pack, range(age, min(batch.planner.quiet_through, most) + 1))]
        question = wire.opening("feedback", session, number, node, more=2)
        if batch.size == 1:
            answer, silent = wire.opening("intent", session, number, node, more=2), wire.pack(False)
            self.foreseen = {question + last + each: answer + each + silent for last, each in pairwise(ages)}
        else:
            answer, silent = wire.opening("plan", session, number, node, more=4), wire.pack(()) * 2
            self.foreseen = {
                question + last + each: answer + 2 * each + silent for last, each in pairwise(ages)
            }

    def _say(self, line: str) -> None:
        if self._log and self._burst <= LOGGED_TRIALS:
            self._log(line)
