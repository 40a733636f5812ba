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
    wait_time: int = 0  # if it is not 0, the wait is in slot times, and `wait` is FOREVER
    nodes: tuple[tuple[int, int], ...] = ()  # if it names them: each, ascending, with its packets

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
        self._order, self._due_time = Order(0, 1), 0  # the last move, and when its `wait_time` is over

    def time_of(self, slot: int) -> int:
        """For a slot after the last hold."""
        return slot - 1 + self.held

    def time_of_move(self, slot: int) -> int:
        """When the move that is due at that slot is made. A `wait_time` can end in the hold before it."""
        return min(self._due_time, self.time_of(slot)) if self._order.wait_time else self.time_of(slot)

    def move(self, order: Order, slot: int) -> int:
        """Return the time at which it is made."""
        time = self.time_of_move(slot)
        self._order, self._due_time, self.moves = order, time + order.wait_time, self.moves + 1
        self.turn = max(slot, self._due_time - self.held + 1) if order.wait_time else slot + order.wait
        return time

    def hold(self, slot: int, slots: int, success: bool) -> None:
        """Somebody sent in that slot, and the channel is now held for that many slot times."""
        self.held += slots
        if self._order.until_success if success else self._order.until_collision:
            self.turn = slot + 1
        elif self._order.wait_time:
            self.turn = max(slot + 1, self._due_time - self.held + 1)
