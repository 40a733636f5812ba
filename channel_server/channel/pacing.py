"""Slots in wall time, and the record of how well they kept to it."""

import math
from collections import Counter
from dataclasses import dataclass, field


class Pacer:
    """Absolute deadlines, so that errors do not add up. With a slot time of 0 everything is due at once."""

    def __init__(self, slot_ns: int, now: int) -> None:
        self._slot_ns = slot_ns
        self._origin_ns = now

    def due(self, slot: int) -> int:
        """The earliest moment at which `slot` may close."""
        return self._origin_ns + slot * self._slot_ns

    def passed(self, now: int) -> int:
        """The last slot whose time is over."""
        return (now - self._origin_ns) // self._slot_ns

    def hold(self, slots: int, now: int) -> int:
        """Hold the channel for that many slot times, and return when the hold ends.

        The hold runs from `now`, not from the schedule, so catching up can never shorten it.
        """
        self._origin_ns += slots * self._slot_ns
        return now + slots * self._slot_ns

    def leave_room(self, slot: int, now: int) -> None:
        """Let the schedule slip so that `slot`, opened late at `now`, stays open for half a slot time."""
        self._origin_ns += max(0, now + self._slot_ns // 2 - self.due(slot))


class Histogram:
    """Durations in bounded memory: quantiles are rounded up by at most 5%."""

    _STEPS_PER_DOUBLING = 16

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()
        self._max_ns = 0

    def add(self, duration_ns: int) -> None:
        self._counts[math.ceil(math.log2(max(duration_ns, 1)) * self._STEPS_PER_DOUBLING)] += 1
        self._max_ns = max(self._max_ns, duration_ns)

    def seconds(self) -> dict[str, float] | None:
        if not self._counts:
            return None
        return {"p50": self._quantile(0.5), "p99": self._quantile(0.99), "max": self._max_ns / 1e9}

    def _quantile(self, share: float) -> float:
        left = share * self._counts.total()
        for step in sorted(self._counts):
            left -= self._counts[step]
            if left <= 0:
                break
        return min(round(math.exp2(step / self._STEPS_PER_DOUBLING)), self._max_ns) / 1e9


@dataclass
class Timing:
    """Over a whole run."""

    late: int = 0  # intents, one per node and slot, that missed their slot
    late_by: Histogram = field(default_factory=Histogram)
    answer_time: Histogram = field(default_factory=Histogram)  # measured under --late drop only
    slot_error: Histogram = field(default_factory=Histogram)

    def report(self) -> dict[str, object]:
        names = "late_by_seconds", "answer_seconds", "slot_error_seconds"
        seconds = (each.seconds() for each in (self.late_by, self.answer_time, self.slot_error))
        return {"late": self.late, **dict(zip(names, seconds, strict=True))}
