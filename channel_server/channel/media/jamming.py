"""Which slots are jammed, by chance or by the adversary."""

from collections.abc import Iterator

from channel_server.wire import FOREVER


class Jammer:
    """Its slots pass in order, and a slot that is jammed twice counts once."""

    def __init__(self, random_jams: Iterator[int]) -> None:
        self.count = 0
        self._random, self._next_random = random_jams, next(random_jams)
        self._passed = self._forced_through = 0

    @property
    def upcoming(self) -> int:
        """The next jammed slot."""
        return self._passed + 1 if self._forced_through > self._passed else self._next_random

    @property
    def any_ahead(self) -> bool:
        return self.upcoming < FOREVER

    def force(self, slots: int) -> None:
        self._forced_through = max(self._forced_through, self._passed + slots)

    def pass_through(self, slot: int) -> tuple[bool, list[int]]:
        """Return whether `slot` is jammed, and the slots up to it that chance has jammed."""
        if self._forced_through > self._passed:
            self.count += min(self._forced_through, slot) - self._passed
        self._passed, noise = slot, []
        while self._next_random <= slot:
            noise.append(self._next_random)
            self.count += self._next_random > self._forced_through
            self._next_random = next(self._random)
        return self._forced_through >= slot or slot in noise[-1:], noise
