"""The trials of a run, from being asked for until their results are told.

They are always reported one after another. They also run that way, but for the shortcut `side_by_side`.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

from channel_server.moves import Order
from channel_server.serving.commands import for_controller
from channel_server.serving.served_trial import RunContext, ServedTrial
from channel_server.transport.courier import Peer
from channel_server.transport.stream import Stream
from channel_server.wire import NEVER, Rejected

MAX_QUEUED = 256
SIDE_BY_SIDE = 32  # trials at most
SIDE_BY_SIDE_NODES = 4096  # over all of them, which bounds the memory
MAX_UNTOLD_EVENTS = 4096  # a trial that has this many waits for those before it
PROGRESS_NS = 200_000_000
GATHER_NS = 20_000_000  # the longest that a report which nobody waits for is kept back
MOST_GATHERED = 256


def side_by_side(nodes: int) -> int:
    """A shortcut: how many unpaced wakeups may run at once, so that one bundle serves them all."""
    return max(1, min(SIDE_BY_SIDE, SIDE_BY_SIDE_NODES // nodes))


class TrialQueue:
    def __init__(
        self, context: RunContext, identifiers: Iterator[int], stream: Stream, network: Callable[[], object]
    ) -> None:
        self.trials: dict[int, ServedTrial] = {}  # by identifier, the oldest first
        self.due_ns = NEVER  # of the next slot or the end of a hold: the one deadline that must be exact
        self.context, self._identifiers, self._stream, self._network = context, identifiers, stream, network
        self._queued: deque[tuple[int, Sequence[Order]]] = deque()
        self._lost: list[Peer] = []
        self._progress_ns = 0
        self._gathered_ns = NEVER  # when the reports that are kept back must go

    @property
    def head(self) -> ServedTrial | None:
        """The trial that is being reported."""
        return next(iter(self.trials.values()), None)

    def add(self, number: int, orders: Sequence[Order]) -> None:
        if len(self._queued) >= MAX_QUEUED:
            raise Rejected("bad-command")
        self._queued.append((number, orders))

    def lose(self, peer: Peer) -> None:
        self._lost.append(peer)
        self.context.bundles.forget(peer)
        for trial in self.trials.values():
            trial.lose(peer)

    def cancel(self) -> None:
        for trial in self.trials.values():
            trial.cancel()
        for peer in self.context.members:
            self.context.bundles.forget(peer)
        self.trials.clear()
        self._queued.clear()

    def poll(self, now: int) -> int:
        running = self._advance(now)
        if not running and self._queued and (self.context.side_by_side or not self.trials):
            self._begin(now)
            running = self._advance(now)
        self.context.bundles.flush(now)
        if not running:
            return now if self._queued and not self.trials else NEVER
        return min(self.due_ns, self._progress_ns, self._gathered_ns)

    def _begin(self, now: int) -> None:
        most = side_by_side(self.context.rules.nodes) if self.context.side_by_side else 1
        for _ in range(min(most, len(self._queued))):
            number, orders = self._queued.popleft()
            trial = ServedTrial(next(self._identifiers), number, self.context, now)
            self.trials[trial.identifier] = trial
            trial.channel.tell(orders)
            for peer in self._lost:
                trial.lose(peer)
        self._progress_ns = now + PROGRESS_NS

    def _advance(self, now: int) -> bool:
        """Move the trials on, and report them. Return whether any has yet to end."""
        self.due_ns, running = NEVER, False
        for trial in self.trials.values():
            if not trial.ended and len(trial.channel.reports) < MAX_UNTOLD_EVENTS:
                self.due_ns = min(self.due_ns, trial.poll(now))
            running = running or not trial.ended
        if (head := self.head) and not self._gathers(head, now):
            self.report(now)
        return running

    def _gathers(self, trial: ServedTrial, now: int) -> bool:
        """A shortcut: reports go many at a time, unless someone waits. That spares both ends datagrams."""
        kept = len(trial.channel.reports)
        if kept and self._gathered_ns == NEVER:
            self._gathered_ns = now + GATHER_NS
        awaited = bool(trial.ended or trial.put_off or trial.channel.adversary_owes)
        if self.context.rules.live:  # a real program waits for a delivery
            awaited = awaited or any(report[0] in ("began", "landed") for report in trial.channel.reports)
        return not awaited and kept < MOST_GATHERED and now < self._gathered_ns and now < self._progress_ns

    def report(self, now: int) -> None:
        """Send the controller the oldest trial's reports, and if that trial is over, the next one's."""
        self._gathered_ns = NEVER
        while trial := self.head:
            ready = trial.channel.reports
            if len(ready) >= MAX_UNTOLD_EVENTS:
                self.due_ns = now  # it has been waiting for this
            for report in ready:
                self._stream.send(*for_controller(report, self.context.rules))
            ready.clear()
            trial.ask(trial.put_off, now)
            if not trial.over:
                if now >= self._progress_ns:
                    self._stream.send("progress", trial.channel.slot_at(now))
                    self._progress_ns = now + PROGRESS_NS
                return
            totals, more_totals = trial.result()
            self._stream.send("result", totals, self._network(), more_totals)
            del self.trials[trial.identifier]
