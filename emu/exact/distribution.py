"""The exact distribution of the latency, held as stretches of slots that behave alike."""

import math
from dataclasses import dataclass

import numpy as np

from emu.exact.ages import Floats


@dataclass(frozen=True)
class Distribution:
    """Stretch i is the slots after `starts[i]`, through `starts[i + 1]`, or through `end` for the last."""

    starts: Floats
    log_survivals: Floats  # ln P(latency > start)
    log_failures: Floats  # ln P(no success), in one slot of the stretch
    collides: Floats  # P(collision), in one slot of the stretch that is known not to succeed
    end: float
    exhaustive: bool  # whether what lies beyond `end` is negligible

    def covers(self, latency: int) -> bool:
        return self.exhaustive or latency <= self.end

    def log_survival(self, slots: Floats) -> Floats:
        """ln P(latency > slot)."""
        index, into = self._locate(slots)
        with np.errstate(invalid="ignore"):  # 0 x -inf, at the start of a certain success
            within = np.where(into > 0, into * self.log_failures[index], 0)
        return np.asarray(self.log_survivals[index] + within)

    def possible(self, latencies: Floats) -> bool:
        """Whether each of those slots can be reached, and can have a success."""
        index, _ = self._locate(latencies)
        return bool(np.all((self.log_failures[index] < 0) & (self.log_survival(latencies - 1) > -math.inf)))

    def collisions_before(self, latencies: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of the number of collisions in a trial with each latency."""
        index, into = self._locate(latencies - 1)
        mean, variance = (
            np.append(0, np.cumsum(np.diff(self.starts) * each[:-1]))[index] + into * each[index]
            for each in (self.collides, self.collides * (1 - self.collides))
        )
        return mean, variance

    def quantile(self, share: float) -> int | None:
        """The first slot by which that share of trials has succeeded; None if there is none in reach."""
        target = math.log1p(-share) + 1e-12  # so that rounding cannot push a tie to the next slot
        index = int(np.searchsorted(-self.log_survivals, -target)) - 1
        if not self.log_failures[index]:
            return None
        slots = (target - float(self.log_survivals[index])) / float(self.log_failures[index])
        slot = self.starts[index] + max(1, math.ceil(min(slots, 1e300)))
        return int(slot) if slot <= self.end and slots < 1e300 else None

    def points(self) -> list[tuple[int, float]]:
        """`(slot, P(latency <= slot))` at about 400 slots spread over the distribution."""
        shares = [1e-4, *(np.arange(1, 200) / 200), 0.999, 0.9999]
        found = {slot for share in shares if (slot := self.quantile(share)) is not None}
        slots = sorted(found | {slot - 1 for slot in found})
        reached = -np.expm1(self.log_survival(np.array(slots, dtype=float))) + 0.0
        return list(zip(slots, reached.tolist(), strict=True))

    def _locate(self, slots: Floats) -> tuple[np.ndarray, Floats]:
        index = np.maximum(np.searchsorted(self.starts, slots) - 1, 0)
        return index, slots - self.starts[index]
