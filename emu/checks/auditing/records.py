"""Stored JSON objects, and how one differs from what it should be."""

import json
import math
from collections.abc import Iterator
from typing import Any

Record = dict[str, Any]
Checks = list[tuple[object, str]]  # what must hold, and the fault if it does not


def differences(stored: Record, derived: Record, source: str = "the events give") -> Iterator[str]:
    for key, value in derived.items():
        found = stored.get(key)
        close = type(value) is float and type(found) in (int, float) and math.isclose(stored[key], value)
        if found != value and not close:
            yield f"{key} is {json.dumps(found)[:200]}, but {source} {json.dumps(value)[:200]}"


def stored_part(stored: Record, derived: Record) -> Record:
    """Of measures that the releases did not all store, those that this record has."""
    return {key: value for key, value in derived.items() if key in stored}


def matches(subject: str, stored: Record, derived: Record) -> Checks:
    """The differences as failed checks, each with `subject` in front."""
    return [(False, f"{subject}{fault}") for fault in differences(stored, derived)]
