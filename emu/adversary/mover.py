"""What an engine asks of the adversary's side in one trial, and when. Both engines use this."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from itertools import groupby

from channel_server.moves import Order, RunClock
from channel_server.radio.frames import Frame
from channel_server.wire import FOREVER
from emu.adversary.moves import Collision, Success
from nodes.loading.program import Mistake

MAX_IDLE_MOVES = 100_000  # in a row, where no channel is there to end them


class AdversaryMistake(Mistake):
    """As opposed to a protocol's, where both run in one process."""


class Mover(ABC):
    """One adversary, or several. Its methods raise `AdversaryMistake`."""

    def __init__(self, max_slots: int | None) -> None:
        self.clock = RunClock()
        self.finished = False  # it has made its last move
        self.oblivious = False  # its moves do not depend on the channel; this is known once it has opened
        self.named_nodes_in_vain = False  # under the shared queue
        self._max_slots = max_slots
        self._idle_slots = 0  # before its first activation: it counts them, and the trial does not
        self._peeked: deque[Order] = deque()
        self._undecided = False  # it was still going when its turns passed `max_slots`

    def open(self) -> Order:
        """Its first move that activates anyone or waits in time, with what is left of any earlier jam."""
        order, jam = self.ask(1), 0
        for _ in range(MAX_IDLE_MOVES):
            jam = max(jam, order.jam)
            if order.activates or order.wait_time:
                return order if jam == order.jam else order._replace(jam=jam)
            if order.wait == FOREVER:
                break
            self._idle_slots += order.wait
            jam -= order.wait if jam < FOREVER else 0
            order = self.ask(1)
        raise self._blame("it never activates a packet")

    def decide(self, slot: int) -> Order:
        return self._peeked.popleft() if self._peeked else self.ask(slot)

    def has_more(self, slot: int) -> bool:
        """Whether it will activate again, given that every packet has left and its next turn is `slot`.

        Nothing can happen on the channel until it does, so its moves until then can be asked for at once.
        """
        if self._undecided:
            return True
        while not self.finished and not (self._peeked and self._peeked[-1].activates):
            if not self._max_slots and len(self._peeked) >= MAX_IDLE_MOVES:
                raise self._blame(
                    f"every packet has left, and it has since made {MAX_IDLE_MOVES:,} moves without "
                    "activating one. Under --until all a trial ends only when the adversary has finished: "
                    "let it return, or bound the trial with --until N or --max-slots"
                )
            self._peeked.append(order := self.ask(slot))
            if order.waits_for_good:
                break
            if self._max_slots and slot > self._max_slots:
                self._undecided = True
                return True
            slot = self.clock.turn
        return bool(self._peeked and self._peeked[-1].activates)

    def ask(self, slot: int) -> Order:
        """Its very next move, which is due as that slot opens."""
        self.clock.move(order := self._next(slot), slot)
        self.finished = order.waits_for_good and not (order.until_collision or order.until_success)
        return order

    def collided(self, slot: int, senders: Sequence[int], hold: int) -> None:
        if not (self.finished or self.oblivious):
            self.learn(slot, hold, (), [Collision(slot, sorted(senders))])

    def succeeded(self, slot: int, packet: int, hold: int) -> None:
        if not (self.finished or self.oblivious):
            self.learn(slot, hold, [Success(slot, packet)], ())

    def frames(self, slot: int, frames: Sequence[Frame], hold: int) -> None:
        """They have left the air as that slot closed. The failed ones of one slot are one collision."""
        if self.finished or self.oblivious:
            return
        held = self.clock.held
        successes = [Success(frame.time + 1 - held, frame.packet) for frame in frames if not frame.cause]
        failed = sorted((frame.time + 1 - held, frame.packet) for frame in frames if frame.cause)
        collisions = [
            Collision(began, [packet for _, packet in same])
            for began, same in groupby(failed, lambda each: each[0])
        ]
        self.learn(slot, hold, successes, collisions)

    def learn(
        self, slot: int, hold: int, successes: Sequence[Success], collisions: Sequence[Collision]
    ) -> None:
        """That slot has closed with those outcomes, and the whole run is held for so long."""
        self.clock.hold(slot, hold, bool(successes), bool(collisions))
        if idle := self._idle_slots:
            successes = [each._replace(slot=each.slot + idle) for each in successes]
            collisions = [each._replace(slot=each.slot + idle) for each in collisions]
        self._remember(slot + idle, hold, successes, collisions)

    @abstractmethod
    def _next(self, slot: int) -> Order: ...

    @abstractmethod
    def _remember(
        self, slot: int, hold: int, successes: Sequence[Success], collisions: Sequence[Collision]
    ) -> None:
        """As `learn`, but its idle slots are counted."""

    @abstractmethod
    def _blame(self, problem: str) -> Mistake: ...
