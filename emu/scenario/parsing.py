"""Read one setting's value, whether it came as text, from TOML or from Python. All raise ValueError."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from numbers import Real
from typing import Any, NamedTuple

from channel_server.rules import MAX_DURATION_NS, MAX_LOSS
from nodes.loading.mistakes import Mistake, did_you_mean
from nodes.loading.spelling import number, split_settings

_UNITS_NS = {"h": 3600 * 10**9, "min": 60 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
MAX_MODEL_NS = 1_000_000 * _UNITS_NS["h"]  # of a time within a trial, as opposed to one on the wall clock


class Net(NamedTuple):
    loss: float = 0.0
    duplicate: float = 0.0
    delay: int = 0  # nanoseconds
    jitter: int = 0


def refuse_separators(value: object) -> None:
    """A comma in a number may separate thousands, decimals or values, so we name it and do not guess."""
    written = value.strip()[:40] if isinstance(value, str) else ""
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([,'’\s]|\.(?=\d{3}\.))\d{3}(\1\d{3})*(?![\d,])[^,]*", written):
        separator = "comma" if grouped[1] == "," else "separator"
        raise ValueError(
            f"write {written} without a thousands {separator}: {written.replace(grouped[1], '')}"
        )
    if re.search(r"\d%?\s*,", written):
        raise ValueError(f"{written!r} has a comma; give one number, and write decimals with a point")


def whole(value: object, least: int, most: int) -> int:
    """`16`, `16.0`, `1e6` or `1_000`."""
    refuse_separators(value)
    text = str(value).strip() if isinstance(value, str | Real) and not isinstance(value, bool) else ""
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", text):
        raise ValueError(f"{text} may be a thousands separator or a decimal point; write it without")
    try:
        exact = Decimal(text)
        if exact.is_finite() and least <= exact <= most and exact == int(exact):
            return int(exact)
    except InvalidOperation:
        pass
    raise ValueError(f"expected a whole number from {least:,} to {most:,}, not {str(value)[:40]!r}")


def duration_ns(value: object, most: int = MAX_MODEL_NS) -> int:
    """`2ms`, `2 ms`, `9us`, `9µs`, `0.5s`; only 0 needs no unit."""
    refuse_separators(value)
    text = re.sub("[µμ]", "u", str(value).strip().lower())
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z]*)", text)
    if not match or match[2] not in ("", *_UNITS_NS):
        raise ValueError(f"expected a duration such as 2ms, 9us or 0.5s, not {str(value)[:40]!r}")
    if not match[2] and Decimal(match[1]):
        raise ValueError(f"{text} needs a unit, as in {text}ms or {text}s")
    nanoseconds = Decimal(match[1]) * _UNITS_NS.get(match[2], 0)
    if nanoseconds > most or 0 < nanoseconds < 1:
        raise ValueError(f"a duration is 0, or from 1ns to {most // _UNITS_NS['h']:,}h, not {text}")
    return round(nanoseconds)


def show_duration(nanoseconds: int) -> str:
    """Exactly, in a form that `duration_ns` reads."""
    unit = next((unit for unit in ("s", "ms", "us") if nanoseconds % _UNITS_NS[unit] == 0), "ns")
    return f"{nanoseconds // _UNITS_NS[unit]}{unit}" if nanoseconds else "0"


def choice(value: object, choices: tuple[str, ...]) -> str:
    text = str(value).strip().lower()
    if text not in choices:
        raise ValueError(f"unknown value {str(value)[:40]!r}; {did_you_mean(text, choices)}")
    return text


def named(given: Mapping[Any, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Settings by the one spelling of their keys."""
    found = {choice(key, keys): item for key, item in given.items()}
    if len(found) < len(given):
        raise ValueError("one of its settings is given twice, in two spellings")
    return found


def switch(value: object) -> bool:
    return choice(value, ("true", "false")) == "true"


def text(value: object) -> str:
    if not (isinstance(value, str) and value.strip()) or "\0" in value:
        raise ValueError(f"expected text, not {str(value)[:40]!r}")
    return value.strip()


def net(value: object) -> Net:
    """`loss=P,duplicate=P,delay=T,jitter=T`, or a table of the same."""
    try:
        given = value if isinstance(value, Mapping) else split_settings(text(value))
    except Mistake as mistake:
        raise ValueError(str(mistake)) from None
    found: dict[str, Any] = {}
    for name, item in given.items():
        key = choice(name, Net._fields)
        if key in found:
            raise ValueError(f"{key} is given twice")
        try:
            timed = key in ("delay", "jitter")
            found[key] = (
                duration_ns(item, MAX_DURATION_NS)
                if timed
                else probability(item, MAX_LOSS if key == "loss" else 1)
            )
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    return Net(**found)


def show_net(found: Net) -> str | None:
    shown = (
        f"{key}={show_duration(value) if isinstance(value, int) else value}"
        for key, value in found._asdict().items()
        if value
    )
    return ",".join(shown) or None


def probability(value: object, most: float) -> float:
    refuse_separators(value)
    written = str(value).strip()
    try:
        found = number(written[:-1]) / 100 if written.endswith("%") else float(number(written))
    except (ValueError, OverflowError):
        found = -1
    if not 0 <= found <= most:
        raise ValueError(f"expected a probability from 0 to {most}, not {written[:40]!r}")
    return found + 0.0  # not -0.0
