"""What an `aloha-q` station has learned of each slot. Its cost follows the slots tried, and not the frame.

Stored seeds depend on its draws: one `rng.randrange` for each frame, among the best slots in their order.
"""

from random import Random

MOST_WORDS = 1 << 18  # drawn at once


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

    def skip(self, rng: Random, frames: int) -> None:
        """Leave `rng` as if a slot had been chosen in each of that many frames."""
        ties = self._ties
        if ties < 256 and frames > 32:
            # `randrange` takes 32-bit words until the top bits of one are in range, so bytes can count them.
            out_of_range = bytes(range(ties << (8 - ties.bit_length()), 256))
            while frames > 32:
                top_bytes = rng.randbytes(4 * min(frames, MOST_WORDS))[3::4]
                frames -= len(top_bytes.translate(None, out_of_range))
        for _ in range(frames):
            rng.randrange(ties)

    @property
    def _ties(self) -> int:
        return len(self._best) or self.frame - len(self._values)
