"""The trials of a run, from being asked for until their results are told.

They are always reported one after another. They also run that way, unless the run is unpaced and every
process takes bundles: then several run side by side, and one datagram serves them all.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

from channel_server.channel.pacing import Timing
from channel_server.channel.turns import Order
from channel_server.rules import Rules
from channel_server.serving.served_trial import RunContext, Trial
from channel_server.transport.bundles import Bundles
from channel_server.transport.courier import Courier, Peer
from channel_server.transport.stream import Stream
from channel_server.wire import BUNDLES, FOREVER, LISTENS, NEVER, Rejected

MAX_QUEUED = 256
SIDE_BY_SIDE = 32  # trials at most
SIDE_BY_SIDE_NODES = 4096  # over all of them, which bounds the memory
MAX_UNTOLD_EVENTS = 4096  # a trial that has this many waits for those before it
PROGRESS_NS = 200_000_000


class TrialQueue:
    def __init__(
        self,
        rules: Rules,
        members: Mapping[Peer, int],
        courier: Courier,
        timing: Timing,
        identifiers: Iterator[int],
        stream: Stream,
        network: Callable[[], dict[str, object]],
    ) -> None:
        self.trials: dict[int, Trial] = {}  # by identifier, the oldest first
        self.due_ns = NEVER  # of the next slot or the end of a hold: the one deadline that must be exact
        members = dict(sorted(members.items(), key=lambda member: member[0].name))
        singly = {peer for peer in members if LISTENS in peer.parts and (rules.demand or rules.feedback)}
        takers = [peer for peer in members if BUNDLES in peer.parts]
        self._together = not (singly or rules.slot_ns) and rules.lookahead == FOREVER and takers == [*members]
        bundled = (peer for peer in takers if self._together or (peer in singly and members[peer] > 1))
        self.bundles = Bundles(next(identifiers), bundled, courier)
        self._context = RunContext(rules, members, singly, courier, self.bundles, timing)
        self._identifiers, self._stream, self._network = identifiers, stream, network
        self._queued: deque[tuple[int, Sequence[Order]]] = deque()
        self._lost: list[Peer] = []
        self._progress_ns = 0

    @property
    def head(self) -> Trial | None:
        """The trial that is being reported."""
        return next(iter(self.trials.values()), None)

    def add(self, number: int, orders: Sequence[Order]) -> None:
        if len(self._queued) >= MAX_QUEUED:
            raise Rejected("bad-command")
        self._queued.append((number, orders))

    def lose(self, peer: Peer) -> None:
        self._lost.append(peer)
        self.bundles.forget(peer)
        for trial in self.trials.values():
            trial.lose(peer)

    def cancel(self) -> None:
        for trial in self.trials.values():
            trial.cancel()
        for peer in self._context.members:
            self.bundles.forget(peer)
        self.trials.clear()
        self._queued.clear()

    def poll(self, now: int) -> int:
        running = self._advance(now)
        self.report(now)
        if not running and self._queued and (self._together or not self.trials):
            self._begin(now)
            running = self._advance(now)
            self.report(now)
        self.bundles.flush(not running, now)
        if not running:
            return now if self._queued and not self.trials else NEVER
        return min(self.due_ns, self._progress_ns, self.bundles.deadline)

    def _begin(self, now: int) -> None:
        most = min(SIDE_BY_SIDE, SIDE_BY_SIDE_NODES // self._context.rules.nodes) if self._together else 1
        for _ in range(min(max(most, 1), len(self._queued))):
            number, orders = self._queued.popleft()
            trial = Trial(next(self._identifiers), number, self._context, now)
            self.trials[trial.identifier] = trial
            trial.channel.turns.tell(orders)
            for peer in self._lost:
                trial.lose(peer)
        self._progress_ns = now + PROGRESS_NS

    def _advance(self, now: int) -> bool:
        """Return whether any trial has yet to end."""
        self.due_ns, running = NEVER, False
        for trial in self.trials.values():
            if not trial.ended:
                if len(trial.events) < MAX_UNTOLD_EVENTS:
                    self.due_ns = min(self.due_ns, trial.poll(now))
                running |= not trial.ended
        return running

    def report(self, now: int) -> None:
        """Tell what the oldest trial has come to, and so on for as long as they are over."""
        while trial := self.head:
            if len(trial.events) >= MAX_UNTOLD_EVENTS:
                self.due_ns = now  # it has been waiting for this
            for event in trial.events:
                if event[0] in ("decide", "idle"):
                    self._stream.send(*event)
                else:
                    self._stream.send_soon(event)
            trial.events.clear()
            if trial.put_off:
                trial.ask(trial.put_off, now)
            if not trial.over:
                if now >= self._progress_ns:
                    self._stream.send("progress", trial.channel.slot_at(now))
                    self._progress_ns = now + PROGRESS_NS
                return
            totals, more_totals = trial.result()
            self._stream.send("result", totals, self._network(), more_totals)
            del self.trials[trial.identifier]
