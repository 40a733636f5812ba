"""Under `drop`: whether answers that missed their slots may have changed the trial."""

from channel_server.channel.agenda import Batch
from channel_server.channel.pacing import Pacer, Timing
from channel_server.wire import NEVER

HOPELESS_ROUNDS = 16  # answers per batch, all too late to count, before a trial is given up


class Lateness:
    def __init__(self, timing: Timing, pacer: Pacer, timeout_ns: int) -> None:
        self.give_up_ns = NEVER
        self._timing, self._pacer, self._timeout_ns = timing, pacer, timeout_ns
        self._missed_in_a_row = 0

    def measure(self, batch: Batch, last: int, closed: int, now: int) -> None:
        """Time an answer that covers the ages after `batch.covered` through `last`."""
        self._timing.answer_time.add(now - batch.asked_ns)
        if closed - batch.born > batch.covered:
            self.count(batch, max(1, min(last, closed - batch.born) - batch.covered) * batch.size, now)

    def count(self, batch: Batch, intents: int, now: int) -> None:
        self._timing.late += intents
        self._timing.late_by.add(now - self._pacer.due(batch.born + batch.covered + 1))

    def missed_a_send(self, batches: int, now: int) -> None:
        """When no send is ever in time, no slot can succeed, and the trial would never end."""
        self._missed_in_a_row += 1
        hopeless = self._missed_in_a_row >= HOPELESS_ROUNDS * batches
        self.give_up_ns = now if hopeless else min(self.give_up_ns, now + self._timeout_ns)

    def caught_up(self) -> None:
        self._missed_in_a_row, self.give_up_ns = 0, NEVER
