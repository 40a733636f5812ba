"""The settings inside a link or a topology, such as `link.rts`, as the columns of a sweep."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from emu.scenario.link import WIFI, WIFI_DEFAULTS
from nodes.loading.spelling import number, split_settings

WITH_PARTS = "link", "topology"


def part_of(spelling: str | None, key: str) -> int | float | str | None:
    name, _, rest = (spelling or "").partition(",")
    defaults = WIFI_DEFAULTS if name in WIFI else {"gap": "0"} if "=" in name else {}
    text = (defaults | split_settings(spelling if spelling and "=" in name else rest)).get(key)
    return None if text is None else as_value(text)


def as_value(given: object) -> int | float | str:
    """A number if it is one, for a table."""
    with suppress(ValueError, OverflowError):
        value: int | float = number(str(given))
        if abs(value) < float("inf"):
            return value
    return str(given).strip()


def without_settings(spelling: str, keys: Iterable[str]) -> str:
    for key in keys:
        spelling = re.sub(rf'(^|,){re.escape(key)}=("(?:[^"]|"")*"|[^,]*)', "", spelling, flags=re.IGNORECASE)
    return spelling.lstrip(",") or "own"


def in_families(row: Mapping[str, Any]) -> dict[str, Any]:
    """The row with its link and topology named without the parts that have columns of their own."""
    families = {
        owner: without_settings(row[owner], keys)
        for owner in WITH_PARTS
        if row[owner] and (keys := [name.partition(".")[2] for name in row if name.startswith(f"{owner}.")])
    }
    return {**row, **families}
