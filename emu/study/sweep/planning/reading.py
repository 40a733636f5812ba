"""Read a sweep's grid from its flags, its `--vary` and its scenario file."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product

from emu.errors import BadInput
from emu.scenario.flags import READERS, Given, Settings, from_flags, read
from emu.scenario.groups import Group
from emu.scenario.layers import merge
from emu.scenario.overrides import split_set
from emu.scenario.settings import Scenario
from emu.study.sweep.cells import RELEASED_KEY, ROLES, Key
from emu.study.sweep.parts import WITH_PARTS
from emu.study.sweep.planning.grid import OF_PROCESSES, VARIABLE, Axes, Grid
from emu.study.sweep.planning.group_settings import take_own_axes, with_own_settings
from emu.study.sweep.planning.mixes import Mix, given_groups, members
from emu.study.sweep.planning.ranges import expand
from emu.study.sweep.planning.topologies import loaded_topology
from emu.study.sweep.planning.variants import (
    Variant,
    has_parameter,
    is_text,
    load_programs,
    variants,
    without_parameters,
)
from nodes.loading.mistakes import did_you_mean

MAX_CELLS = 100_000
DEFAULT_TRIALS = 100
_LISTS = Key._fields[:RELEASED_KEY]  # these take several values without `--vary`
_OF_RUNS = "fast", "slot", "lookahead", "net"  # taken, so that a run's flags will do for a sweep
_TAKEN = {*Key._fields, "trials", *OF_PROCESSES, *_OF_RUNS} - {"room"}
_MAY_BE_OFF = "topology", "range", "capture", "path_loss"  # where a varied value is `none`


def read_grid(
    flags: Mapping[str, object],
    varied: Mapping[str, object],
    prefix: str = "--",
    file: Settings | None = None,
) -> Grid:
    """With no prefix, the flags are Python's arguments. They and `varied` override a scenario `file`."""
    fixed, set_parts = split_set(from_flags(flags, prefix))
    fixed = from_flags({"trials": DEFAULT_TRIALS}, prefix) | _of_file(file or {}, varied) | fixed
    for name in fixed.keys() - _TAKEN:
        raise BadInput(f"{fixed[name].where}: it is a setting of a single run, which a sweep does not take")
    groups = given_groups(fixed)
    owners = [*(groups or ["protocol"]), "adversary"]
    axes, parameters = _sort_varied(varied, set_parts, fixed, owners, prefix)
    parts = {f"{owner}.{key}": each for owner in WITH_PARTS for key, each in parameters.pop(owner).items()}
    default_adversary = "adversary" not in fixed and not parameters["adversary"]
    named = _programs_named(axes, groups, fixed, prefix)
    loaded = {
        owner: load_programs("adversary" if owner == "adversary" else "protocol", named[owner], each)
        for owner, each in parameters.items()
    }
    # A parameter that is itself called `protocol` comes first.
    compared = [n for n in groups if "protocol" in parameters[n] and not has_parameter(loaded[n], "protocol")]
    own: Axes = {}
    for name in groups:
        if name in compared:
            named[name] = parameters[name].pop("protocol")
            loaded[name] = load_programs("protocol", named[name], parameters[name])
        own |= take_own_axes(name, parameters[name], loaded[name])
    from_set = {given.where for given in set_parts.values()}
    for owner, each in parameters.items():
        loaded[owner] = without_parameters(
            loaded[owner], [key for key in each if each[key][0].where in from_set]
        )
    axes = {name: axes[name] for name in VARIABLE if name in axes}
    axes, parts, own = ({key: _expanded(each) for key, each in some.items()} for some in (axes, parts, own))
    for owner, each in parameters.items():
        each |= {key: _expanded(values) for key, values in each.items() if not is_text(loaded[owner], key)}
    lists = [values for each in (axes, parts, own, *parameters.values()) for values in each.values()]
    if math.prod(map(len, [*lists, *named.values()])) > MAX_CELLS:
        raise BadInput(f"the grid has more than the limit of {MAX_CELLS:,} cells")
    values_read = {values[0].where: [str(given.value) for given in values] for values in lists}
    axes = {name: [_checked(name, given) for given in values] for name, values in axes.items()}
    as_given = fixed["group"]._replace(value=[*groups.values()]) if groups else Given([], "")
    fixed = {name: _checked(name, given) for name, given in fixed.items() if name not in (*_LISTS, "group")}
    protocols: Sequence[Variant | Mix]
    if groups:
        choices = (
            members(group, loaded[name], parameters[name], name in compared) for name, group in groups.items()
        )
        protocols = [Mix(each, as_given.where) for each in product(*choices)]
    else:
        protocols = variants(loaded["protocol"], parameters["protocol"])
    adversaries = variants(loaded["adversary"], parameters["adversary"])
    notices = [*dict.fromkeys(_unused(fixed, axes))]
    fixed = {name: given for name, given in fixed.items() if name not in _OF_RUNS}
    varied_parts, varied_own = (
        tuple(name for name, values in some.items() if values[0].where not in from_set)
        for some in (parts, own)
    )

    @cache
    def with_own(mix: Mix, link: Given | None) -> list[Mix]:
        return with_own_settings(mix, as_given, own, varied_own, {"link": link} if link else {})

    return Grid(
        protocols,
        adversaries,
        axes,
        fixed,
        values_read,
        notices,
        parts,
        varied_parts,
        with_own,
        default_adversary,
    )


def _of_file(file: Settings, varied: Iterable[str]) -> Settings:
    """Its settings, but for those that are varied, and for its folder and its form of output."""
    replaced = {*map(_setting_name, varied), "out", "overwrite", "json"}
    return {
        name: given
        for name, given in merge([file]).items()
        if name not in replaced and given.value is not None
    }


def _setting_name(written: object) -> str:
    return str(written).strip(" -").replace("-", "_").lower()


def _sort_varied(
    varied: Mapping[str, object], set_parts: Settings, flags: Settings, owners: Sequence[str], prefix: str
) -> tuple[Axes, dict[str, Axes]]:
    """Return the values of each setting that may have several, and those of each owner's parameters.

    An owner is what may stand before the dot, such as `adversary` or `group2`. `--set` gives one value.
    """
    axes = {name: _each(flags[name]) for name in _LISTS if name in flags}
    parameters: dict[str, Axes] = {owner: {} for owner in (*owners, *WITH_PARTS)}
    changes = [(name, [given]) for name, given in set_parts.items()]
    changes += ((name, _each(Given(values, f"{prefix}vary {name}"))) for name, values in varied.items())
    seen = dict(flags)
    for written, values in changes:
        owner, dot, parameter = str(written).strip().partition(".")
        where, name = values[0].where, _setting_name(written)
        if dot and owner in parameters:
            if owner.startswith("group"):
                parameter = parameter.removeprefix("protocol.")
            parameter = parameter.lower() if owner in WITH_PARTS else parameter
            name = f"{owner}.{parameter.replace('frame-loss', 'frame_loss')}"
            parameters[owner][parameter] = values
        elif name in VARIABLE:
            axes[name] = values
        else:
            raise BadInput(f"{where}: {_cannot_vary(name, owners, prefix)}")
        if name in seen:
            raise BadInput(f"{where}: {seen[name].where} sets it too; leave one out")
        seen[name] = values[0]
    return axes, parameters


def _programs_named(axes: Axes, groups: Mapping[str, Group], flags: Settings, prefix: str) -> Axes:
    """By owner, as the user gave them."""
    named: Axes = {role: axes.get(role, [Given(getattr(Scenario, role), prefix + role)]) for role in ROLES}
    for number, (name, group) in enumerate(groups.items(), 1):
        named[name] = [Given(group.protocol, f"{flags['group'].where}: group {number}", flags["group"].base)]
    return named


def _unused(fixed: Settings, axes: Axes) -> Iterator[str]:
    engines = [fixed["simulate"]] if "simulate" in fixed else axes.get("simulate")
    simulated = engines and all(given.value for given in engines)
    for name, given in fixed.items():
        if simulated and name in (*OF_PROCESSES, *_OF_RUNS):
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
    if name in _MAY_BE_OFF and str(given.value).strip().lower() == "none":
        return given._replace(value=None)
    given = given._replace(value=read(name, given.value, given.where))
    return loaded_topology(given) if name == "topology" else given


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
    if name in READERS:
        return f"it does not decide a trial; choose from: {', '.join(VARIABLE)}"
    if "." in name:
        return f"expected {owners[0]}.NAME or adversary.NAME; {did_you_mean(owner, [*owners, *WITH_PARTS])}"
    parameter = f"a parameter is written {owners[0]}.{name} or adversary.{name}"
    return f"unknown setting ({parameter}); {did_you_mean(name, VARIABLE)}"
