"""Look ahead for one packet that may listen or leave: what it does up to the end of its next `Listen`."""

from collections.abc import Iterator
from typing import cast

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.chunk import Signal
from nodes.packet import FAULT, GONE, LISTEN, OLDEST, SEND, UNDECIDED, Step

STEPS_PER_PLAN = 64  # with the packet's CHUNKS_PER_STEP it bounds the work of one answer
# Sends in an answer to `--lookahead auto`. They grow, as most trials end within a packet's first sends.
FIRST_QUOTA, QUOTA_GROWTH = 1, 3

# The last age covered, the ages at which it sends, the age from which it listens or 0, and what follows.
Offer = tuple[int, list[int], int, str]


class Offers:
    def __init__(self, steps: Iterator[Step]) -> None:
        self.covered = 0
        self.listens_from = 0  # in the last offer: from this age on, a signal may cut it short
        self._steps = steps
        self._step: Step | None = 1, UNDECIDED, None
        self._quota = FIRST_QUOTA

    @property
    def quiet_through(self) -> int:
        """The last age after `covered` through which it is known to be silent."""
        return self._step[0] - 1 if self._step else self.covered

    def after(self, age: int, signal: str, through: int) -> Offer:
        """Decide the ages after `age`, in which the packet heard `signal`, at most to `through`."""
        if self.listens_from and self._step:
            listening = self._step[2]
            if age == listening.last or signal != "quiet":
                listening.ended, listening.signal = age, cast(Signal, signal)
                self._step = next(self._steps, None)
        offer = self._gather(age + 1, through)
        self.covered, _, self.listens_from, _ = offer
        return offer

    def _gather(self, first: int, through: int) -> Offer:
        sends: list[int] = []
        room, work = MAX_SENDS, STEPS_PER_PLAN
        if through == FOREVER:
            room, self._quota = self._quota, min(QUOTA_GROWTH * self._quota, MAX_SENDS)
        while self._step:
            age, what, detail = self._step
            if what == GONE and age <= through + 1:
                return age - 1, sends, 0, "end"
            if max(age, first) > through and not (what == UNDECIDED and age == first):
                return through, sends, 0, "more"
            if what == LISTEN:
                if detail.last > through or not detail.sends:
                    never = detail.last == OLDEST and not detail.sends
                    return FOREVER if never else min(detail.last, through), sends, max(age, first), "more"
                return detail.last, [*sends, detail.last], max(age, first), "more"
            if age > first and (what == FAULT or work <= 0):
                return age - 1, sends, 0, "more"
            if what == FAULT:
                raise detail
            step = next(self._steps, None)
            if what == SEND:
                sends.append(age)
                through = age if len(sends) >= room else through
            elif step is None and age > first:
                return (
                    age - 1,
                    sends,
                    0,
                    "more",
                )  # so a trial falls silent in the same slot at every lookahead
            self._step, work = step, work - (what == UNDECIDED)
            if what == SEND and detail:
                return age, sends, 0, "stuck"
        return FOREVER, sends, 0, "more"
