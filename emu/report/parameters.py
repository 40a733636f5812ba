"""The parameters of protocols and adversaries in words, with the defaults that their names leave out."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from emu.adversary.built_in import ADVERSARIES
from emu.results.words.formatting import short_name
from emu.scenario.settings import Scenario
from emu.study.sweep.tables import Row
from nodes.loading.program import Mistake, parameters_of
from nodes.loading.spelling import split_spec
from nodes.protocols.catalog import PROTOCOLS

MOST_VALUES = 6
_LIMITS = "retries", "packets"
_BUILT_IN: Mapping[str, Mapping[str, Callable[..., object]]] = {
    "protocol": PROTOCOLS,
    "adversary": ADVERSARIES,
}


def run_parameters(scenario: Scenario) -> list[str]:
    lines = [
        f"In group {number}, the {line}"
        for number, group in enumerate(scenario.group or (), 1)
        for line in _lines("protocol", [group.protocol])
    ]
    alone = [] if scenario.group else _lines("protocol", [scenario.protocol])
    return lines + [f"The {line}" for line in alone + _lines("adversary", [scenario.adversary])]


def merged_parameters(rows: Sequence[Row]) -> list[str]:
    """For a sweep: each program once, with all the values that its cells give a parameter."""
    protocols = (each for row in rows for each in programs_in(row["protocol"]))
    lines = _lines("protocol", protocols) + _lines("adversary", (row["adversary"] for row in rows))
    return [f"The {line}" for line in lines]


def programs_in(protocol: str) -> list[str]:
    """Those of `9:dcf + 1:eca`, or else the one that it is."""
    return re.split(r"(?:^| \+ )(?:\d+|N):", re.sub(r" \[[^][]*\]", "", protocol))[1:] or [protocol]


def _lines(role: str, specs: Iterable[str]) -> list[str]:
    built_in = _BUILT_IN[role]
    found: dict[str, list[dict[str, str]]] = {}
    for spec in dict.fromkeys(specs):
        with suppress(Mistake):  # other people's nodes may declare anything
            name, given = split_spec(short_name(spec))
            found.setdefault(name, []).append((_defaults(built_in[name]) if name in built_in else {}) | given)
    lines = []
    for name, settings in found.items():
        keys = dict.fromkeys(key for each in settings for key in each)
        parts = [
            f"{key} = {_either(key, [each.get(key, 'its default') for each in settings])}" for key in keys
        ]
        # A report never runs a user's code, and so cannot know that code's defaults.
        rest = "" if name in built_in else " Any other parameter has the default in its code."
        if parts:
            lines.append(f"{role} {name} has {'; '.join(parts)}.{rest}")
    return lines


def _defaults(function: Callable[..., object]) -> dict[str, str]:
    declared = parameters_of(function).items()
    return {key: str(each.default) for key, each in declared if each.default is not each.empty}


def _either(key: str, values: Sequence[str]) -> str:
    unset = "unlimited" if key in _LIMITS else "unset"  # "retries = none" would read as no retries
    *others, last = dict.fromkeys(unset if value == "None" else value for value in values)
    if len(others) >= MOST_VALUES:
        return f"one of {len(others) + 1:,} values"
    return f"{', '.join(others)} or {last}" if others else last
