"""Read distances and ratios of power. All raise ValueError."""

import re

from channel_server.radio.settings import MAX_METRES, MAX_PATH_LOSS
from emu.scenario import parsing

_METRES = {"": 1, "m": 1, "km": 1000, "cm": 0.01}
_LEAST_METRES = 0.001
_LEAST_DECIBELS, _MOST_DECIBELS = 1e-6, 200


def metres(value: object) -> float:
    """`100m`, `1.5km`, or a bare number of metres."""
    amount, unit = _quantity(value, tuple(_METRES), "a distance such as 100m or 1.5km")
    if not _LEAST_METRES <= (distance := amount * _METRES[unit]) <= MAX_METRES:
        raise ValueError(f"a distance is from {_LEAST_METRES}m to {MAX_METRES:,.0f}m, not {value}")
    return distance


def show_metres(distance: float) -> str:
    return f"{distance:.15g}m"


def decibels(value: object) -> float:
    amount, unit = _quantity(value, ("", "db"), "a ratio of powers such as 10dB")
    if not _LEAST_DECIBELS <= amount <= _MOST_DECIBELS:
        raise ValueError(f"it must be above 0dB and at most {_MOST_DECIBELS}dB, not {value}")
    if not unit:  # a bare number might be the ratio itself
        raise ValueError(f"{amount:g} needs its unit, as in {amount:g}dB")
    return amount


def path_loss(value: object) -> float:
    exponent, _ = _quantity(value, ("",), "an exponent such as 3")
    if not 0 <= exponent <= MAX_PATH_LOSS:
        raise ValueError(f"the exponent is from 0 to {MAX_PATH_LOSS:g}, not {value}")
    return exponent + 0.0  # not -0.0


def _quantity(value: object, units: tuple[str, ...], expected: str) -> tuple[float, str]:
    parsing.refuse_separators(value)
    text = str(value).strip().lower()
    match = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*([a-z]*)", text)
    if not match or match[2] not in units:
        raise ValueError(f"expected {expected}, not {str(value)[:40]!r}")
    return float(match[1]), match[2]
