"""Play an adversary through one trial: keep its history, and check its moves. Both engines use this."""

from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import NamedTuple

from channel_server.moves import Order, RunClock
from channel_server.randomness import derive_seed
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.moves import Collision, History, Success, Until
from emu.adversary.orders import TOO_MANY, BadMove, order_of
from emu.adversary.snapshots import Snapshots
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import takes_replies

MAX_IDLE_MOVES = 100_000  # in a row, where no channel is there to end them
KNOWN_MOVES = 10_000
_LAST = Order(0, FOREVER)


class AdversaryMistake(Mistake):
    """As opposed to a protocol's, where both run in one process."""


class AdversaryTerms(NamedTuple):
    """The settings of a run that bind its adversary."""

    nodes: int
    cost: int
    until: Until = "first"
    max_slots: int | None = None
    success_cost: int = 0
    own_queues: bool = False


class Player:
    """Its methods raise `AdversaryMistake`."""

    def __init__(self, adversary: Program, terms: AdversaryTerms, seed: int, trial: int) -> None:
        rng = Random(derive_seed(seed, trial, "adversary")) if "rng" in adversary.wants else None
        self.activated = 0
        self.finished = False  # it has made its last move
        self._adversary, self._terms = adversary, terms
        self._rng = rng
        self._looks = not adversary.built_in
        fixed = adversary.built_in and adversary.name in OBLIVIOUS and rng is None
        self._known = _known_moves(adversary, terms) if fixed else None
        self._made = self._asked = 0  # moves; the difference are those that were known from earlier trials
        self._collisions: Snapshots[Collision] = Snapshots()
        self._successes: Snapshots[Success] = Snapshots()
        self._idle_slots = 0  # before its first activation: it counts them, and the trial does not
        self._clock, self._endless_nodes = RunClock(), set[int]()
        self._peeked: deque[Order] = deque()
        self._undecided = False  # it was still going when its turns passed `max_slots`

    def open(self) -> Order:
        """Its first move that activates anyone or waits in time, with what is left of any earlier jam."""
        try:  # an ordinary function that returns a generator runs already
            self._moves = self._adversary.start(**self._terms._asdict(), rng=self._rng)
        except (Exception, SystemExit) as error:
            raise AdversaryMistake(*self._adversary.raised(error).args) from None
        order, jam = self._ask(None, 1), 0
        for _ in range(MAX_IDLE_MOVES):
            jam = max(jam, order.jam)
            if order.activates or order.wait_time:
                return order if jam == order.jam else order._replace(jam=jam)
            if order.wait == FOREVER:
                break
            self._idle_slots += order.wait
            jam -= order.wait if jam < FOREVER else 0
            order = self.decide(1)
        raise self._blame("it never activates a packet")

    def decide(self, slot: int) -> Order:
        return self._peeked.popleft() if self._peeked else self._ask(self._history(slot), slot)

    def has_more(self, slot: int) -> bool:
        """Whether it will activate again, given that every packet has left and its next turn is `slot`.

        Nothing can happen on the channel until it does, so its moves until then can be asked for at once.
        """
        last_slot = self._terms.max_slots
        if self._undecided:
            return True
        while not self.finished and not (self._peeked and self._peeked[-1].activates):
            if not last_slot and len(self._peeked) >= MAX_IDLE_MOVES:
                raise self._blame(
                    f"every packet has left, and it has since made {MAX_IDLE_MOVES:,} moves without "
                    "activating "
                    "one. Under --until all a trial ends only when the adversary has finished: let it "
                    "return, "
                    "or bound the trial with --until N or --max-slots"
                )
            self._peeked.append(order := self._ask(self._history(slot), slot))
            if order.waits_for_good:
                break
            if last_slot and slot > last_slot:
                self._undecided = True
                return True
            slot = self._clock.turn
        return bool(self._peeked and self._peeked[-1].activates)

    def collided(self, slot: int, senders: Sequence[int], hold: int) -> None:
        if self.finished:
            return
        self._clock.hold(slot, hold, success=False)
        if self._looks:
            self._collisions.items.append(Collision(slot + self._idle_slots, sorted(senders)))

    def succeeded(self, slot: int, packet: int, hold: int) -> None:
        if self.finished:
            return
        self._clock.hold(slot, hold, success=True)
        if self._looks:
            self._successes.items.append(Success(slot + self._idle_slots, packet))

    def _history(self, slot: int) -> History | None:
        if not self._looks:
            return None
        time = self._clock.time_of_move(slot) + self._idle_slots
        return History(slot + self._idle_slots, self._collisions.take(), self._successes.take(), time)

    def _ask(self, history: History | None, slot: int) -> Order:
        known, self._made = self._known, self._made + 1
        if known is None:
            order = self._next_move(history)
        elif self._made <= len(known):
            order = known[self._made - 1]
        else:
            for _ in range(self._made - 1 - self._asked):
                next(self._moves, None)
            order, self._asked = self._next_move(None), self._made
            known += [order] * (self._made <= KNOWN_MOVES)
        self.activated += order.activate
        self._clock.move(order, slot)
        self.finished = order.waits_for_good and not (order.until_collision or order.until_success)
        return order

    def _next_move(self, history: History | None) -> Order:
        try:
            move = self._moves.send(history) if history and takes_replies(self._moves) else next(self._moves)
        except StopIteration:
            return _LAST
        except (Exception, SystemExit) as error:
            raise AdversaryMistake(*self._adversary.raised(error).args) from None
        try:
            self._allow(order := order_of(move, self._terms.nodes, self._terms.own_queues))
        except BadMove as problem:
            raise self._blame(str(problem)) from None
        return order

    def _allow(self, order: Order) -> None:
        """Raise `BadMove` unless the run's settings, and its earlier moves, leave room for it."""
        nodes, _, until, max_slots, *_ = self._terms
        endless = {node for node, count in order.nodes if count == FOREVER}
        if until in ("first", "all") and (order.endless or endless):
            raise BadMove(
                f"an endless queue of packets needs --until N, a number of slots, not --until {until}"
            )
        if until in ("first", "all") and order.jam == FOREVER and not max_slots:
            raise BadMove(
                "under a jam without end the trial may never end; bound it with --until N or --max-slots"
            )
        if until == "first" and order.activate > nodes - self.activated:
            raise BadMove(
                f"it activates {order.activate} packets, but only {nodes - self.activated} of the {nodes} "
                "nodes are still asleep (packets can queue for a node under --until all)"
            )
        behind = (
            self._endless_nodes & {node for node, _ in order.nodes} if order.nodes else self._endless_nodes
        )
        if order.activates and (behind or self.activated >= FOREVER):
            raise BadMove("it activates packets behind an endless queue, where they would wait for good")
        if order.packets and order.packets > MAX_SLOTS - self.activated:
            raise BadMove(TOO_MANY)
        self._endless_nodes |= endless

    def _blame(self, problem: str) -> Mistake:
        return AdversaryMistake(*self._adversary.yielded(self._moves, problem).args)


@lru_cache(maxsize=1)
def _known_moves(adversary: Program, terms: AdversaryTerms) -> list[Order]:
    """An oblivious adversary that takes no `rng` makes the same moves in every trial, so they are kept."""
    return []
