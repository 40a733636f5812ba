"""One station: a protocol that runs for a whole trial, and sends whichever packet its node holds.

It draws as a packet does. Its age is the slot, and it is resumed only when its action has ended.
"""

from dataclasses import dataclass
from math import inf

from channel_server.wire import FOREVER, NOBODY
from nodes.chunk import Action, AwaitPacket, Chunk, Countdown, Drop, Outcome, Signal
from nodes.loading.program import Mistake
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, Unsound, actions
from nodes.stepping.packet import OLDEST, Packet

_NO_SLOT_PASSES = (
    f"the station has made {MAX_EMPTY_CHUNKS:,} actions in a row that take no slot: no slot ever passes"
)


@dataclass(slots=True, eq=False)
class Station(Packet):
    """Its steps are "chunk", "listen", "countdown", "await", "drop", "resume", "fail" and "rest".

    Its caller ends each of the first five with `finish`, and then has it `advance`.
    """

    number: int = NOBODY  # for the caller: the packet that it holds
    nodes: int = 1  # in the run
    queued: int = 0  # packets at its node, as far as it knows; FOREVER for an endless queue
    _instant: int = 0  # actions in a row that let no slot pass and shortened no queue

    @property
    def outcome(self) -> Outcome:
        """Of the action that `finish` has ended."""
        assert isinstance(self._reply, Outcome)
        return self._reply

    def finish(self, slot: int, signal: Signal, sent: bool, delivered: bool, queued: int) -> None:
        """End its action after that slot, and prepare the reply."""
        slots = slot - self.age + 1
        self._instant = 0 if slots or queued < self.queued else self._instant
        if self.step in ("await", "drop"):
            self._end = slot
        else:
            self._end_action(slot, self.sends and slot >= self.last)
        self.step, self.age, self.queued = "resume", slot + 1, queued
        self._answer(slots, sent, signal, delivered)

    def _take_action(self) -> None:
        """Run its protocol on to the next action that the caller must end."""
        if self._actions is None:
            terms = self.terms
            self._actions = actions(
                terms.protocol, terms.cost, self.seed, terms.may_listen, self.node, self.nodes
            )
        try:
            while self.step == "resume":
                if self._instant > MAX_EMPTY_CHUNKS:
                    self._actions.throw(Unsound(_NO_SLOT_PASSES))
                self._enter(self._actions.send(self._reply))
        except StopIteration:
            self.step = "rest"
        except Mistake as mistake:
            self.step, self.mistake = "fail", mistake

    def _enter(self, action: Action | AwaitPacket | Drop) -> None:
        """Make the action its step, or answer it at once if it has nothing to do."""
        if self.diary is not None:
            self.diary.append(action)
        self._instant += 1
        if isinstance(action, AwaitPacket):
            if not self.queued:
                self.step = "await"
        elif isinstance(action, Drop):
            if self.queued:
                self.step = "drop"
        elif action.slots or type(action) is Countdown:
            self._begin(action)
            if type(action) is Chunk and (self._end < OLDEST or action.probability):
                self._end_at_first_send("chunk")
        if self.step == "resume":
            self._answer(0, False, "quiet", False)

    def _answer(self, slots: int, sent: bool, signal: Signal, delivered: bool) -> None:
        queued = self.queued if self.queued < FOREVER else inf
        self._reply = Outcome(slots, sent, signal, delivered, queued)
        if self.diary is not None:
            self.diary.append(self._reply)
