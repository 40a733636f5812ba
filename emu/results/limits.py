"""The values that each measure can take under a run's settings. No interval may reach beyond them."""

import math
from dataclasses import dataclass
from typing import Protocol

from emu.adversary.moves import Until
from emu.results.measures import SOJOURNS, SOJOURNS_IN_SECONDS
from emu.scenario.groups import Group
from emu.scenario.link import Link, link_of

Range = tuple[float, float]  # the least and the most


class Settings(Protocol):
    """What a run's scenario and the key of a sweep's cell both have."""

    @property
    def protocol(self) -> str: ...
    @property
    def group(self) -> tuple[Group, ...] | None: ...
    @property
    def feedback(self) -> str: ...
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


def timing_of(settings: Settings) -> Link | None:
    return link_of(settings.link) if settings.link else None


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


def group_ranges(settings: Settings) -> dict[str, Range]:
    """Of the measures that each group has, as the whole network does."""
    link, least = timing_of(settings), 1.0 + settings.success_cost
    return {
        "throughput": (0, 1),
        **dict.fromkeys(("collision_probability", "loss"), (0.0, 1.0)),
        **dict.fromkeys(SOJOURNS, (least, math.inf)),
        **dict.fromkeys(SOJOURNS_IN_SECONDS, (link.seconds(least) if link else 0, math.inf)),
        "bits_per_second": (0.0, math.inf),
    }


def network_ranges(settings: Settings) -> dict[str, Range]:
    fairness = dict.fromkeys(("fairness", "fairness_with_traffic"), (1 / settings.nodes, 1.0))
    return group_ranges(settings) | fairness | {"overflowed": (0.0, math.inf)}
