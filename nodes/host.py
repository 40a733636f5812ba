"""The nodes of one process as a pure state machine: a datagram in, at most one datagram out.

It only ever answers, and answers a repeated question with the same bytes. Its one initiative is to knock
while the server is silent.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.packet import Planner
from nodes.program import Program

SILENCE_NS = 4_000_000_000  # longer than the gap between keep-alives
FIRST_KNOCK_NS = 50_000_000
LAST_KNOCK_NS = 500_000_000
FORESEEN_SLOTS = 64
LOGGED_TRIALS = 20  # in a burst; a fast run has thousands a minute
BURST_GAP_NS = 1_000_000_000


class Refused(Exception):
    """The server will not have this process."""


@dataclass(slots=True)
class _Batch:
    planner: Planner
    size: int
    answered_age: int = -1
    answer: bytes = b""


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
        self._join = encode("join", session, key, wire.printable(name), count, wire.printable(protocol.label))
        self._welcomed = False
        self._knock_ns = FIRST_KNOCK_NS
        self._trial, self._over = -1, True
        self._batches: dict[int, _Batch] = {}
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
            _, _, _, trial, node, age, through = message
            return self._answer(node, age, through) if trial == self._trial and not self._over else None
        if kind == "activate":
            return self._activate(message, now)
        if kind == "ping":
            return encode("pong", self._session, message[3])
        if kind == "refuse":
            raise Refused(wire.printable(message[3]))
        if kind == "welcome":
            self._welcomed, self._knock_ns = True, FIRST_KNOCK_NS
            return None
        if self._enter(message[3], now):
            self._over = True
            self.foreseen.clear()
            if kind == "stop":
                self._say("the trial ends without a success")
            else:
                self._say("woken" if message[4] == wire.NOBODY else "woken by its own packet: it won")
        return encode("ack", self._session, message[3])

    def leave(self, why: str) -> bytes:
        return encode("leave", self._session, wire.printable(why, 1200))

    def _enter(self, trial: int, now: int) -> bool:
        """Move on to `trial` if it is new, and say whether it is under way."""
        if trial > self._trial:
            self._trial, self._over = trial, False
            self._batches.clear()
            self.foreseen.clear()
            self._burst = self._burst + 1 if now - self._trial_ns < BURST_GAP_NS else 1
            self._trial_ns = now
        return trial == self._trial and not self._over

    def _activate(self, message: Message, now: int) -> bytes | None:
        _, _, _, trial, node, through, cost, seeds = message
        sound = 0 < len(seeds) <= wire.MAX_BATCH and 0 <= node <= self._count - len(seeds) and cost >= 2
        if not (sound and all(type(seed) is int for seed in seeds) and self._enter(trial, now)):
            return None
        if node not in self._batches:
            self._batches[node] = _Batch(Planner(self._protocol, cost, seeds), len(seeds))
            if not node:
                self._say("activated")
            if through == wire.FOREVER and not self._log:  # the likeliest next question, foreseen
                wake = encode("wake", self._session, trial, wire.NOBODY)
                self.foreseen = {wake: encode("ack", self._session, trial)}
        return self._answer(node, 0, through)

    def _answer(self, node: int, age: int, through: int) -> bytes | None:
        batch = self._batches.get(node)
        if batch is None:
            return None
        planner = batch.planner
        if planner.covered <= age <= planner.quiet_through and age < through <= wire.FOREVER:
            batch.answered_age = age
            batch.answer = self._encode(node, batch.size, age + 1, *planner.plan(age, through))
            if through == age + 1 and len(self._batches) == 1:
                self._foresee(node, batch.size, through, planner.quiet_through)
        return batch.answer if age == batch.answered_age else None

    def _foresee(self, node: int, size: int, age: int, quiet_through: int) -> None:
        """Have the answers ready for the next few slots, if they are all "listen".

        With many processes on few cores each wakes to a cold cache, on which a look-up is several times
        cheaper than decoding and encoding. The session staggers this work among the processes.
        """
        session, trial = self._session, self._trial
        ages = range(age, min(quiet_through, age + FORESEEN_SLOTS - (age + session) % FORESEEN_SLOTS - 1))
        self.foreseen = {
            encode("feedback", session, trial, node, each, each + 1): self._encode(
                node, size, each + 1, each + 1
            )
            for each in ages
        }

    def _encode(
        self,
        node: int,
        size: int,
        first: int,
        last: int,
        sends: Sequence[int] = (),
        stuck: Sequence[int] = (),
    ) -> bytes:
        if first == last and size == 1 and not stuck:
            return encode("intent", self._session, self._trial, node, first, bool(sends))
        return encode("plan", self._session, self._trial, node, first, last, sends, stuck)

    def _say(self, line: str) -> None:
        if self._log and self._burst <= LOGGED_TRIALS:
            self._log(line)
