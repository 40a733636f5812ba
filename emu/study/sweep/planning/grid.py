"""What a sweep is asked to run: a cell for every combination of the values given."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from emu.errors import BadInput
from emu.scenario.flags import READERS, Given, Settings, from_flags, read
from emu.scenario.groups import Group
from emu.scenario.prepare import defaults_for, with_link
from emu.scenario.script import check_digest
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import RELEASED_KEY, ROLES, Key
from emu.study.sweep.planning.mixes import Mix, given_groups, members
from emu.study.sweep.planning.ranges import expand
from emu.study.sweep.planning.variants import Variant, has_parameter, is_text, load_programs, variants
from nodes.loading.mistakes import did_you_mean
from nodes.loading.program import Program

MAX_CELLS = 100_000
DEFAULT_TRIALS = 100
VARIABLE = [name for name in Key._fields if name not in (*ROLES, "group")]
_LISTS = Key._fields[:RELEASED_KEY]  # these take several values without `--vary`
_OF_PROCESSES = "timeout", "nodes_per_process"
_OF_RUNS = "fast", "slot", "lookahead", "net"  # taken, so that a run's flags will do for a sweep
Axes = dict[str, list[Given]]


class Point(NamedTuple):
    protocol: Variant | Mix
    adversary: Variant
    settings: Settings  # all others

    @property
    def protocols(self) -> list[Program]:
        if isinstance(self.protocol, Variant):
            return [self.protocol.program]
        return [member.protocol.program for member in self.protocol.members]

    @property
    def ignores_default_cost(self) -> bool:
        chosen = "cost" in self.settings or "link" in self.settings
        return not chosen and all("cost" not in each.wants for each in self.protocols)

    @property
    def chosen(self) -> list[str]:
        """The fields of its key that were not left to a default."""
        return [name for name in VARIABLE if name in self.settings]

    def key(self) -> Key:
        """With the values that a run would fill in, so that naming a default gives the same cell."""
        values = {name: given.value for name, given in self.settings.items()}
        if isinstance(self.protocol, Mix):
            groups = tuple(Group(each.nodes, each.protocol.identity) for each in self.protocol.members)
            values |= {"group": groups, "nodes": sum(group.nodes for group in groups)}
        values = defaults_for(self.protocols, values | {"adversary": self.adversary.program}) | (
            with_link(values) if "link" in values else values
        )
        settings = {name: values.get(name, getattr(Scenario, name)) for name in Key._fields[len(ROLES) :]}
        check_digest(self.adversary.program, settings["queue"] != "shared", bool(settings["link"]))
        return Key(self.protocol.identity, self.adversary.identity, **settings)


@dataclass(frozen=True)
class Grid:
    protocols: Sequence[Variant | Mix]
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
            assert isinstance(protocol, Variant | Mix) and isinstance(adversary, Variant)
            settings = stored | self.fixed | dict(zip(self.axes, values, strict=True))
            if "simulate" in settings and settings["simulate"].value:
                settings = {name: given for name, given in settings.items() if name not in _OF_PROCESSES}
            yield Point(protocol, adversary, settings)


def read_grid(flags: Mapping[str, object], varied: Mapping[str, object], prefix: str = "--") -> Grid:
    """With no prefix, the flags are Python's arguments."""
    fixed = from_flags({"trials": DEFAULT_TRIALS}, prefix) | from_flags(flags, prefix)
    groups = given_groups(fixed)
    axes, parameters = _sort_varied(varied, fixed, [*(groups or ["protocol"]), "adversary"], prefix)
    named = _programs_named(axes, groups, prefix)
    loaded = {
        owner: load_programs("adversary" if owner == "adversary" else "protocol", named[owner], each)
        for owner, each in parameters.items()
    }
    # A parameter that is itself called `protocol` comes first.
    compared = [n for n in groups if "protocol" in parameters[n] and not has_parameter(loaded[n], "protocol")]
    for name in compared:
        named[name] = parameters[name].pop("protocol")
        loaded[name] = load_programs("protocol", named[name], parameters[name])
    axes = {name: _expanded(axes[name]) for name in VARIABLE if name in axes}
    for owner, each in parameters.items():
        each |= {key: _expanded(values) for key, values in each.items() if not is_text(loaded[owner], key)}
    lists = [*axes.values(), *(values for each in parameters.values() for values in each.values())]
    if math.prod(map(len, [*lists, *named.values()])) > MAX_CELLS:
        raise BadInput(f"the grid has more than the limit of {MAX_CELLS:,} cells")
    values_read = {values[0].where: [str(given.value) for given in values] for values in lists}
    axes = {name: [_checked(name, given) for given in values] for name, values in axes.items()}
    fixed = {name: _checked(name, given) for name, given in fixed.items() if name not in (*_LISTS, "group")}
    protocols: Sequence[Variant | Mix]
    if groups:
        choices = (
            members(group, loaded[name], parameters[name], name in compared) for name, group in groups.items()
        )
        protocols = [Mix(each, f"{prefix}group") for each in product(*choices)]
    else:
        protocols = variants(loaded["protocol"], parameters["protocol"])
    adversaries, notices = variants(loaded["adversary"], parameters["adversary"]), list(_unused(fixed, axes))
    fixed = {name: given for name, given in fixed.items() if name not in _OF_RUNS}
    return Grid(protocols, adversaries, axes, fixed, values_read, notices)


def _sort_varied(
    varied: Mapping[str, object], flags: Settings, owners: Sequence[str], prefix: str
) -> tuple[Axes, dict[str, Axes]]:
    """Return the values of each setting that may have several, and those of each owner's parameters.

    An owner is what may stand before the dot, such as `adversary` or `group2`.
    """
    axes = {name: _each(flags[name]) for name in _LISTS if name in flags}
    parameters: dict[str, Axes] = {owner: {} for owner in owners}
    for written, values in varied.items():
        where = f"{prefix}vary {written}"
        owner, dot, parameter = str(written).strip().partition(".")
        if dot and owner in owners:
            parameters[owner].setdefault(parameter, []).extend(_each(Given(values, where)))
            continue
        name = str(written).strip(" -").replace("-", "_").lower()
        if name not in VARIABLE:
            raise BadInput(f"{where}: {_cannot_vary(name, owners, prefix)}")
        if name in flags or name in axes:
            raise BadInput(f"{where}: {(flags.get(name) or axes[name][0]).where} sets it too; leave one out")
        axes[name] = _each(Given(values, where))
    return axes, parameters


def _programs_named(axes: Axes, groups: Mapping[str, Group], prefix: str) -> Axes:
    """By owner, as the user gave them."""
    named: Axes = {role: axes.get(role, [Given(getattr(Scenario, role), prefix + role)]) for role in ROLES}
    for number, (name, group) in enumerate(groups.items(), 1):
        named[name] = [Given(group.protocol, f"{prefix}group: group {number}")]
    return named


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
    several = isinstance(given.value, Iterable) and not isinstance(given.value, str | bytes | Mapping)
    values = [given._replace(value=value) for value in (given.value if several else [given.value])]
    if not values:
        raise BadInput(f"{given.where}: it needs at least one value")
    return values


def _checked(name: str, given: Given) -> Given:
    return given._replace(value=read(name, given.value, given.where))


def _cannot_vary(name: str, owners: Sequence[str], prefix: str) -> str:
    owner, grouped = name.partition(".")[0], "protocol" not in owners
    if re.fullmatch(r"groups?\W?\d*", owner) or (grouped and owner == "protocol"):
        if not grouped:
            return f"there are no groups; give {prefix}group"
        which = "the only group is group1" if len(owners) == 2 else f"the groups are group1 to {owners[-2]}"
        last = owners[-2]
        return f"{which}; write {last}.nodes, {last}.protocol, or {last}.NAME for a parameter of its protocol"
    if name in ROLES:
        several = f"repeat --{name}" if prefix else f"give {name} a list"
        return f"to compare several, {several}; for one of its parameters, write {name}.NAME"
    if owner in ("topology", "range", "frame_loss", "capture", "path_loss", "fading", "channels"):
        return "a sweep does not take the radio's settings"
    if name in READERS:
        return f"it does not decide a trial; choose from: {', '.join(VARIABLE)}"
    if "." in name:
        return f"expected {owners[0]}.NAME or adversary.NAME; {did_you_mean(owner, owners)}"
    parameter = f"a parameter is written {owners[0]}.{name} or adversary.{name}"
    return f"unknown setting ({parameter}); {did_you_mean(name, VARIABLE)}"
