"""`--group`: read the groups of a run, each some nodes with one protocol, and load their protocols."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from channel_server.rules import MAX_NODES
from emu.scenario import parsing
from emu.scenario.link import read_link
from nodes.loading.mistakes import did_you_mean
from nodes.loading.program import Program
from nodes.loading.spelling import split_name
from nodes.protocols.catalog import PROTOCOLS

MAX_GROUPS = 1000
GROUP_KEYS = "nodes", "protocol", "node_command", "link", "frame_loss", "adversary"
_FORM = "expected COUNT:PROTOCOL, such as 9:dcf or 1:dcf,cw_min=3"


@dataclass(frozen=True)
class Group:
    """As a scenario stores it. Before it is loaded, `protocol` and `adversary` may be functions."""

    nodes: int
    protocol: Any
    node_command: str | None = None
    # For each of these, None means the run's.
    link: str | None = None
    frame_loss: float | None = None
    adversary: Any = None


class LoadedGroup(NamedTuple):
    nodes: int
    protocol: Program | None  # None if only the nodes know it
    label: str  # that its nodes must declare, or "" for any
    node_command: str | None
    adversary: Program | None = None  # its own, which sees this group as all the nodes


def read_groups(value: object) -> tuple[Group, ...]:
    """From texts, pairs or tables; one of them need not be in a list. Raises ValueError."""
    alone = not isinstance(value, list | tuple) or (len(value) == 2 and isinstance(value[0], Real))
    items: Any = [value] if alone else value
    if not 1 <= len(items) <= MAX_GROUPS:
        raise ValueError(f"a run has from 1 to {MAX_GROUPS:,} groups, not {len(items):,}")
    groups = []
    for number, item in enumerate(items, 1):
        try:
            groups.append(_group(item))
        except ValueError as error:
            raise ValueError(f"group {number}: {error}" if len(items) > 1 else str(error)) from None
    if (nodes := sum(group.nodes for group in groups)) > MAX_NODES:
        raise ValueError(f"the groups have {nodes:,} nodes, and the most is {MAX_NODES:,}")
    return tuple(groups)


def describe(groups: tuple[Group, ...]) -> str:
    """What stands for the protocol of a run with groups."""
    return " + ".join(f"{group.nodes}:{group.protocol}" for group in groups)


def _group(item: object) -> Group:
    if isinstance(item, Group):
        item = vars(item)
    elif isinstance(item, str):
        if not (match := re.fullmatch(r"\s*([\d.,_+\-e ]+?)\s*:(.*\S.*)", item, re.DOTALL)):
            raise ValueError(f"{_FORM}, not {item[:60]!r}")
        if re.search(r"[\s,;+]\d+\s*:\s*[a-z]", re.sub(r'".*"', "", match[2]), re.IGNORECASE):
            raise ValueError(f"{item[:60]!r} holds several groups; repeat --group, or give a list")
        item = {"nodes": match[1], "protocol": match[2]}
    elif isinstance(item, list | tuple) and len(item) == 2:
        item = dict(zip(GROUP_KEYS, item, strict=False))
    if not isinstance(item, Mapping):
        raise ValueError(f"{_FORM}, or a pair of a count and a protocol, not {str(item)[:60]!r}")
    given = {str(key).strip().lower().replace("-", "_"): each for key, each in item.items()}
    if len(given) < len(item):
        raise ValueError("one of its settings is given twice, in two spellings")
    for key in (key for key in given if key not in GROUP_KEYS):
        raise ValueError(
            f"a group has no setting {key!r}; {did_you_mean(key, GROUP_KEYS)} "
            "(a parameter goes with its protocol, as in dcf,cw_min=3)"
        )
    for key in "nodes", "protocol":
        if key not in given:
            raise ValueError(f"a group needs `{key}`")
    values = {}
    for key, value in given.items():
        try:
            values[key] = _setting(key, value)
        except ValueError as error:
            what = "number of nodes" if key == "nodes" else key.replace("_", "-")
            raise ValueError(f"its {what}: {error}") from None
    return Group(**values)


def _setting(key: str, value: object) -> Any:
    if key == "nodes":
        return parsing.whole(value, 1, MAX_NODES)
    if key == "protocol":
        return read_program(value)
    if value is None:
        return None
    if key == "frame_loss":
        return parsing.probability(value, 1)
    return {"node_command": read_command, "link": read_link, "adversary": read_program}[key](value)


def read_program(value: object) -> object:
    return value if callable(value) or isinstance(value, Program) else parsing.text(value)


def only_a_name(protocol: object) -> bool:
    """A node program may run a protocol that we have no code for."""
    name = split_name(protocol)[0].lower() if isinstance(protocol, str) else ""
    return bool(re.fullmatch(r"[\w-]+", name)) and name not in PROTOCOLS


def read_command(value: object) -> str:
    return shlex.join(map(str, value)) if isinstance(value, list) else parsing.text(value)
