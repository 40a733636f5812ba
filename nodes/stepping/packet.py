"""One packet: from its protocol's actions to the ages at which it sends. Both engines use this.

A packet draws once per send, not once per slot: each slot of probability p adds -ln(1 - p) to its total
hazard, and it sends when that has grown by an exponential draw. Within a chunk the gap is then geometric, as
independent tries would make it. The draws depend on the seed alone, never on how far ahead anyone asks, and a
`Listen` that is cut short adds only the slots that passed, and keeps its draw.
Stored seeds depend on this recipe, which docs/wire.md spells out: it must not change.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from math import inf, log1p
from typing import Any, Literal, Protocol

from channel_server.wire import FOREVER
from nodes.chunk import Action, AwaitPacket, Chunk, Countdown, Drop, Heard, Listen, Outcome, Signal
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import actions
from nodes.stepping.draws import draws

Step = Literal[
    "send",  # without listening
    "listen",  # from this age through `last`, unless a signal cuts that short
    "countdown",  # it listens from this age and sends at `last`, which each signal puts off by one
    "resume",  # its action is over, and its protocol has yet to be asked for the next
    "pause",  # the same after many chunks; nobody looks beyond it early, which bounds their work
    "leave",  # its protocol has returned, so the age before was its last
    "fail",  # its protocol raises `mistake`, though only if the trial gets so far
    "rest",  # it is silent for good
    "chunk",  # only a station: as "listen", but deaf
    "await",  # only a station: it sleeps until its node has a packet
    "drop",  # only a station: its node's packet leaves
]
Entry = Action | AwaitPacket | Drop | Heard | Outcome

OLDEST = FOREVER - 1  # the last age of an action without end
ACTIONS_PER_PAUSE = 128  # a hopeless trial ends at a pause, so stored seeds depend on this too
_NO_DRAWS: Iterator[float] = iter(())


class Diary(Protocol):
    """Takes all that a protocol yields and hears, for `--explain`. A list will do."""

    def append(self, entry: Entry, /) -> None: ...


@dataclass(frozen=True, slots=True)
class PacketTerms:
    """What the packets of a trial share."""

    protocol: Program
    cost: int
    may_listen: bool = False
    leaves: bool = False  # otherwise a packet whose protocol returns only falls silent


@dataclass(slots=True, eq=False)
class Packet:
    """It is silent until `age`, at which it takes its next `step`.

    Its caller moves it on with `hear` when it has listened, and with `advance` from a send, a resume or a
    pause. A user's protocol runs only from those last two, so the caller chooses when that is. Our own
    protocols have no side effects, so `advance` runs them on to their next step.
    """

    terms: PacketTerms
    seed: int
    number: int = 0  # for the caller: which packet it is
    born: int = 0  # and the slot before its first
    node: int = 0  # and its node
    diary: Diary | None = None
    step: Step = "resume"
    age: int = 1
    stuck: bool = False  # this send is the first of a send in every slot, for good
    last: int = 0  # of a "listen" or a "countdown": its last age if all stays quiet
    sends: bool = False  # and whether it sends then
    mistake: Mistake = field(init=False)
    _actions: Generator[Any, Heard | Outcome | None, None] | None = None
    _reply: Heard | Outcome | None = None
    _taken: int = 0  # actions
    _start: int = 0  # the action under way has the ages after this through `_end`
    _end: int = 0
    _rate: float = 0.0  # its hazard per slot
    _total_before: float = 0.0
    _total_after: float = 0.0
    _target: float = 0.0  # the total hazard at which it next sends
    _draws: Iterator[float] = _NO_DRAWS  # until it needs one, as many protocols never do

    def advance(self) -> None:
        if self.step != "send":
            self._take_action()
        else:
            if self._rate < inf:
                self._target = self._total_before + (self.age - self._start) * self._rate + next(self._draws)
            self._seek_send(self.age)
        while self.step == "resume" and self.terms.protocol.built_in:
            self._take_action()

    def look_ahead(self) -> None:
        """From a resume or a pause, run its protocol through silent chunks, ahead of their slots."""
        self.advance()
        while self.step == "resume":
            self.advance()

    def hear(self, age: int, signal: Signal) -> None:
        """End its listening at that age, in which it heard `signal`."""
        self._reply = heard = Heard(age - self._start, self.sends and age >= self.last, signal)
        if self.diary is not None:
            self.diary.append(heard)
        self._end_action(age, heard.sent)
        self._seek_send(age)

    def _take_action(self) -> None:
        if self._actions is None:
            self._actions = actions(self.terms.protocol, self.terms.cost, self.seed, self.terms.may_listen)
        try:
            action = self._actions.send(self._reply)
        except StopIteration:
            self.step = "leave" if self.terms.leaves else "rest"
        except Mistake as mistake:
            self.step, self.mistake = "fail", mistake
        else:
            self._reply = None
            self._taken += 1
            if self.diary is not None:
                self.diary.append(action)
            self._begin(action)

    def _begin(self, action: Action) -> None:
        self._start, self._total_before = self._end, self._total_after
        if isinstance(action, Countdown):
            self.step, self.last, self.sends, self._rate = "countdown", self.age + action.slots, True, inf
            return
        self._end, self._rate, self._total_after = stretch(action, self._start, self._total_before)
        if self._draws is _NO_DRAWS and 0 < self._rate < inf:
            self._draws = draws(self.seed)
            self._target = next(self._draws)
        self._seek_send(self._start)
        if type(action) is Listen:
            self._end_at_first_send("listen")

    def _end_at_first_send(self, step: Step) -> None:
        self.sends = self.step == "send"
        self.last = self.age if self.sends else self._end
        self.step, self.age, self.stuck = step, self._start + 1, False

    def _end_action(self, age: int, sent: bool) -> None:
        """Count only the hazard of the slots through that age."""
        if self._rate < inf:
            total = self._total_before + (age - self._start) * self._rate
            if sent:
                self._target = total + next(self._draws)
            self._total_after = min(total, self._target)  # whatever the rounding, its next send lies ahead
        self._end = age

    def _seek_send(self, after: int) -> None:
        """Step to its next send within the action under way, or else to the end of that action."""
        if self._target < self._total_after:
            silent = self._start + int((self._target - self._total_before) / self._rate)
            rounded_off = not after <= silent < self._end
            self.step, self.age = (
                "send",
                min(max(silent, after) + 1, self._end) if rounded_off else silent + 1,
            )
        elif self._rate == inf and after < self._end:
            self.step, self.age = "send", after + 1
            self.stuck = self._end == OLDEST and after == self._start
        elif self._end == OLDEST:
            self.step = "rest"
        else:
            self.step, self.age = "resume" if self._taken % ACTIONS_PER_PAUSE else "pause", self._end + 1


def stretch(action: Chunk | Listen, start: int, total: float) -> tuple[int, float, float]:
    """For an action that follows the age `start`: its last age, its hazard per slot, and the total after it.

    A certain send has an infinite hazard, which is left out of the total.
    """
    slots, probability = action
    end = int(start + slots) if start + slots < OLDEST else OLDEST
    if probability == 1:
        return end, inf, total
    rate = -log1p(-probability)
    return end, rate, total + (end - start) * rate
