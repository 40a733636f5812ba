"""Find the settings in which a sweep's cells differ only because nobody chose them.

Every field of a cell's `Key` is compared, so a new setting needs nothing here. A difference counts unless
`_would_repeat` knows that it changes no trial.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from emu.results.limits import adversaries_of
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import ROLES, SET_BY, Cell, Key, program_name
from nodes.protocols.catalog import FEEDBACK, PROTOCOLS

MOST_NAMED = 3
# The engine changes no trial, and a seed only the luck.
_COMPARED = [name for name in Key._fields if name not in (*ROLES, "group", "simulate", "seed", "room")]
_NO_PACKET_WAITS = "saturate", "batch", "pair", "drip", "uniform", "flood", "reactive"  # for its node
_ADVICE = {"queue": "--queue unlimited"}


class UnlikeDefault(NamedTuple):
    setting: str
    cells: frozenset[Cell]  # those that it sets apart
    text: str  # to follow "Warning: "


def unlike_defaults(cells: Iterable[Cell]) -> list[UnlikeDefault]:
    # A report draws these kinds apart, since they have other measures or other units.
    kinds: dict[tuple[bool, bool], list[Cell]] = {}
    for cell in cells:
        if cell.trials or not cell.error:
            kinds.setdefault((cell.key.until == "first", cell.key.link is None), []).append(cell)
    return [found for kind in kinds.values() for found in _among(kind)]


def _among(cells: Sequence[Cell]) -> Iterator[UnlikeDefault]:
    chosen = {cell: _chosen(cell) for cell in cells}
    deliberate = [name for name in _COMPARED if all(name in each for each in chosen.values())]
    for name in _COMPARED:
        if name in deliberate or len({getattr(cell.key, name) for cell in cells}) == 1:
            continue
        # A subject is what the user meant to compare. One that was run with several values has them all.
        subjects: dict[tuple[object, ...], list[Cell]] = {}
        for cell in cells:
            subject = tuple(getattr(cell.key, each) for each in (*ROLES, *deliberate))
            subjects.setdefault(subject, []).append(cell)
        values = {getattr(cell.key, name) for cell in cells}
        classes: dict[_Standing, list[Cell]] = {}
        for own in subjects.values():
            standing = _Standing(
                frozenset(getattr(cell.key, name) for cell in own),
                frozenset(v for v in values if any(_would_repeat(cell, name, v) for cell in own)),
                any(name in chosen[cell] for cell in own),
            )
            classes.setdefault(standing, []).extend(own)
        unlike = {each for pair in combinations(classes, 2) if _clash(*pair) for each in pair}
        if apart := [cell for standing in unlike for cell in classes[standing]]:
            yield UnlikeDefault(name, frozenset(apart), _text(name, apart))


class _Standing(NamedTuple):
    """Of one subject, in one setting."""

    values: frozenset[object]
    covered: frozenset[object]  # those, and the others that would give the same trials
    chosen: bool


def _clash(one: _Standing, other: _Standing) -> bool:
    return not ((one.chosen and other.chosen) or one.values & other.covered or other.values & one.covered)


def _chosen(cell: Cell) -> set[str]:
    """A release did not record it. There, a setting that has its usual default is taken to be unchosen."""
    names = cell.chosen
    if names is None:
        names = [name for name in _COMPARED if getattr(cell.key, name) != getattr(Scenario, name)]
    names = [*names, *["nodes"] * cell.key.listed]
    return {*names, *(name for name, source in SET_BY.items() if getattr(cell.key, source))}


def _would_repeat(cell: Cell, name: str, value: Any) -> bool:
    """Whether the cell is known to give the same trials with that value of the setting."""
    key = cell.key
    if getattr(key, name) == value:
        return True
    if name == "queue":
        one_endless = key.nodes == 1 and {key.queue, value} == {"shared", "unlimited"}
        none_waits = all(program_name(each) in _NO_PACKET_WAITS for each in adversaries_of(key))
        return key.until == "first" or one_endless or none_waits
    if name == "topology":  # they differ only in the default queue, which is compared by itself
        return {key.topology, value} == {None, "room"}
    if name == "feedback":
        if key.feedback == "none" and name not in _chosen(cell):
            return True  # a protocol that listened would have been refused
        # A built-in listener acts alike under each kind that it accepts.
        return all(each in PROTOCOLS and value in FEEDBACK.get(each, [value]) for each in key.protocol_names)
    return False


def _text(name: str, cells: Sequence[Cell]) -> str:
    flag, holders = "--" + name.replace("_", "-"), dict[str, list[Cell]]()
    for cell in cells:
        holders.setdefault(_shown(cell, name), []).append(cell)
    # Each value is told by the programs that have it, or else by a setting that goes with it.
    for column in *ROLES, *(each for each in _COMPARED if each != name):
        labels = {value: {_label(cell, column) for cell in own} for value, own in sorted(holders.items())}
        if len({frozenset(each) for each in labels.values()}) > 1:
            break
    parts = [f"{value} for {_few(sorted(own))}" for value, own in labels.items()]
    advice = _ADVICE.get(name, f"the same {flag}")
    return (
        f"the cells differ in a default that you did not set: {flag} is {', and '.join(parts)}. That alone "
        f"can change the numbers. To compare like with like, give them all {advice}"
    )


def _label(cell: Cell, column: str) -> str:
    if column in ROLES:
        return str(getattr(cell, column))
    return f"--{column.replace('_', '-')} {_shown(cell, column)}"


def _shown(cell: Cell, name: str) -> str:
    value = cell.topology if name == "topology" else getattr(cell.key, name)
    return value if isinstance(value, str) else str(value).lower()


def _few(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return " and ".join([*names[:MOST_NAMED], *[f"{more:,} more"] * (more > 0)])
