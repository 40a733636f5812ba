"""Play one adversary through a trial: keep its history, and check its moves."""

from collections.abc import Sequence
from functools import lru_cache
from random import Random
from typing import NamedTuple

from channel_server.moves import Order
from channel_server.radio.links import LinkRules
from channel_server.randomness import derive_seed
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.loads import check_loads
from emu.adversary.mover import AdversaryMistake, Mover
from emu.adversary.moves import Collision, History, Success, Until
from emu.adversary.orders import TOO_MANY, BadMove, names_nodes, order_of
from emu.adversary.snapshots import Snapshots
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import takes_replies

KNOWN_MOVES = 10_000
_LAST = Order(0, FOREVER)


class AdversaryTerms(NamedTuple):
    """The settings of a run that bind its adversary."""

    nodes: int
    cost: int
    until: Until = "first"
    max_slots: int | None = None
    success_cost: int = 0
    own_queues: bool = False


class Player(Mover):
    def __init__(
        self,
        adversary: Program,
        terms: AdversaryTerms,
        seed: int,
        trial: int,
        links: Sequence[LinkRules] = (),
        stream: str = "adversary",
    ) -> None:
        """`links` are those of its nodes, if sizes are to be checked. `stream` names its random stream."""
        super().__init__(terms.max_slots)
        self.activated = 0
        self.oblivious = adversary.built_in and adversary.name in OBLIVIOUS
        self._adversary, self._terms, self._links = adversary, terms, links
        self._rng = Random(derive_seed(seed, trial, stream)) if "rng" in adversary.wants else None
        self._looks = not adversary.built_in
        fixed = self.oblivious and self._rng is None
        self._known = _known_moves(adversary, terms, tuple(links)) if fixed else None
        self._asked = 0  # moves; the others that it has made were known from earlier trials
        self._dealt = 0  # packets for which it named no node
        self._past = (Snapshots[Collision](), Snapshots[Success]()) if self._looks else None
        self._endless_nodes: set[int] = set()

    def _remember(
        self, slot: int, hold: int, successes: Sequence[Success], collisions: Sequence[Collision]
    ) -> None:
        if self._past:
            self._past[0].items += collisions
            self._past[1].items += successes

    def _history(self, slot: int) -> History | None:
        if not self._past:
            return None
        time = self.clock.time_of_move(slot) + self._idle_slots
        return History(slot + self._idle_slots, self._past[0].take(), self._past[1].take(), time)

    def _next(self, slot: int) -> Order:
        known, made = self._known, self.clock.moves
        if not made:
            self._start()
        if known is None:
            order = self._next_move(self._history(slot) if made else None)
        elif made < len(known):
            order = known[made]
        else:
            for _ in range(made - self._asked):
                next(self._moves, None)
            order, self._asked = self._next_move(None), made + 1
            known += [order] * (made < KNOWN_MOVES)
        self.activated += order.activate
        self._dealt += 0 if order.nodes else order.activate
        return order

    def _start(self) -> None:
        try:  # an ordinary function that returns a generator runs already
            self._moves = self._adversary.start(**self._terms._asdict(), rng=self._rng)
        except (Exception, SystemExit) as error:
            raise AdversaryMistake(*self._adversary.raised(error).args) from None

    def _next_move(self, history: History | None) -> Order:
        try:
            move = self._moves.send(history) if history and takes_replies(self._moves) else next(self._moves)
        except StopIteration:
            return _LAST
        except (Exception, SystemExit) as error:
            raise AdversaryMistake(*self._adversary.raised(error).args) from None
        terms = self._terms
        try:
            self._allow(order := order_of(move, terms.nodes, terms.own_queues))
            if order.lots:
                check_loads(
                    order.lots, terms.until, terms.nodes if terms.own_queues else 0, self._dealt, self._links
                )
        except BadMove as problem:
            raise self._blame(str(problem)) from None
        if self._looks and not terms.own_queues and names_nodes(move):
            self.named_nodes_in_vain = True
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
def _known_moves(adversary: Program, terms: AdversaryTerms, links: tuple[LinkRules, ...]) -> list[Order]:
    """An oblivious adversary that takes no `rng` makes the same moves in every trial, so they are kept."""
    return []
