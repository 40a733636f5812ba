"""The adversary's checked moves, and when the next is due. Both engines use this."""

from typing import NamedTuple

from channel_server.wire import FOREVER


class Order(NamedTuple):
    """A checked move. FOREVER stands for infinity."""

    activate: int  # packets in all, not counting the endless queues of named nodes
    wait: int
    until_collision: bool = False
    jam: int = 0
    until_success: bool = False
    wait_time: int = 0  # in slot times, or 0. Beside a `wait`, the one that is over first counts.
    nodes: tuple[tuple[int, int], ...] = ()  # if it names them: each with its packets, in their order
    # If any packet has a load: for all of them in order, a node (or NOBODY), a count, a size and a receiver.
    lots: tuple[tuple[int, int, int, int], ...] = ()

    @property
    def endless(self) -> bool:
        """Whether it gives every node an endless queue, whose packets arrive as the nodes come free."""
        return self.activate == FOREVER

    @property
    def packets(self) -> int:
        """How many arrive with the move itself."""
        return 0 if self.activate == FOREVER else self.activate

    @property
    def activates(self) -> bool:
        return bool(self.activate or self.nodes)

    @property
    def waits_for_good(self) -> bool:
        """Whether only a send could bring another move."""
        return self.wait == FOREVER and not self.wait_time


class RunClock:
    """The time of a trial, and the adversary's next turn. A slot's time is the slot times before it."""

    def __init__(self) -> None:
        self.held = 0  # slot times so far in holds
        self.turn = 1  # the next move comes before this slot closes; beyond FOREVER if there is none
        self.moves = 0
        self.order = Order(0, 1)  # the last move
        self.due_slot, self.due_time = 1, 0  # when its `wait` and its `wait_time` are over

    @property
    def awaits_nothing(self) -> bool:
        """Whether only a success could bring another move."""
        return self.turn > FOREVER and not self.order.until_collision

    def time_of(self, slot: int) -> int:
        """For a slot after the last hold."""
        return slot - 1 + self.held

    def time_of_move(self, slot: int) -> int:
        """When the move that is due at that slot is made. A `wait_time` can end in the hold before it."""
        return min(self.due_time, self.time_of(slot)) if self.order.wait_time else self.time_of(slot)

    def move(self, order: Order, slot: int) -> int:
        """Return the time at which it is made."""
        time = self.time_of_move(slot)
        self.order, self.due_time, self.moves = order, time + order.wait_time, self.moves + 1
        self.turn = self.due_slot = slot + order.wait
        if order.wait_time:
            self.turn = min(self.due_slot, max(slot, self.due_time - self.held + 1))
        return time

    def hold(self, slot: int, slots: int, succeeded: bool, failed: bool) -> None:
        """As that slot closed, frames did either or both. The run is now held for that many slot times."""
        self.held += slots
        if (succeeded and self.order.until_success) or (failed and self.order.until_collision):
            self.turn = self.due_slot = slot + 1
        elif self.order.wait_time:
            self.turn = min(self.due_slot, max(slot + 1, self.due_time - self.held + 1))
