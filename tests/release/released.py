"""Compare our output with that of a release, leaving out the keys, columns and events added since."""

import csv
import hashlib
import json
from pathlib import Path

from support import records

# As the second release had them, without the wall times.
TOTALS = (
    *("trial", "outcome", "reason", "latency", "collisions", "collision_cost", "activated", "woken"),
    *("winner", "faithful", "slots", "delivered", "dropped", "sends", "listens", "jams", "throughput"),
    "delay",
)
EVENTS = {
    "activate": ("slot", "count"),
    "jam": ("slot", "count"),
    "collision": ("slot", "senders", "jammed"),
    "success": ("slot", "senders"),
    "start": ("slot", "count"),
    "packet": ("packet", "arrived", "started", "left", "fate", "sends", "listens"),
    "backlog": ("packet", "count", "arrived"),
}
PACKET_COLUMNS = "trial", "packet", "arrived", "started", "left", "fate", "delay", "sends", "listens"


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def within(old, new):
    """Whether each of the old rows has the same values in the new ones, which may have more keys."""
    return [{key: row[key] for key in pinned} for pinned, row in zip(old, new, strict=True)] == old


def totals(result):
    return [[trial[key] for key in TOTALS] for trial in json.loads(result.to_json())["trials"]]


def digests(folder):
    """Digests of a stored run's events, and of its packets.csv if it has one."""
    events = []
    for line in records(Path(folder, "trace.jsonl")):
        kind = line["event"]
        if kind == "noise":  # slot by slot, since a new kind of event could split the line
            events += [[kind, line["trial"], slot] for slot in line["slots"]]
        elif kind in EVENTS:
            events.append([kind, line["trial"], *map(line.get, EVENTS[kind])])
    found = {"events": events}
    if (packets := Path(folder, "packets.csv")).exists():
        found["packets"] = [[row[column] for column in PACKET_COLUMNS] for row in table(packets)]
    return {name: hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16] for name, rows in found.items()}
