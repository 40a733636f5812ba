"""Several adversaries as one, where groups have their own. Each moves for its own nodes, at its own turns."""

from collections.abc import Sequence
from typing import NamedTuple

from channel_server.moves import Order
from channel_server.queues import Dealer
from channel_server.radio.frames import OWN_RECEIVER
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER, NOBODY
from emu.adversary.mover import AdversaryMistake, Mover
from emu.adversary.moves import Collision, Success
from emu.adversary.orders import TOO_MANY
from emu.adversary.player import Player
from nodes.loading.program import Mistake


class TeamMember(NamedTuple):
    player: Player
    nodes: Sequence[int]  # the run's number for each node that it sees
    whose: str  # for messages


class Team(Mover):
    """The packets of one time are numbered in the order of the members."""

    def __init__(self, members: Sequence[TeamMember], max_slots: int | None) -> None:
        super().__init__(max_slots)
        self._members = members
        self._dealers = [Dealer(len(member.nodes)) for member in members]

    def open(self) -> Order:
        order = super().open()
        # Whether a wait in slots or one in time is over first depends on the holds. Each of our adversaries
        # keeps to one kind, so the first move shows whether both will meet.
        self.oblivious = all(member.player.oblivious for member in self._members) and not (
            order.wait_time and order.wait < FOREVER
        )
        return order

    def ask(self, slot: int) -> Order:
        # If it is oblivious it is told of no hold, and may be asked ahead. So it keeps to its own count.
        return super().ask(self.clock.turn if self.oblivious else slot)

    def _next(self, slot: int) -> Order:
        time, slot = self.clock.time_of_move(slot) + self._idle_slots, slot + self._idle_slots
        lots, jam = [], 0
        for member, dealer in zip(self._members, self._dealers, strict=True):
            clock = member.player.clock
            if clock.turn <= slot and clock.time_of_move(slot) <= time:
                try:
                    order = member.player.ask(slot)
                except Mistake as mistake:
                    raise AdversaryMistake(f"{member.whose}{mistake}") from None
                lots += _for_the_run(order, member.nodes, dealer)
                jam = max(jam, order.jam)
        if (activate := sum(count for _, count, _, _ in lots if count < FOREVER)) > MAX_SLOTS:
            raise self._blame(TOO_MANY)
        loaded = any((size, to) != (0, OWN_RECEIVER) for _, _, size, to in lots)
        named = tuple((node, count) for node, count, _, _ in lots)
        return self._wait(slot, time)._replace(
            activate=activate, jam=jam, nodes=named, lots=tuple(lots * loaded)
        )

    def _wait(self, slot: int, time: int) -> Order:
        """Until the next turn of any member."""
        clocks = [member.player.clock for member in self._members]
        later = [clock for clock in clocks if clock.turn > slot]
        times = [clock.time_of_move(slot) for clock in clocks if clock.turn <= slot]
        times += [clock.due_time for clock in later if clock.order.wait_time]
        return Order(
            0,
            min((clock.due_slot - slot for clock in later if clock.due_slot <= FOREVER), default=FOREVER),
            until_collision=any(clock.order.until_collision for clock in clocks),
            until_success=any(clock.order.until_success for clock in clocks),
            wait_time=min(times, default=time) - time,
        )

    def _remember(
        self, slot: int, hold: int, successes: Sequence[Success], collisions: Sequence[Collision]
    ) -> None:
        for member in self._members:
            if not member.player.finished:
                member.player.learn(slot, hold, successes, collisions)

    def _blame(self, problem: str) -> Mistake:
        return AdversaryMistake(f"the groups' adversaries, taken together: {problem}")


def _for_the_run(order: Order, nodes: Sequence[int], dealer: Dealer) -> list[tuple[int, int, int, int]]:
    """The lots of a member's move, each with a node, and with the run's numbers."""
    plain = [(node, count, 0, OWN_RECEIVER) for node, count in order.nodes or [(NOBODY, order.activate)]]
    lots = []
    for node, count, size, to in order.lots or plain:
        if node != NOBODY:
            shares = [(node, count)]
        elif count == FOREVER:
            shares = [(each, count) for each in range(len(nodes))]
        else:
            shares = [(each, len(packets)) for each, packets in dealer.deal(range(count), ())]
        lots += [(nodes[each], share, size, nodes[to] if to >= 0 else to) for each, share in shares]
    return lots
