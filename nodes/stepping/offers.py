"""Look ahead for one packet that may listen or leave: what it does up to the end of its next `Listen`."""

from collections.abc import Iterator
from typing import cast

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.chunk import Signal
from nodes.stepping.packet import FAULT, GONE, LISTEN, OLDEST, SEND, UNDECIDED, Listening, Step

STEPS_PER_PLAN = 64  # with the packet's CHUNKS_PER_STEP it bounds the work of one answer
# Under `--lookahead auto` an answer goes as far as its first send. Beyond that it is limited in sends and in
# age. Both limits grow, as most trials end within a packet's first sends.
FIRST_QUOTA, GROWTH, FIRST_HORIZON = 4, 3, 12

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
        room, horizon, work = MAX_SENDS, through, STEPS_PER_PLAN
        if through == FOREVER:
            room, horizon = self._quota, FIRST_HORIZON + GROWTH * first
            self._quota = min(GROWTH * room, MAX_SENDS)
        while self._step:
            age, what, detail = self._step
            if what == SEND and age <= through:
                sends.append(age)
                self._step = next(self._steps, None)
                if detail:
                    return age, sends, 0, "stuck"
                through = age if len(sends) >= room or age > horizon else horizon
            elif what == GONE and age <= through + 1:
                return age - 1, sends, 0, "end"
            elif max(age, first) > through and not (what == UNDECIDED and age == first):
                return through, sends, 0, "more"
            elif what == LISTEN:
                return _listening(detail, sends, max(age, first), through)
            elif age > first and (what == FAULT or work <= 0):
                return age - 1, sends, 0, "more"
            elif what == FAULT:
                raise detail
            elif (step := next(self._steps, None)) or age == first:
                self._step, work = step, work - 1
            else:
                return (
                    age - 1,
                    sends,
                    0,
                    "more",
                )  # so a trial falls silent in the same slot at every lookahead
        return FOREVER, sends, 0, "more"


def _listening(listening: Listening, sends: list[int], since: int, through: int) -> Offer:
    if listening.sends and listening.last <= through:
        return listening.last, [*sends, listening.last], since, "more"
    for_good = listening.last == OLDEST and not listening.sends
    return FOREVER if for_good else min(listening.last, through), sends, since, "more"
