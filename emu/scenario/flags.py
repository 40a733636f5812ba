"""Check each setting by itself. Flags, scenario files and Python calls all come through here."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from channel_server import rules, wire
from channel_server.radio.settings import MAX_CHANNELS
from emu.errors import BadInput
from emu.scenario import parsing
from emu.scenario.groups import read_command, read_groups, read_program
from emu.scenario.link import read_link
from emu.scenario.radio import units
from emu.scenario.radio.rows import read_rows
from emu.scenario.radio.topology import read_topology
from nodes.loading.mistakes import Mistake, did_you_mean, likely_meant

MAX_TRIALS = 1_000_000


class Given(NamedTuple):
    value: Any
    where: str  # for messages: `--nodes`, or `run.toml, line 3: nodes`
    base: str = "."  # what its paths are relative to

    @property
    def from_file(self) -> bool:
        return self.base != "."


Settings = dict[str, Given]


@contextmanager
def blaming(given: Given, part: str = "", also: type[Exception] = BadInput) -> Iterator[None]:
    """Say where the setting stands in any `Mistake` or `BadInput`, and in the errors of `also`."""
    try:
        yield
    except (Mistake, BadInput, also) as error:
        raise BadInput(f"{given.where}: {part}{error}") from None


def from_flags(flags: Mapping[str, object], prefix: str = "--") -> Settings:
    """With no prefix they are Python's arguments."""
    return {
        key: Given(value, prefix + key.replace("_", "-") if prefix else key)
        for key, value in flags.items()
        if value is not None and not (key in ("group", "set") and prefix and not value)
    }


def _duration(least_ns: int, most_ns: int = rules.MAX_DURATION_NS) -> Callable[[object], str]:
    def read(value: object) -> str:
        nanoseconds = parsing.duration_ns(value, most_ns)
        if nanoseconds < least_ns:
            raise ValueError(f"it must be at least {parsing.show_duration(least_ns)}")
        return parsing.show_duration(nanoseconds)

    return read


def _lookahead(value: object) -> int | str:
    parsing.refuse_separators(value)
    try:
        return "auto" if str(value).strip().lower() == "auto" else parsing.whole(value, 1, rules.MAX_SLOTS)
    except ValueError:
        raise ValueError(f"expected auto or a whole number from 1 to 1e15, not {str(value)[:40]!r}") from None


def _until(value: object) -> int | str:
    if (word := str(value).strip().lower()) in ("first", "all"):
        return word
    if word[:1].isalpha():
        hint = "".join(f"; did you mean {name}?" for name in likely_meant(word, ("first", "all")))
        raise ValueError(f"expected first, all or a number of slots, not {str(value)[:40]!r}{hint}")
    return _length(value, 1)


def _length(value: object, least: int) -> int | str:
    """A number of slots, or with a unit a duration."""
    if not re.fullmatch(r"[\d.,]+(?:e[+-]?\d+)?\s*[a-df-zµμ][a-z]*", str(value).strip().lower()):
        try:
            return parsing.whole(value, least, rules.MAX_SLOTS)
        except ValueError as error:
            fraction = re.fullmatch(r"\d*\.\d{1,2}", str(value).strip())
            raise ValueError(f"{error}; for seconds, write {value}s" if fraction else str(error)) from None
    return _duration(least, parsing.MAX_MODEL_NS)(value) if parsing.duration_ns(value) or least else 0


def _queue(value: object) -> int | str:
    if (word := str(value).strip().lower()) in ("inf", "infinite"):
        return "unlimited"
    if word[:1].isalpha():
        return parsing.choice(value, ("shared", "unlimited"))
    return parsing.whole(value, 1, rules.MAX_SLOTS)


def _max_slots(value: object) -> int | None:
    return None if str(value).strip().lower() == "none" else parsing.whole(value, 1, rules.MAX_SLOTS)


def _address(value: object, least_port: int) -> str:
    if wire.split_address(parsing.text(value))[1] < least_port:
        raise ValueError("name the port on which the server listens, not 0")
    return parsing.text(value)


def _path(value: object) -> str:
    """Unlike other text it keeps its spaces, which are part of the name."""
    path = os.fspath(value) if isinstance(value, os.PathLike) else value
    parsing.text(path)
    return str(path)


def _changes(value: object) -> list[tuple[str, object]]:
    """From `NAME=VALUE`, a list of those, or a table. TOML makes a table of a name with a dot, too."""
    changes: list[tuple[str, object]] = []
    if isinstance(value, Mapping):
        for name, item in value.items():
            nested = isinstance(item, Mapping)
            changes += (
                [(f"{name}.{key}", each) for key, each in _changes(item)] if nested else [(str(name), item)]
            )
        return changes
    for item in value if isinstance(value, list | tuple) else [value]:
        name, _, text = (part.strip() for part in parsing.text(item).partition("="))
        if not (name and text):
            raise ValueError(f"expected NAME=VALUE, such as group2.link=802.11a-6, not {str(item)[:60]!r}")
        changes.append((name, text))
    return changes


READERS: Mapping[str, Callable[[Any], Any]] = {
    "nodes": lambda value: parsing.whole(value, 1, rules.MAX_NODES),
    "cost": lambda value: parsing.whole(value, 0, rules.MAX_COST),
    "protocol": read_program,
    "adversary": read_program,
    "trials": lambda value: parsing.whole(value, 1, MAX_TRIALS),
    "seed": lambda value: parsing.whole(value, 0, rules.MAX_SEED),
    "slot": _duration(0),
    "lookahead": _lookahead,
    "fast": parsing.switch,
    "late": lambda value: parsing.choice(value, ("wait", "drop")),
    "timeout": _duration(rules.MIN_TIMEOUT_NS),
    "max_slots": _max_slots,
    "nodes_per_process": lambda value: parsing.whole(value, 1, wire.MAX_COUNT),
    "net": lambda value: parsing.show_net(parsing.net(value)),
    "node_command": read_command,
    "server": lambda value: _address(value, 1),
    "listen": lambda value: _address(value, 0),
    "spawn": lambda value: parsing.whole(value, 0, rules.MAX_NODES),
    "until": _until,
    "feedback": lambda value: parsing.choice(value, tuple(rules.SIGNALS)),
    "jam": lambda value: parsing.probability(value, 1),
    "success_cost": lambda value: parsing.whole(value, 0, rules.MAX_COST),
    "simulate": parsing.switch,
    "group": read_groups,
    "queue": _queue,
    "link": read_link,
    "warmup": lambda value: _length(value, 0) or None,
    "topology": read_topology,
    "radios": read_rows,
    "range": lambda value: units.show_metres(units.metres(value)),
    "frame_loss": lambda value: parsing.probability(value, 1),
    "capture": lambda value: f"{units.decibels(value):.15g}dB",
    "path_loss": units.path_loss,
    "fading": lambda value: None if parsing.choice(value, ("rayleigh", "none")) == "none" else "rayleigh",
    "channels": lambda value: parsing.whole(value, 1, MAX_CHANNELS),
    "set": _changes,
    "out": _path,
    "overwrite": parsing.switch,
    "json": parsing.switch,
}


def read(key: str, value: object, where: str | None = None) -> Any:
    """Check one setting by itself."""
    where = where or "--" + key.replace("_", "-")
    if key not in READERS:
        raise BadInput(f"{where}: unknown setting; {did_you_mean(key, READERS)}")
    try:
        return READERS[key](value)
    except ValueError as error:
        raise BadInput(f"{where}: {error}") from None
