"""One run: gather its nodes, play the trials that the controller asks for, and report what happens."""

from collections.abc import Callable, Iterator

from channel_server.courier import IDLE_TIMEOUT_NS, Courier, Peer
from channel_server.pacing import Timing
from channel_server.rules import Rules
from channel_server.stream import Stream
from channel_server.trial import Trial
from channel_server.wire import FOREVER, NEVER, Rejected

MAX_BACKLOG_BYTES = 1 << 20  # of history that the controller has not taken; beyond it the channel waits
PROGRESS_NS = 200_000_000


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
        self.trial: Trial | None = None
        self.failed = False
        self.due_ns = NEVER  # of the next slot or the end of a hold: the one deadline that must be exact
        self._stream, self._courier, self._identifiers, self._traffic = stream, courier, identifiers, traffic
        self._protocol = rules.protocol
        self._missing = {True: rules.nodes - rules.outside, False: rules.outside}  # by `Peer.guest`
        self._ready = False
        self._lost: set[Peer] = set()
        self._timing = Timing()
        self._progress_ns = 0
        self._other_protocol = ""

    def enlist(self, peer: Peer) -> None:
        """Consider a process that has just shown itself alive."""
        if self._ready or peer in self.members or not (peer.count and self._missing[peer.guest]):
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

    def lose(self, peer: Peer, why: str) -> None:
        if peer not in self.members or peer in self._lost or self.failed:
            return
        if not self._ready:
            self._missing[peer.guest] += self.members.pop(peer)
            self._report_members()
            return
        self._lost.add(peer)
        self.failed = not self.rules.drop or len(self._lost) == len(self.members)
        self._stream.send("lost", peer.name, why, self.failed, self._network())
        if self.trial:
            self.trial.lose(peer)
        if self.failed:
            self.close()

    def begin(self, number: int, count: int, wait: int, until_collision: bool, now: int) -> None:
        if self.failed:
            return
        if not self._ready or self.trial or number < 0 or count < 1:
            raise Rejected("bad-command")
        identifier, tell = next(self._identifiers), self._stream.send
        self.trial = Trial(
            identifier, number, self.rules, self.members, self._courier, self._timing, tell, now
        )
        self._progress_ns = now + PROGRESS_NS
        for peer in self._lost:
            self.trial.lose(peer)
        self.move(count, wait, until_collision, now)

    def move(self, count: int, wait: int, until_collision: bool, now: int) -> None:
        if self.failed:
            return
        if not (self.trial and self.trial.channel.deciding):
            raise Rejected("bad-command")
        if not (0 <= count <= self.rules.nodes - self.trial.channel.activated and 1 <= wait <= FOREVER):
            raise Rejected("bad-command")
        self.trial.move(count, wait, until_collision, now)

    def poll(self, now: int) -> int:
        trial = self.trial
        if trial is None or self._stream.backlog > MAX_BACKLOG_BYTES:
            return NEVER
        self.due_ns = trial.poll(now)
        if trial.over:
            self._stream.send("result", trial.result(), self._network())
            self.trial = None
            return NEVER
        if now >= self._progress_ns:
            self._stream.send("progress", trial.channel.slot_at(now))
            self._progress_ns = now + PROGRESS_NS
        return min(self.due_ns, self._progress_ns)

    def close(self) -> None:
        if self.trial:
            self.trial.cancel()
            self.trial = None
        for peer in self.members:
            peer.timeout_ns = IDLE_TIMEOUT_NS

    def _report_members(self) -> None:
        missing = sum(self._missing.values())
        self._stream.send("joined", self.rules.nodes - missing)
        if not missing:
            self._ready = True
            self._stream.send("ready", self._protocol, len(self.members))

    def _network(self) -> dict[str, object]:
        return {
            **self._traffic(),
            "late": self._timing.late,
            "late_by_seconds": self._timing.late_by.seconds(),
            "answer_seconds": self._timing.answer_time.seconds(),
            "slot_error_seconds": self._timing.slot_error.seconds(),
        }
