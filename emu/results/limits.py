"""The values that each measure can take under a run's settings. No interval may reach beyond them."""

import math
from dataclasses import dataclass
from typing import Protocol

from channel_server.radio.settings import RadioRules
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
    @property
    def radio(self) -> RadioRules: ...


def timing_of(settings: Settings) -> Link | None:
    return link_of(settings.link) if settings.link else None


def adversaries_of(settings: Settings) -> list[str]:
    """The one that gives each group its packets. A run without groups counts as one."""
    return [group.adversary or settings.adversary for group in settings.group or ()] or [settings.adversary]


def longest_cost(settings: Settings) -> int:
    return max(link.collision for link in settings.radio.links)


@dataclass(frozen=True)
class Limits:
    latency: Range
    delay: Range
    sends: Range
    total_time: Range
    collisions: float  # the most


def limits_of(settings: Settings, packets: int, jammed: bool, sized: bool) -> Limits:
    """`packets` is how many every trial had and delivered, or 0. `jammed` is whether any slot was, and
    `sized` whether frames may have been shorter than their link's.
    """
    if isinstance(settings.until, int):
        delivered, most_slots = 0, float(settings.until)
    elif settings.until not in ("first", "all"):  # a duration
        delivered, most_slots = 0, math.inf
    else:
        delivered, most_slots = 1 if settings.until == "first" else packets, settings.max_slots or math.inf
    radio = settings.radio
    # The deliveries that must come one after another. Where a slot can have several, each node makes its own.
    in_turn = delivered if radio.overlaps_are_fatal else -(-delivered // settings.nodes)
    fewest_slots = settings.until if isinstance(settings.until, int) else max(in_turn, 1)
    # The packets of a batch then wait 1, 2, 3, ... slots at best.
    one_batch = radio.overlaps_are_fatal and settings.adversary == "batch" and not own_traffic(settings)
    can_fail = settings.nodes > 1 or settings.jam > 0 or jammed or not radio.plain
    longest_success = 0 if settings.until == "first" else max(link.success for link in radio.links)
    longest_hold = max(longest_success, longest_cost(settings) * can_fail)
    most_time = (1 + longest_hold) * most_slots if radio.room else most_slots + longest_hold
    return Limits(
        latency=(max(in_turn, 1), most_slots),
        delay=((delivered + 1) / 2 if delivered and one_batch else 1, most_slots),
        sends=(delivered, settings.nodes * most_slots),
        total_time=(fewest_slots + _shortest_success(settings, sized) * in_turn, most_time),
        collisions=most_slots - delivered * radio.overlaps_are_fatal if can_fail else 0,
    )


def group_ranges(settings: Settings, sized: bool, group: int | None = None) -> dict[str, Range]:
    """Of the measures that each group has, as the whole network does. `group` counts from 0."""
    link, least = timing_of(settings), 1.0 + _shortest_success(settings, sized, group)
    senders = settings.nodes if group is None else settings.radio.links[group].nodes
    return {
        "throughput": (0, 1 if settings.radio.overlaps_are_fatal else senders),
        **dict.fromkeys(("collision_probability", "loss"), (0.0, 1.0)),
        **dict.fromkeys(SOJOURNS, (least, math.inf)),
        **dict.fromkeys(SOJOURNS_IN_SECONDS, (link.seconds(least) if link else 0, math.inf)),
        "bits_per_second": (0.0, math.inf),
    }


def network_ranges(settings: Settings, sized: bool) -> dict[str, Range]:
    fairness = dict.fromkeys(("fairness", "fairness_with_traffic"), (1 / settings.nodes, 1.0))
    return group_ranges(settings, sized) | fairness | {"overflowed": (0.0, math.inf)}


def own_traffic(settings: Settings) -> bool:
    return any(group.adversary for group in settings.group or ())


def _shortest_success(settings: Settings, sized: bool, group: int | None = None) -> int:
    """Its hold, in slot times."""
    links = settings.radio.links if group is None else [settings.radio.links[group]]
    return 0 if settings.until == "first" else min(link.holds(int(sized), False)[0] for link in links)
