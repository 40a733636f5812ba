"""What a sweep is asked to run: a cell for every combination of the values given."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import READERS, Given, Settings, from_flags, read
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import RELEASED_KEY, ROLES, Key
from emu.study.sweep.variants import Variant, variants
from nodes.loading.mistakes import did_you_mean
from nodes.protocols.catalog import FEEDBACK

MAX_CELLS = 100_000
DEFAULT_TRIALS = 100
VARIABLE = Key._fields[len(ROLES) :]
_LISTS = Key._fields[:RELEASED_KEY]  # these take several values without `--vary`
_OF_PROCESSES = "timeout", "nodes_per_process"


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
    axes: dict[str, list[Given]]
    fixed: Settings

    @property
    def trials(self) -> int:
        return int(self.fixed["trials"].value)

    def value(self, name: str) -> int | None:
        return self.fixed[name].value if name in self.fixed else None

    def points(self, stored: Settings) -> Iterator[Point]:
        """`stored` has what the sweep's folder settles."""
        engines = {given.value for given in self.axes.get("simulate", ())}
        for protocol, adversary, *values in product(self.protocols, self.adversaries, *self.axes.values()):
            assert isinstance(protocol, Variant) and isinstance(adversary, Variant)
            settings = stored | self.fixed | dict(zip(self.axes, values, strict=True))
            if len(engines) > 1 and settings["simulate"].value:
                settings = {name: given for name, given in settings.items() if name not in _OF_PROCESSES}
            yield Point(protocol, adversary, settings)


def read_grid(flags: Mapping[str, object], varied: Mapping[str, object], prefix: str = "--") -> Grid:
    """With no prefix, the flags are Python's arguments."""
    fixed = from_flags({"trials": DEFAULT_TRIALS}, prefix) | from_flags(flags, prefix)
    axes = {name: _each(fixed.pop(name)) for name in _LISTS if name in fixed}
    parameters: dict[str, dict[str, list[Given]]] = {role: {} for role in ROLES}
    for written, values in varied.items():
        where = f"{prefix}vary {written}"
        role, dot, parameter = str(written).strip().partition(".")
        if dot and role in parameters:
            parameters[role][parameter] = _each(Given(values, where))
            continue
        name = str(written).strip(" -").replace("-", "_").lower()
        if name not in VARIABLE:
            raise BadInput(f"{where}: {_cannot_vary(name, prefix)}")
        if name in fixed or name in axes:
            raise BadInput(f"{where}: {(fixed.get(name) or axes[name][0]).where} sets it too; leave one out")
        axes[name] = _each(Given(values, where))
    lists = [*axes.values(), *(values for each in parameters.values() for values in each.values())]
    if math.prod(map(len, lists)) > MAX_CELLS:
        raise BadInput(f"the grid has more than the limit of {MAX_CELLS:,} cells")
    named = {role: axes.pop(role, [Given(getattr(Scenario, role), prefix + role)]) for role in ROLES}
    axes = {name: [_checked(name, given) for given in axes[name]] for name in VARIABLE if name in axes}
    fixed = {name: _checked(name, given) for name, given in fixed.items()}
    protocols, adversaries = (variants(role, named[role], parameters[role]) for role in ROLES)
    return Grid(protocols, adversaries, axes, fixed)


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
