"""The size of a sweep's values, by which its rows are sorted and its axes laid out."""

import re
from contextlib import suppress
from typing import NamedTuple

from emu.scenario.parsing import duration_ns
from nodes.loading.spelling import per_second

SECONDS, PER_SECOND = "s", "/s"


class Quantity(NamedTuple):
    size: float
    unit: str  # empty for a bare number


def quantity(value: object) -> Quantity | None:
    """Of a number, or one with a unit, such as `2/ms`, `100ms`, `50m` or `10dB`. None of anything else."""
    if isinstance(value, int | float):
        return Quantity(value, "")
    if not isinstance(value, str):
        return None
    if measure := re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?)(m|dB)", value):  # as a range and a capture are stored
        return Quantity(float(measure[1]), measure[2])
    if (rate := per_second(value)) is not None:
        return Quantity(rate, PER_SECOND)
    with suppress(ValueError):
        return Quantity(duration_ns(value) / 1e9, SECONDS)
    return None


def in_order(value: object) -> tuple[int, str, float]:
    """A key that sorts None, quantities and text among each other."""
    if found := quantity(value):
        return 1, found.unit, found.size
    if rate := re.match(r"802\.11a-(\d+)", str(value)):
        return 2, f"802.11a-{rate[1]:0>2}{str(value)[rate.end() :]}", 0
    return (0, "", 0) if value is None else (2, str(value), 0)
