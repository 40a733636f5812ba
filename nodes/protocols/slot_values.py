"""What an `aloha-q` station has learned of each slot. Its cost follows the slots tried, and not the frame.

Stored seeds depend on its draws: one `rng.randrange` for each frame, among the best slots in their order.
"""

from random import Random


class SlotValues:
    def __init__(self, frame: int) -> None:
        self.frame = frame
        self._values: dict[int, float] = {}  # those that are not 0
        self._best: list[int] = []  # in order; empty if the slots of value 0 are the best

    def learn(self, slot: int, reward: int, rate: float) -> None:
        values = self._values
        value = values.pop(slot, 0.0)
        if value := value + rate * (reward - value):
            values[slot] = value
        top = max(values.values(), default=0.0)
        beats_zero = top > 0 or len(values) == self.frame
        self._best = sorted([each for each in values if values[each] == top]) if beats_zero else []

    def choose(self, rng: Random) -> int:
        """One of the best slots, at random."""
        place = rng.randrange(self._ties)
        if self._best:
            return self._best[place]
        for tried in sorted(self._values):
            place += tried <= place
        return place

    @property
    def _ties(self) -> int:
        return len(self._best) or self.frame - len(self._values)
