"""The adversary's moves as the server takes them: one at its turn, though it may be told several ahead."""

from collections import deque
from collections.abc import Iterable

from channel_server.moves import Order

FEW = 50  # moves told ahead; a paced trial then asks for more, so that it never has to wait for them


class Turns:
    def __init__(self) -> None:
        self.told: deque[Order] = deque()
        self.owed: str | None = None  # the question that the controller has been asked: "decide" or "idle"
        self.blocks = False  # the trial waits for that answer
        self.has_more: bool | None = None  # the answer to "idle", until the adversary next activates

    @property
    def running_low(self) -> bool:
        return len(self.told) == FEW and not (self.owed or self.told[-1].waits_for_good)

    def tell(self, orders: Iterable[Order]) -> None:
        self.owed = None
        self.told += orders

    def take(self) -> Order:
        order = self.told.popleft()
        if order.activates:
            self.has_more = None
        return order

    def will_activate(self) -> bool | None:
        """With every packet gone, whether more will come. None if the adversary must be asked."""
        for order in self.told:
            if order.activates or order.waits_for_good:
                return order.activates
        return self.has_more
