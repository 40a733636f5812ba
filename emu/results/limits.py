"""The values that each measure can take under a run's settings. No interval may reach beyond them."""

import math
from dataclasses import dataclass
from typing import Protocol

from emu.adversary.moves import Until

Range = tuple[float, float]  # the least and the most


class Settings(Protocol):
    """What a run's scenario and the key of a sweep's cell both have."""

    @property
    def adversary(self) -> str: ...
    @property
    def nodes(self) -> int: ...
    @property
    def cost(self) -> int: ...
    @property
    def success_cost(self) -> int: ...
    @property
    def jam(self) -> float: ...
    @property
    def until(self) -> Until: ...
    @property
    def max_slots(self) -> int | None: ...
    @property
    def queue(self) -> int | str: ...
    @property
    def link(self) -> str | None: ...
    @property
    def warmup(self) -> int | str | None: ...


@dataclass(frozen=True)
class Limits:
    latency: Range
    delay: Range
    sends: Range
    total_time: Range
    collisions: float  # the most


def limits_of(settings: Settings, packets: int, jammed: bool) -> Limits:
    """`packets` is how many every trial had and delivered, or 0. `jammed` is whether any slot was."""
    if isinstance(settings.until, int):
        delivered, fewest_slots, most_slots = 0, settings.until, float(settings.until)
    elif settings.until not in ("first", "all"):  # a duration
        delivered, fewest_slots, most_slots = 0, 1, math.inf
    else:
        delivered = 1 if settings.until == "first" else packets
        fewest_slots, most_slots = max(delivered, 1), settings.max_slots or math.inf
    # A slot delivers one packet at most, so those of a batch wait 1, 2, 3, ... slots at best.
    least_delay = (delivered + 1) / 2 if delivered and settings.adversary == "batch" else 1
    can_collide = settings.nodes > 1 or settings.jam > 0 or jammed
    longest_hold = max(settings.success_cost, settings.cost * can_collide)
    return Limits(
        latency=(max(delivered, 1), most_slots),
        delay=(least_delay, most_slots),
        sends=(delivered, settings.nodes * most_slots),
        total_time=(fewest_slots + settings.success_cost * delivered, (1 + longest_hold) * most_slots),
        collisions=most_slots - delivered if can_collide else 0,
    )
