"""`--link`: how long a slot, a success and a collision take, and so what a real unit is in slot times."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from channel_server.radio.links import WIFI_GAP, WIFI_RATES, WIFI_SLOT_US, whole_slots, wifi_microseconds
from channel_server.radio.settings import MAX_BYTES
from channel_server.rules import MAX_COST, MAX_DURATION_NS
from emu.scenario import parsing
from nodes.loading.mistakes import Mistake
from nodes.loading.spelling import number, per_second, split_settings

WIFI = {f"802.11a-{rate}": rate for rate in WIFI_RATES}
WIFI_DEFAULTS = {"bytes": "1500", "rts": "off"}
NEEDS_LINK = "a unit of time needs --link, which says how long a slot is (as in --link 802.11a-54)"
_KEYS = "slot", "success", "collision", "bits"
_OWN_LINK = "your own: slot=1ms,success=10ms,collision=8ms,bits=1000"


class Link(NamedTuple):
    slot_ns: int
    success_cost: int
    cost: int
    bits: int  # that a success carries
    gap: int = 0  # the slot times at the end of a hold in which the air is clear again
    rate: int = 0  # of 802.11a, in Mb/s. Without one, all its frames take the same time.
    rts: bool = False

    @property
    def full_rate(self) -> float:
        """Bits a second, if every slot were a success."""
        return self.bits / self.seconds(1 + self.success_cost)

    def slot_times(self, duration: str) -> int:
        """How many slots would begin within that time."""
        return -(-parsing.duration_ns(duration) // self.slot_ns)

    def seconds(self, slot_times: float) -> float:
        return slot_times * self.slot_ns / 1e9


def read_link(value: object) -> str:
    """Check a link, and return its one spelling. Raises ValueError."""
    if isinstance(value, Mapping):
        return _own_link(value)
    name, _, rest = (text := str(value).strip()).partition(",")
    try:
        if "=" in name:
            return _own_link(split_settings(text))
        if (name := name.strip().lower()) not in WIFI:
            rates = ", ".join(map(str, WIFI_RATES))
            raise ValueError(
                f"unknown link {name[:40]!r}; choose 802.11a-R, with R one of {rates} ({_OWN_LINK})"
            )
        given = split_settings(rest)
    except Mistake as mistake:
        raise ValueError(str(mistake)) from None
    if timings := [key for key in given if key.lower() in (*_KEYS, "gap")]:
        raise ValueError(f"{name} takes bytes and rts; to change {timings[0]}, write them all: {LINKS[name]}")
    spelled = _spelled(given, tuple(WIFI_DEFAULTS))
    return ",".join([name, *(f"{key}={item}" for key, item in spelled.items() if item != WIFI_DEFAULTS[key])])


@lru_cache
def link_of(spelling: str) -> Link:
    """For a link that `read_link` has passed."""
    given = {"gap": "0"} | split_settings(timings_of(spelling))
    slot = parsing.duration_ns(given["slot"])
    success, collision, gap = (
        whole_slots(parsing.duration_ns(given[key]), slot) for key in ("success", "collision", "gap")
    )
    link = Link(slot, success - 1, collision - 1, int(given["bits"]), gap)
    rate = WIFI.get(spelling.partition(",")[0])
    return link._replace(gap=WIFI_GAP, rate=rate, rts="rts=on" in spelling) if rate else link


def timings_of(spelling: str) -> str:
    """Its times before they are rounded, as a link of one's own would be written."""
    name, _, rest = spelling.partition(",")
    if name not in WIFI:
        return spelling
    given = WIFI_DEFAULTS | split_settings(rest)
    success, collision = wifi_microseconds(WIFI[name], size := int(given["bytes"]), given["rts"] == "on")
    return f"slot={WIFI_SLOT_US}us,success={success}us,collision={collision}us,bits={8 * size}"


def _own_link(given: Mapping[str, object]) -> str:
    if wifi := [key for key in given if str(key).lower() in WIFI_DEFAULTS]:
        raise ValueError(
            f"only a named link takes {wifi[0]}, as in 802.11a-54,bytes=200,rts=on ({_OWN_LINK})"
        )
    spelled = _spelled(given, (*_KEYS, "gap"))
    if missing := [key for key in _KEYS if key not in spelled]:
        raise ValueError(f"it lacks {' and '.join(missing)} ({_OWN_LINK})")
    spelling = ",".join(f"{key}={item}" for key, item in spelled.items() if item != "0")
    link = link_of(spelling)
    if not all(0 <= cost <= MAX_COST for cost in (link.cost, link.success_cost)):
        raise ValueError("a success and a collision each take from 1 to 1e12 slots, their own slot included")
    if link.gap > (hold := min(link.cost, link.success_cost)):
        most = parsing.show_duration(hold * link.slot_ns)
        raise ValueError(
            f"gap: it is the end of a hold, so it can be at most the shorter hold, which is {most}"
        )
    return spelling


def _spelled(given: Mapping[str, object], keys: tuple[str, ...]) -> dict[str, str]:
    """In the order of the keys."""
    found, spelled = parsing.named(given, keys), {}
    for key in filter(found.__contains__, keys):
        try:
            spelled[key] = _setting(key, found[key])
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return spelled


def _setting(key: str, value: object) -> str:
    if key in ("bits", "bytes"):
        return str(parsing.whole(value, 1, 10**12 if key == "bits" else MAX_BYTES))
    if key == "rts":
        word = str(value).strip().lower()
        return parsing.choice({"true": "on", "false": "off"}.get(word, word), ("on", "off"))
    if not (nanoseconds := parsing.duration_ns(value, MAX_DURATION_NS)) and key != "gap":
        raise ValueError("it must be above 0")
    return parsing.show_duration(nanoseconds)


# The first two keep the places that they have always had in `lowball list --json`.
LINKS = {name: timings_of(name) for name in ("802.11a-54", *WIFI)}


def in_steps(key: str, text: str, slot_ns: int | None) -> tuple[float, bool]:
    """A length, or under the key "rate" a rate, in slots or slot times; and whether it had a unit."""
    with suppress(ValueError, OverflowError):
        return float(number(text)), False
    amount = (per_second(text) or 0) / 1e9 if key == "rate" else parsing.duration_ns(text)
    if not slot_ns:
        raise ValueError(NEEDS_LINK)
    return amount * slot_ns if key == "rate" else amount / slot_ns, True
