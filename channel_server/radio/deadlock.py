"""Whether senders that send in every slot, for good, can ever get through on the radio.

If they are all that is left, and chance plays no part, then the holds alone decide what comes next. So once
the same holds have come round twice with every frame spoiled by another, they will do so for ever.
"""

from collections import Counter
from collections.abc import Iterable

from channel_server.radio.air import Air
from channel_server.radio.frames import Frame
from channel_server.radio.settings import RadioRules

_LONGEST_ROUND = 10_000  # times the places, which bounds the memory


class Deadlock:
    def __init__(self, rules: RadioRules, air: Air) -> None:
        self._places, self._by_chance = air.places, rules.fading or rules.channels > 1
        self._seen: Counter[tuple[tuple[int, int] | None, ...]] = Counter()

    def found(self, time: int, frames: Iterable[Frame], only_stuck: bool) -> bool:
        """Call this whenever frames have left the air or a hold has ended.

        `only_stuck` is whether every packet at work is stuck, and neither a move nor a jam can come.
        """
        if not only_stuck or self._by_chance or any(frame.cause in ("", "loss", "jam") for frame in frames):
            self._seen.clear()
            return False
        if len(self._seen) > max(_LONGEST_ROUND // len(self._places), 100):
            self._seen.clear()
        holds = tuple(
            (time - place.since, place.until - time) if place.busy else None for place in self._places
        )
        self._seen[holds] += 1
        return self._seen[holds] == 3
