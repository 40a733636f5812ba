"""The adversary's moves as the server takes them: one at its turn, though it may be told several ahead."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from channel_server.wire import FOREVER


class Order(NamedTuple):
    """A checked move. FOREVER stands for infinity."""

    activate: int
    wait: int
    until_collision: bool = False
    jam: int = 0
    until_success: bool = False

    @property
    def endless(self) -> bool:
        """Whether it starts an endless queue, whose packets arrive as nodes come free."""
        return self.activate == FOREVER

    @property
    def packets(self) -> int:
        """How many arrive with the move itself."""
        return 0 if self.endless else self.activate


class Turns:
    def __init__(self) -> None:
        self.next = 1  # the slot of its next move
        self.owed: str | None = None  # the question that it has been asked: "decide" or "idle"
        self.has_more: bool | None = None  # its answer to "idle", until it next activates
        self._told: deque[Order] = deque()
        self._last = Order(0, 1)

    @property
    def finished(self) -> bool:
        """Whether the adversary has no turn ahead, unless a send cuts its wait short."""
        return self.next > FOREVER

    def tell(self, orders: Iterable[Order]) -> None:
        self.owed = None
        self._told += orders

    def take(self) -> Order | None:
        """The move for the slot `next`, if the controller has told it."""
        if not self._told:
            return None
        self._last = order = self._told.popleft()
        self.next += order.wait
        if order.activate:
            self.has_more = None
        return order

    def notice(self, slot: int, success: bool) -> None:
        """Cut the adversary's wait short, if it asked for that after such an outcome."""
        if self._last.until_success if success else self._last.until_collision:
            self.next = slot + 1

    def will_activate(self) -> bool | None:
        """With every packet gone, whether more will come. None if the adversary must be asked."""
        if self.finished:
            return False
        for order in self._told:
            if order.activate or order.wait == FOREVER:
                return order.activate > 0
        return self.has_more
