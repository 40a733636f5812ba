"""Hold `packets.csv` and `nodes.csv` to the trace, row by row."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

from emu.checks.auditing.records import Record
from emu.checks.auditing.terms import EVERYONE, StoredTerms

_PACKET_COLUMNS = "trial,packet,arrived,started,left,fate,delay,sends,listens"
_NODE_COLUMNS = "trial,node,group,arrived,delivered,dropped,overflowed,sends,listens,throughput,sojourn"
# Which the third release did not write.
_LATER_COLUMNS = {"nodes.csv": ["name", "bits_per_second"], "packets.csv": ["to", "bytes"]}
_NEVER_STARTED = {"backlog": "waiting", "overflow": "overflowed"}  # the fate, by the kind of line


def headers(terms: StoredTerms) -> dict[str, str]:
    """Of the tables that a run has."""
    if terms.wakeup:
        return {}
    if not terms.has_nodes_and_times:
        return {"packets.csv": _PACKET_COLUMNS}
    return {"packets.csv": f"{_PACKET_COLUMNS},node,sojourn", "nodes.csv": _NODE_COLUMNS}


def first_fault(
    path: Path, header: str, trace: Iterable[Record], trials: int, terms: StoredTerms
) -> str | None:
    """Only the first `trials` count, since a run that was killed may have rows of one more."""
    if not path.exists():
        return f"{path.name} is missing"
    columns, rows_of = header.split(","), _node_rows if path.name == "nodes.csv" else _packet_rows
    with path.open(newline="") as file:
        rows = csv.reader(file)
        head = next(rows, None)
        if terms.has_nodes_and_times and head != columns:
            columns += _LATER_COLUMNS[path.name]
        if head != columns:
            return f"{path.name} does not begin with {header}"
        lines = (line for line in trace if line.get("trial", trials) < trials)
        for wanted in (row for line in lines for row in rows_of(line, terms)):
            cells = ["" if wanted.get(key) is None else str(wanted[key]) for key in columns]
            if (row := next(rows, ["nothing"])) != cells:
                found, traced = ",".join(row), ",".join(cells)
                return f"{path.name} has {found} in line {rows.line_num}, but the trace has {traced}"
        if (row := next(rows, [])) and int(row[0]) < trials:
            return f"{path.name} has a row in line {rows.line_num} that the trace has not"
    return None


def _node_rows(line: Record, terms: StoredTerms) -> Iterator[Record]:
    if line["event"] == "node":
        yield line


def _packet_rows(line: Record, terms: StoredTerms) -> Iterator[Record]:
    if line["event"] in ("packet", *_NEVER_STARTED) and (node := line.get("node")) is not None:
        usual = terms.topology.receiver(node)
        to, size = line.get("to", usual if usual < terms.nodes else None), terms.link_of(node).bits // 8
        line = {"bytes": size or None} | line | {"to": to}
    if line.get("to") == EVERYONE:
        line = line | {"to": "all"}
    if fate := _NEVER_STARTED.get(line["event"]):
        for index in range(line["count"]):
            packet = line["packet"] + index * line.get("step", 1)
            yield line | {"packet": packet, "fate": fate, "sends": 0, "listens": 0}
    elif line["event"] == "packet":
        delay = line["left"] - line["arrived"] + 1 if line["fate"] == "delivered" else None
        yield line | {"left": None if line["fate"] == "unfinished" else line["left"], "delay": delay}
