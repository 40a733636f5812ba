"""The rule beneath a `Channel`: what a slot's senders come to, who is held, and what each node hears.

The channel counts the run's slots. A node counts its own, on a clock that it shares with those who hear the
same. `room.py` has one such clock, whose slots are the run's. `outside.py` has many, and the run's slots are
slot times.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from channel_server.channel.agenda import Batch, ServedPacket
from channel_server.channel.intents import Intents
from channel_server.channel.ledger import Ledger
from channel_server.channel.media.jamming import Jammer
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.queues import Queues
from channel_server.radio.doorsteps import Doorsteps
from channel_server.randomness import random_jams
from channel_server.rules import SIGNALS, Rules


class Closing(NamedTuple):
    """What came of closing a slot."""

    spent: Sequence[Batch]  # whose intents have run out
    delivered: Sequence[ServedPacket] = ()  # that now leave
    succeeded: bool = False  # whether any frame did
    failed: bool = False
    hold: int | None = None  # of the whole run, in slot times
    hopeless: bool = False  # no frame can ever get through again


class Medium(ABC):
    queues: Queues | None  # a wakeup has none
    unwoken: Doorsteps[int] | None = None  # outside a room, the packets of a wakeup whose nodes are held

    def __init__(self, rules: Rules, trial: int, seats: Seats, ledger: Ledger, reports: Reports) -> None:
        self.closed = 0  # the run's last slot that is over
        self.jammer = Jammer(random_jams(rules.seed, trial, rules.jam))
        self.winner: int | None = None  # of a wakeup
        self.collisions = 0  # for the first release's controller, which does not count them
        self._rules = rules
        self._trial = trial
        self._seats = seats
        self._ledger = ledger
        self._reports = reports
        self._on_success, self._on_collision = SIGNALS[rules.feedback or "none"]

    @abstractmethod
    def clock(self, node: int) -> Intents:
        """That node's clock, brought up to the present."""

    @abstractmethod
    def last_slot_of(self, node: int) -> int:
        """The run's number for the last slot that the node has had."""

    @abstractmethod
    def first(self) -> int:
        """The next slot that must be closed, for a send, a question, or a jam that matters."""

    @abstractmethod
    def close(self, jammed: bool, settled: bool, now: int) -> Closing:
        """Close the slot `closed`. It is `settled` if the adversary will not move again."""

    @property
    @abstractmethod
    def anything_ahead(self) -> bool:
        """Whether any send, question or hold is still to come."""

    @property
    @abstractmethod
    def hears_jams(self) -> bool:
        """Whether any node listens and would hear one."""

    def expect_loads(self) -> None:  # noqa: B027
        """From now on, packets may have a size or a receiver of their own."""

    def end(self) -> int | None:
        """No slot follows. If frames are still to be decided or holds to end, return the time of the next."""
        return None

    def drain(self, now: int) -> Closing:
        """Go to the time that `end` has returned."""
        raise AssertionError("nothing is on the air")

    def totals(self) -> dict[str, int]:
        return {"slots": self.closed, "jams": self.jammer.count, "listens": self._ledger.listens}

    def pass_through(self, slot: int) -> bool:
        """Count the slots through this one as closed. Return whether it is jammed."""
        self.closed = slot
        jammed, noise = self.jammer.pass_through(slot)
        if noise:
            self._reports.noise(noise)
        return jammed

    def _only_stuck(self, settled: bool) -> bool:
        stuck = self._ledger.stuck
        if not (stuck and settled) or self._rules.length or self.jammer.any_ahead:
            return False
        return stuck == (len(self.queues.busy) if self.queues else self._seats.woken)
