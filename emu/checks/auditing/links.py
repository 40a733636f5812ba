"""A stored link: how long its frames hold the channel, in slot times."""

import re
from typing import NamedTuple

_NANOSECONDS = {"": 0, "ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_WIFI_SLOT_NS, _WIFI_GAP = 9000, 4


class StoredLink(NamedTuple):
    slot_ns: int  # 0 if the run has no link, and so only costs
    success_cost: int
    cost: int
    bits: int = 0
    gap: int = 0
    rate: int = 0  # of 802.11a
    rts: bool = False

    def holds(self, size: int | None, broadcast: bool) -> tuple[int, int]:
        """Of a success and of a collision, for a frame of that many bytes or of the link's own size."""
        if not self.rate:
            return self.success_cost, self.success_cost if broadcast else self.cost
        success, collision = _wifi_holds(self.rate, size or self.bits // 8, self.rts and not broadcast)
        return collision if broadcast else success, collision


def stored_link(spelling: str) -> StoredLink:
    given = dict(part.partition("=")[::2] for part in spelling.split(","))
    if wifi := re.match(r"802\.11a-([1-9]\d*)", spelling):
        rate, size, rts = int(wifi[1]), int(given.get("bytes", 1500)), given.get("rts") == "on"
        return StoredLink(_WIFI_SLOT_NS, *_wifi_holds(rate, size, rts), 8 * size, _WIFI_GAP, rate, rts)
    if not (slot := nanoseconds(given["slot"])):
        raise ValueError("the link's slot takes no time")
    success, collision, gap = (
        _rounded(nanoseconds(given.get(key, "0")), slot) for key in ("success", "collision", "gap")
    )
    return StoredLink(slot, success - 1, collision - 1, int(given["bits"]), gap)


def nanoseconds(duration: str) -> int:
    match = re.fullmatch(r"(\d+)([mun]?s|)", duration)
    if match is None:
        raise ValueError(f"{duration!r} is no duration")
    return int(match[1]) * _NANOSECONDS[match[2]]


def _wifi_holds(rate: int, size: int, rts: bool) -> tuple[int, int]:
    """The numbers are the microseconds and the bytes of 802.11a, worked out apart from the engines."""
    answer_rate = 24 if rate >= 24 else 12 if rate >= 12 else 6
    data, answer = (
        20 + 4 * -(-(22 + 8 * length) // (4 * speed))
        for length, speed in ((size + 36, rate), (14, answer_rate))
    )
    success, collision = data + 16 + answer + 34 + 128 * rts, 86 if rts else data + 34
    return _rounded(1000 * success, _WIFI_SLOT_NS) - 1, _rounded(1000 * collision, _WIFI_SLOT_NS) - 1


def _rounded(duration: int, slot: int) -> int:
    return (duration + slot // 2) // slot
