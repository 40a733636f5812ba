"""What a sweep is asked to run: a cell for every combination of the values given."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import READERS, Given, Settings, from_flags, read
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import RELEASED_KEY, ROLES, Key, Role
from emu.study.sweep.ranges import expand
from emu.study.sweep.variants import Variant, is_text, load_programs, variants
from nodes.loading.mistakes import did_you_mean
from nodes.protocols.catalog import FEEDBACK

MAX_CELLS = 100_000
DEFAULT_TRIALS = 100
VARIABLE = Key._fields[len(ROLES) :]
_LISTS = Key._fields[:RELEASED_KEY]  # these take several values without `--vary`
_OF_PROCESSES = "timeout", "nodes_per_process"
_OF_RUNS = "fast", "slot", "lookahead", "net"  # taken, so that a run's flags will do for a sweep
Axes = dict[str, list[Given]]


class Point(NamedTuple):
    protocol: Variant
    adversary: Variant
    settings: Settings  # all others

    def key(self) -> Key:
        values = {name: given.value for name, given in self.settings.items() if name in VARIABLE}
        feedback = FEEDBACK.get(self.protocol.program.name, [Scenario.feedback])[0]
        values.setdefault("feedback", feedback)
        defaults = {name: getattr(Scenario, name) for name in VARIABLE}
        return Key(self.protocol.identity, self.adversary.identity, **defaults | values)


@dataclass(frozen=True)
class Grid:
    protocols: list[Variant]
    adversaries: list[Variant]
    axes: Axes
    fixed: Settings
    values_read: dict[str, list[str]]  # by the flag that gave them, with ranges spelled out
    notices: list[str]  # about flags that have no effect

    @property
    def trials(self) -> int:
        return int(self.fixed["trials"].value)

    def value(self, name: str) -> int | None:
        return self.fixed[name].value if name in self.fixed else None

    def points(self, stored: Settings) -> Iterator[Point]:
        """`stored` has what the sweep's folder settles."""
        for protocol, adversary, *values in product(self.protocols, self.adversaries, *self.axes.values()):
            assert isinstance(protocol, Variant) and isinstance(adversary, Variant)
            settings = stored | self.fixed | dict(zip(self.axes, values, strict=True))
            if "simulate" in settings and settings["simulate"].value:
                settings = {name: given for name, given in settings.items() if name not in _OF_PROCESSES}
            yield Point(protocol, adversary, settings)


def read_grid(flags: Mapping[str, object], varied: Mapping[str, object], prefix: str = "--") -> Grid:
    """With no prefix, the flags are Python's arguments."""
    fixed = from_flags({"trials": DEFAULT_TRIALS}, prefix) | from_flags(flags, prefix)
    axes, parameters = _sort_varied(varied, fixed, prefix)
    fixed = {name: _checked(name, given) for name, given in fixed.items() if name not in axes}
    named = {role: axes.pop(role, [Given(getattr(Scenario, role), prefix + role)]) for role in ROLES}
    loaded = {role: load_programs(role, named[role], parameters[role]) for role in ROLES}
    axes = {name: _expanded(axes[name]) for name in VARIABLE if name in axes}
    for role, each in parameters.items():
        each |= {key: _expanded(values) for key, values in each.items() if not is_text(loaded[role], key)}
    lists = [*axes.values(), *(values for each in parameters.values() for values in each.values())]
    if math.prod(map(len, [*lists, *named.values()])) > MAX_CELLS:
        raise BadInput(f"the grid has more than the limit of {MAX_CELLS:,} cells")
    values_read = {values[0].where: [str(given.value) for given in values] for values in lists}
    axes = {name: [_checked(name, given) for given in values] for name, values in axes.items()}
    protocols, adversaries = (variants(loaded[role], parameters[role]) for role in ROLES)
    notices = list(_unused(fixed, axes))
    fixed = {name: given for name, given in fixed.items() if name not in _OF_RUNS}
    return Grid(protocols, adversaries, axes, fixed, values_read, notices)


def _sort_varied(varied: Mapping[str, object], flags: Settings, prefix: str) -> tuple[Axes, dict[Role, Axes]]:
    """Return the values of each setting that may have several, and those of each role's parameters."""
    axes = {name: _each(flags[name]) for name in _LISTS if name in flags}
    parameters: dict[Role, Axes] = {role: {} for role in ROLES}
    for written, values in varied.items():
        where = f"{prefix}vary {written}"
        role, dot, parameter = str(written).strip().partition(".")
        if dot and role in ROLES:
            parameters[role].setdefault(parameter, []).extend(_each(Given(values, where)))
            continue
        name = str(written).strip(" -").replace("-", "_").lower()
        if name not in VARIABLE:
            raise BadInput(f"{where}: {_cannot_vary(name, prefix)}")
        if name in flags or name in axes:
            raise BadInput(f"{where}: {(flags.get(name) or axes[name][0]).where} sets it too; leave one out")
        axes[name] = _each(Given(values, where))
    return axes, parameters


def _unused(fixed: Settings, axes: Axes) -> Iterator[str]:
    engines = [fixed["simulate"]] if "simulate" in fixed else axes.get("simulate")
    simulated = engines and all(given.value for given in engines)
    for name, given in fixed.items():
        if simulated and name in (*_OF_PROCESSES, *_OF_RUNS):
            yield f"{given.where} has no effect in a simulation."
        elif name in _OF_RUNS:
            yield f"{given.where} has no effect: a sweep always runs unpaced, on a network without faults."


def _expanded(values: list[Given]) -> list[Given]:
    return [each for given in values for each in expand(given, MAX_CELLS)]


def _each(given: Given) -> list[Given]:
    several = isinstance(given.value, Iterable) and not isinstance(given.value, str | bytes)
    values = [given._replace(value=value) for value in (given.value if several else [given.value])]
    if not values:
        raise BadInput(f"{given.where}: it needs at least one value")
    return values


def _checked(name: str, given: Given) -> Given:
    return given._replace(value=read(name, given.value, given.where))


def _cannot_vary(name: str, prefix: str) -> str:
    if name in ROLES:
        several = f"repeat --{name}" if prefix else f"give {name} a list"
        return f"to compare several, {several}; for one of its parameters, write {name}.NAME"
    if name in READERS:
        return f"it does not decide a trial; choose from: {', '.join(VARIABLE)}"
    if "." in name:
        return f"expected protocol.NAME or adversary.NAME; {did_you_mean(name.partition('.')[0], ROLES)}"
    parameter = f"a parameter is written protocol.{name} or adversary.{name}"
    return f"unknown setting ({parameter}); {did_you_mean(name, VARIABLE)}"
