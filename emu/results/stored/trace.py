"""Events as the lines of `trace.jsonl`, and back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from channel_server.radio.frames import Frame
from emu.errors import BadInput
from emu.files.journal import Journal, read_journal, reading
from emu.results import events
from emu.results.events import ChannelEvent, Collided, Noise, Release, Succeeded
from emu.results.result import FORMAT, known
from emu.results.trial import Trial
from emu.scenario.settings import Scenario

TRACE = "trace.jsonl"
NOISE_PER_LINE = 1000
Record = dict[str, Any]
# Those whose line is just their fields.
_PLAIN: Mapping[str, Callable[..., ChannelEvent]] = {
    "activate": events.Activation,
    "jam": events.Jam,
    "start": events.Start,
    "packet": events.Left,
    "backlog": events.Backlog,
    "overflow": events.Overflow,
    "node": events.Node,
}
_LINES = {kind: (name, [field.name for field in fields(kind)]) for name, kind in _PLAIN.items()}  # type: ignore[arg-type]


class TraceWriter:
    """One seed gives the same lines, but for their times, however its events were split."""

    def __init__(self, journal: Journal, scenario: Scenario) -> None:
        self._journal = journal
        self._successes_hold = scenario.until != "first"
        self._open: Record | None = None  # an outcome until its hold is known, or noise that may grow
        journal.commit({"event": "run", "format": FORMAT, "scenario": scenario})

    def write(self, event: ChannelEvent | Trial) -> None:
        match event:
            case Release():
                assert self._open
                self._open["hold_ns"] = event.hold_ns
            case Noise():
                for slot in event.slots:
                    if not (self._open and 0 < len(self._open.get("slots", ())) < NOISE_PER_LINE):
                        self._begin({"event": "noise", "trial": event.trial, "slots": []})
                    assert self._open
                    self._open["slots"].append(slot)
            case Collided() | Succeeded() if event.frame:
                self._begin(_frame_line(event, event.frame))
            case Collided():
                line = _outcome("collision", event, event.senders) | {"hold_ns": 0}
                self._begin(line | {"jammed": True} if event.jammed else line)
            case Succeeded():
                line = _outcome("success", event, [event.packet])
                self._begin(line | {"hold_ns": 0} if self._successes_hold else line)
            case Trial():
                self._begin(None)
                self._journal.commit({"event": "trial", **vars(event)})
            case _:
                name, keys = _LINES[type(event)]
                line = {"event": name, **{key: getattr(event, key) for key in keys}}
                for key in "bytes", "to":  # few packets have these
                    if line.get(key, 0) is None:
                        del line[key]
                self._begin(line)

    def _begin(self, line: Record | None) -> None:
        if self._open:
            self._journal.add(self._open)
        self._open = line


def _outcome(name: str, event: Collided | Succeeded, senders: object) -> Record:
    line = {"event": name, "trial": event.trial, "slot": event.slot, "senders": senders, "at_ns": event.at_ns}
    return line | {"time": event.time, "length": event.length}


def _frame_line(event: Collided | Succeeded, frame: Frame) -> Record:
    line = _outcome("collision" if frame.cause else "success", event, [frame.packet])
    line |= {"node": frame.node, "to": frame.to, "channel": frame.channel, "air": frame.air}
    rest = {"bytes": frame.size, "cause": frame.cause, "by": frame.by, "reached": frame.reached}
    rest["jammed"] = frame.cause == "jam"
    return line | {key: value for key, value in rest.items() if value}


def _frame(line: Record) -> Frame | None:
    if "air" not in line:
        return None
    what = line["senders"][0], line["node"], line["to"], line.get("bytes", 0), line["channel"]
    verdict = line.get("cause", ""), tuple(line.get("by", ())), tuple(line.get("reached", ()))
    return Frame(*what, line["time"], line["air"], line["length"], *verdict)


def read_trace(folder: Path) -> tuple[Scenario, Iterator[ChannelEvent | Trial]]:
    """Return a stored run's scenario, and its events one at a time. The last trial may lack its `Trial`."""
    path = folder / TRACE
    if not path.exists():
        raise BadInput(f"{folder} holds no {TRACE}; give a folder that `lowball run --out` made")
    records = read_journal(path, "run", FORMAT)

    with reading(path):
        scenario = Scenario(**known(Scenario, next(records)["scenario"]))

    def stream() -> Iterator[ChannelEvent | Trial]:
        with reading(path):
            for record in _with_times(records, scenario):
                yield from _events(record.pop("event"), record)

    return scenario, stream()


def _with_times(records: Iterator[Record], scenario: Scenario) -> Iterator[Record]:
    """Give a time and a length to each outcome that was stored without them. Its hold is then C or S."""
    holds, held = {"collision": scenario.cost, "success": scenario.success_cost}, 0
    for record in records:
        if (kind := record["event"]) in holds and "length" not in record:
            record |= {"time": record["slot"] - 1 + held, "length": 1 + holds[kind]}
            held += holds[kind]
        elif kind == "trial":
            held = 0
        yield record


def _events(name: str, record: Record) -> Iterator[ChannelEvent | Trial]:
    if name == "trial":
        yield Trial(**known(Trial, record))
    elif name == "noise":
        yield Noise(record["trial"], tuple(record["slots"]))
    elif name in ("collision", "success"):
        place, senders, at_ns = (record["trial"], record["slot"]), tuple(record["senders"]), record["at_ns"]
        span = record["time"], record["length"]
        if name == "collision":
            yield Collided(*place, senders, at_ns, record.get("jammed", False), *span, _frame(record))
        else:
            yield Succeeded(*place, senders[0], at_ns, *span, _frame(record))
        if "hold_ns" in record:
            yield Release(*place, record["hold_ns"])
    else:
        yield _PLAIN[name](**record)
