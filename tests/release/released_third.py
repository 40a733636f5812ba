"""Compare our output with that of the third release, leaving out the keys, columns and events added since."""

import hashlib
import json
import re
from pathlib import Path

import pytest
import released
from released import table
from support import records

SOJOURNS = "sojourn", "sojourn_p50", "sojourn_p99"
TOTALS = (
    *released.TOTALS,
    *("waiting", "unfinished_waiting", "time", *SOJOURNS, "fairness", "collision_probability"),
    *("overflowed", "bits_per_second"),
)
UNSTARTED = "packet", "count", "step", "arrived", "node"
NODE_COLUMNS = (
    *("trial", "node", "group", "arrived", "delivered", "dropped", "overflowed", "sends", "listens"),
    *("throughput", "sojourn"),
)
EVENTS = released.EVENTS | {
    "activate": ("slot", "count", "time", "nodes"),
    "start": ("slot", "count", "packets", "nodes"),
    "packet": (*released.EVENTS["packet"], "node", "sojourn"),
    "backlog": UNSTARTED,
    "overflow": UNSTARTED,
    "node": NODE_COLUMNS,
}
TABLES = {"packets": (*released.PACKET_COLUMNS, "node", "sojourn"), "nodes": NODE_COLUMNS}
# These depend on the machine, or are words for people, which later versions may add to.
UNPINNED = {"wall_seconds", "stall_seconds", "startup_seconds", "network", "python"}
UNPINNED |= {"warning", "note", "delay_caution", "throughput_caution"}


def totals(result):
    return [
        [
            *(trial[key] for key in TOTALS),
            trial["warmup"] and [trial["warmup"][key] for key in ("slots", "time", "delivered")],
            trial["groups"]
            and [[each[key] for key in ("throughput", *SOJOURNS)] for each in trial["groups"]],
        ]
        for trial in json.loads(result.to_json())["trials"]
    ]


def digests(folder):
    """Digests of a stored run's events, and of each table that it has."""
    found = {"events": []}
    for line in records(Path(folder, "trace.jsonl")):
        kind = line["event"]
        if kind == "noise":  # slot by slot, since a new kind of event could split the line
            found["events"] += [[kind, line["trial"], slot] for slot in line["slots"]]
        elif kind in EVENTS:
            found["events"].append([kind, line["trial"], *map(line.get, EVENTS[kind])])
    for name, columns in TABLES.items():
        if (path := Path(folder, f"{name}.csv")).exists():
            found[name] = [[row[column] for column in columns] for row in table(path)]
    return {name: hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16] for name, rows in found.items()}


def assert_kept(old, new, where="the top"):
    """Every released value is still there, at any depth, though a dictionary may have more keys."""
    if isinstance(old, dict):
        for key in old.keys() - UNPINNED:
            assert_kept(old[key], new[key], f"{where}, {key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{where}, {index}")
    elif new != old:  # the last digits of an interval depend on the maths library
        assert _is_fraction(old), f"{where}: {new!r} was {old!r}"
        assert float(new) == pytest.approx(float(old), rel=1e-9), where


def _is_fraction(value):
    """Whether it is a float, or is one in a CSV file."""
    return bool(re.fullmatch(r"-?\d+\.\d+(e-?\d+)?", str(value)))
