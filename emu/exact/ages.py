"""An age-based protocol as a table: the probability of sending at each age."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from emu.adversary.moves import Schedule
from emu.scenario.programs.chunks import chunks
from nodes.loading.program import Program

Floats = NDArray[np.float64]
OLDEST = 1e280  # reading stops at this age, short of where floats overflow


@dataclass(frozen=True)
class Profile:
    """Chunk i has `probabilities[i]` through age `ends[i]`. Chunk 0 stands for the time before activation."""

    ends: Floats
    probabilities: Floats

    def contention(self, schedule: Schedule, slots: Floats) -> Floats:
        """The sum of all packets' probabilities in each slot; NaN past the end of the table."""
        known = np.append(self.probabilities, np.nan)
        total = np.zeros(len(slots))
        for slot, count in schedule:
            total += count * known[np.searchsorted(self.ends, slots - (slot - 1))]
        return total

    def through(self, age: float, most: int) -> list[tuple[float, float]]:
        """`(last age, probability)` for up to `most` stretches, with equal neighbours merged."""
        count = int(np.searchsorted(self.ends, age)) + 1
        ends, probabilities = np.minimum(self.ends[1:count], 2.0**53), self.probabilities[1:count]
        last = np.append(probabilities[1:] != probabilities[:-1], True)
        return list(zip(ends[last][:most].tolist(), probabilities[last][:most].tolist(), strict=True))


class AgeTable:
    """Reads the protocol as far as it is asked to. Raises the protocol's `Mistake`."""

    def __init__(self, protocol: Program, cost: int) -> None:
        self.cost = cost
        self.ends: Floats = np.zeros(1)
        self.probabilities: Floats = np.zeros(1)
        self.terms: Floats = _terms(self.probabilities)
        self._chunks = chunks(protocol, cost, 0)
        self.read(64)

    @property
    def complete(self) -> bool:
        """Whether its last chunk lasts for good."""
        return bool(self.ends[-1] == math.inf)

    def read(self, count: int) -> None:
        """Have `count` chunks in the table, if there are as many."""
        age, ends, probabilities = float(self.ends[-1]), [], []
        for slots, probability in islice(
            self._chunks, 0 if age >= OLDEST else max(0, count + 1 - len(self.ends))
        ):
            age += slots if slots < OLDEST or slots == math.inf else OLDEST
            ends.append(age)
            probabilities.append(probability)
            if age >= OLDEST:
                break
        if ends:
            self.ends = np.append(self.ends, ends)
            self.probabilities = np.append(self.probabilities, probabilities)
            self.terms = np.vstack([self.terms, _terms(np.array(probabilities))])

    def cover(self, age: float, most_chunks: int) -> bool:
        while self.ends[-1] < age:
            if len(self.ends) > most_chunks or self.ends[-1] >= OLDEST:
                return False
            self.read(min(len(self.ends) * 3 // 2, most_chunks))
        return True

    def profile(self) -> Profile:
        return Profile(self.ends, self.probabilities)


def _terms(probabilities: Floats) -> Floats:
    """Per chunk, the quantities that add up over packets.

    They are the hazard h = -ln(1 - p), the odds o = p / (1 - p), o - h, whether p = 1, and whether p > 0.
    """
    certain = probabilities == 1
    p = np.where(certain, 0, probabilities)
    hazard, odds = -np.log1p(-p), p / (1 - p)
    series = odds**2 * (1 / 2 - odds * (1 / 3 - odds * (1 / 4 - odds / 5)))
    excess = np.where(odds < 1e-3, series, odds - hazard)
    return np.column_stack([hazard, odds, excess, certain, probabilities > 0])
