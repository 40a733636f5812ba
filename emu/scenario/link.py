"""`--link`: how long a slot, a success and a collision take, and so what a real unit is in slot times."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from channel_server.rules import MAX_COST, MAX_SLOTS
from emu.scenario import parsing
from nodes.loading.mistakes import Mistake
from nodes.loading.spelling import split_settings

# The timings of ns-3's Bianchi reference, for a payload of 1,500 bytes.
LINKS = {
    "802.11a-54": "slot=9us,success=326us,collision=282us,bits=12000",
    "802.11a-6": "slot=9us,success=2166us,collision=2106us,bits=12000",
}
NEEDS_LINK = "a unit of time needs --link, which says how long a slot is (as in --link 802.11a-54)"
_KEYS = "slot", "success", "collision", "bits"


class Link(NamedTuple):
    slot_ns: int
    success_cost: int
    cost: int
    bits: int  # that a success carries

    @property
    def full_rate(self) -> float:
        """Bits a second, if every slot were a success."""
        return self.bits / self.seconds(1 + self.success_cost)

    def slot_times(self, duration: str) -> int:
        """How many slots would begin within that time."""
        count = -(-parsing.duration_ns(duration) // self.slot_ns)
        return min(count, MAX_SLOTS)

    def seconds(self, slot_times: float) -> float:
        return slot_times * self.slot_ns / 1e9


def read_link(value: object) -> str:
    """Check a link, and return its one spelling. Raises ValueError."""
    if isinstance(value, Mapping):
        given = dict(value)
    elif "=" not in (text := str(value).strip()):
        if text.lower() not in LINKS:
            raise ValueError(f"unknown link {text[:40]!r}; choose {' or '.join(LINKS)} ({_own_link()})")
        return text.lower()
    elif (name := text.partition(",")[0].strip().lower()) in LINKS:
        raise ValueError(f"{name} takes no settings; to change one, write them all: {LINKS[name]}")
    else:
        try:
            given = split_settings(text)
        except Mistake as mistake:
            raise ValueError(str(mistake)) from None
    if len({parsing.choice(key, _KEYS) for key in given}) < len(given):
        raise ValueError("one of its settings is given twice, in two spellings")
    given = {parsing.choice(key, _KEYS): item for key, item in given.items()}
    if missing := [key for key in _KEYS if key not in given]:
        raise ValueError(f"it lacks {' and '.join(missing)} ({_own_link()})")
    spelled = {}
    for key in _KEYS:
        try:
            item = given[key]
            spelled[key] = parsing.whole(item, 1, 10**12) if key == "bits" else _duration(item)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    spelling = ",".join(f"{key}={item}" for key, item in spelled.items())
    link = link_of(spelling)
    if not all(0 <= cost <= MAX_COST for cost in (link.cost, link.success_cost)):
        raise ValueError("a success and a collision each take from 1 to 1e12 slots, their own slot included")
    return spelling


@lru_cache
def link_of(spelling: str) -> Link:
    """For a link that `read_link` has passed."""
    given = split_settings(LINKS.get(spelling, spelling))
    slot, success, collision = (parsing.duration_ns(given[key]) for key in _KEYS[:3])
    holds = ((2 * whole + slot) // (2 * slot) - 1 for whole in (success, collision))  # to the nearest slot
    return Link(slot, next(holds), next(holds), int(given["bits"]))


def _duration(value: object) -> str:
    if not (nanoseconds := parsing.duration_ns(value)):
        raise ValueError("it must be above 0")
    return parsing.show_duration(nanoseconds)


def _own_link() -> str:
    return "your own: slot=1ms,success=10ms,collision=8ms,bits=1000"
