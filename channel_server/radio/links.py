"""How long a frame holds the channel. The timings of 802.11a are those of ns-3's Bianchi reference."""

from functools import lru_cache
from typing import NamedTuple

WIFI_RATES = 6, 9, 12, 18, 24, 36, 48, 54  # in Mb/s
WIFI_SLOT_US, WIFI_GAP = 9, 4  # the gap is DIFS, in slot times
_SIFS_US, _DIFS_US = 16, 34
_HEADER_BYTES, _ACK_BYTES = 36, 14
_HANDSHAKE_US, _LOST_RTS_US = 128, 86


class LinkRules(NamedTuple):
    """The link of some nodes. Its holds are in slot times, and are those of a frame of its full size."""

    nodes: int
    success: int
    collision: int
    gap: int = 0  # the end of a hold in which the air is clear again
    loss: float = 0.0
    rate: int = 0  # of 802.11a. Without one, all its frames take the same time.
    rts: bool = False
    size: int = 0  # in bytes; it matters only with a rate

    def holds(self, size: int, broadcast: bool) -> tuple[int, int]:
        """The holds of a success and of a collision. A `size` of 0 is the full one."""
        if broadcast:  # nobody answers it, so it is as long as a frame that gets no answer
            hold = _wifi_holds(self.rate, size or self.size, False)[1] if self.rate else self.success
            return hold, hold
        return (
            _wifi_holds(self.rate, size, self.rts) if size and self.rate else (self.success, self.collision)
        )


def wifi_microseconds(rate: int, size: int, rts: bool) -> tuple[int, int]:
    """How long a success and a collision take, for a payload of `size` bytes."""
    data = _air_microseconds(size + _HEADER_BYTES, rate)
    ack = _air_microseconds(_ACK_BYTES, max(basic for basic in (6, 12, 24) if basic <= rate))
    success = data + _SIFS_US + ack + _DIFS_US
    return (success + _HANDSHAKE_US, _LOST_RTS_US) if rts else (success, data + _DIFS_US)


def whole_slots(duration: int, slot: int) -> int:
    """Round to the nearest number of slots. Both are in one unit."""
    return (2 * duration + slot) // (2 * slot)


@lru_cache(maxsize=4096)
def _wifi_holds(rate: int, size: int, rts: bool) -> tuple[int, int]:
    success, collision = wifi_microseconds(rate, size, rts)
    return whole_slots(success, WIFI_SLOT_US) - 1, whole_slots(collision, WIFI_SLOT_US) - 1


def _air_microseconds(size: int, rate: int) -> int:
    """A preamble, and then whole symbols of 4 microseconds."""
    return 20 + 4 * -(-(22 + 8 * size) // (4 * rate))
