"""The protocols or adversaries of a sweep: each is loaded once, and then given its varied parameters."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from numbers import Real

from emu.adversary.built_in import ADVERSARIES
from emu.errors import BadInput
from emu.results.words.formatting import short_name
from emu.scenario.flags import Given, read
from emu.scenario.packing.parcel import Parcel, identity, pack
from emu.scenario.programs.loading import find_adversary, vary
from emu.study.sweep.cells import Role, Value
from nodes.loading.loader import load_protocol
from nodes.loading.mistakes import Mistake, did_you_mean
from nodes.loading.program import Function, Program, parameters_of
from nodes.loading.spelling import number, takes_text
from nodes.protocols.catalog import PROTOCOLS

Axes = Mapping[str, Sequence[Given]]  # the values of each parameter
Loaded = Sequence[tuple[Given, Program]]  # each as the user named it, before any parameter is varied


@dataclass(frozen=True, eq=False)
class Variant:
    program: Program
    identity: str
    where: str
    name: str  # as the user would write it, with the varied parameters
    family: str  # and without them
    family_identity: str
    values: dict[str, Value]

    @cached_property
    def parcel(self) -> Parcel:
        return pack(self.program)


def load_programs(role: Role, named: Sequence[Given], axes: Axes) -> Loaded:
    return [(given, _load(role, given, axes)) for given in named]


def without_parameters(bases: Loaded, keys: Collection[str]) -> Loaded:
    """For `--set`, which overrides the value that a program was named with."""
    cleared = []
    for given, base in bases:
        kept = {key: value for key, value in base.parameters.items() if key not in keys}
        program = replace(base, parameters=kept)
        cleared.append((given, base) if kept == base.parameters else (given._replace(value=program), program))
    return cleared


def has_parameter(bases: Loaded, key: str) -> bool:
    return any(_takes(base, key) for _, base in bases)


def is_text(bases: Loaded, key: str) -> bool:
    """Whether any of the programs declares that parameter as text."""
    declared = (parameters_of(base.function).get(key) for _, base in bases)
    return any(parameter and takes_text(parameter) for parameter in declared)


def variants(bases: Loaded, axes: Axes) -> list[Variant]:
    """A parameter varies in those programs that have it. The others take part as they are."""
    for key, values in axes.items():
        if not has_parameter(bases, key):
            own = dict.fromkeys(name for _, base in bases for name in _own_parameters(base))
            whose = " and ".join(_name(*each) for each in bases) + (" have" if bases[1:] else " has")
            raise BadInput(f"{values[0].where}: {whose} no parameter {key!r}; {did_you_mean(key, own)}")
    found: dict[str, Variant] = {}
    for given, base in bases:
        for variant in _family(given, base, {key: each for key, each in axes.items() if _takes(base, key)}):
            found.setdefault(variant.identity, variant)
    return list(found.values())


def _load(role: Role, given: Given, axes: Axes) -> Program:
    load, built_in = (load_protocol, PROTOCOLS) if role == "protocol" else (find_adversary, ADVERSARIES)
    try:
        return load(read(role, given.value, given.where), given.base, unset=tuple(axes))
    except Mistake as mistake:
        names = _several(given.value, built_in) if isinstance(given.value, str) else []
        if len(names) < 2:
            raise BadInput(f"{given.where}: {mistake}") from None
        flag = given.where.startswith("-")
        spelling = " ".join(f"{given.where} {name}" for name in names) if flag else f"{role}={names}"
        raise BadInput(f"{given.where}: a comma starts a parameter; for several, write {spelling}") from None


def _several(text: str, built_in: Mapping[str, Function]) -> list[str]:
    """Read it as a list of names, each with its parameters."""
    names: list[str] = []
    for part in map(str.strip, text.split(",")):
        if part.lower() in built_in or (":" in part and "=" not in part):
            names.append(part)
        elif names and "=" in part:
            names[-1] += f",{part}"
        else:
            return []
    return names


def _family(given: Given, base: Program, axes: Axes) -> list[Variant]:
    family, members = _name(given, base), []
    for key in axes.keys() & base.parameters.keys():
        raise BadInput(f"{axes[key][0].where}: {family} already sets {key}; leave it out there")
    try:
        # A built-in has no code of the user's, and one that lacks its file has no identity yet.
        family_identity = base.label if base.built_in and axes else identity(base)
        unsets = {key: _unsetting(base, key, values) for key, values in axes.items()}
        for choice in product(*axes.values()):
            program, texts = base, dict(zip(axes, map(_text, choice), strict=True))
            for (key, text), each in zip(texts.items(), choice, strict=True):
                if each in unsets[key]:
                    continue
                program = _varied(program, key, text, each.where)
                if each.value is None and program.parameters.get(key) is not None:
                    raise Mistake(f"{key} may be text, so it cannot be varied to None")
            name = ",".join([family, *(f"{key}={text}" for key, text in texts.items())])
            values = {key: _plain(program.parameters.get(key), text) for key, text in texts.items()}
            own = identity(program) if axes else family_identity
            members.append(Variant(program, own, given.where, name, family, family_identity, values))
    except (Mistake, OSError) as error:
        raise BadInput(f"{given.where}: {error}") from None
    return members


def _unsetting(program: Program, key: str, values: Sequence[Given]) -> list[Given]:
    """Those of the values that leave a parameter at its default of None.

    To a parameter without an annotation the word `none` is text, unless it stands among numbers.
    """
    parameter = parameters_of(program.function).get(key)
    if parameter is None or parameter.default is not None:
        return []
    others = [text for text in map(_text, values) if text.lower() != "none"]
    if others and all(map(_is_number, others)) and parameter.annotation is parameter.empty:
        return [each for each in values if _text(each).lower() == "none"]
    return [each for each in values if each.value is None]


def _is_number(text: str) -> bool:
    try:
        number(text)
    except ValueError:
        return False
    return True


def _varied(program: Program, key: str, text: str, where: str) -> Program:
    try:
        return vary(program, key, text)
    except Mistake as mistake:
        raise BadInput(f"{where}: {mistake}") from None


def _text(given: Given) -> str:
    if given.value is None:
        return "none"
    if not isinstance(given.value, str | Real):
        raise BadInput(f"{given.where}: expected numbers or text, not {str(given.value)[:40]!r}")
    return str(given.value).strip()


def _plain(value: object, text: str) -> Value:
    """What JSON and a table can hold."""
    return value if isinstance(value, int | float) and math.isfinite(value) else text


def _name(given: Given, program: Program) -> str:
    if isinstance(given.value, str):
        return given.value.strip()
    if isinstance(given.value, Program):  # `set` has changed it
        return short_name(program.label).removeprefix("<python>:")
    bound = getattr(given.value, "keywords", {})  # of a `functools.partial`
    settings = (f"{key}={value}" for key, value in bound.items() if isinstance(value, str | Real))
    return ",".join([program.name.removeprefix("<python>:"), *settings])


def _own_parameters(program: Program) -> list[str]:
    return [key for key in parameters_of(program.function) if key not in program.wants]


def _takes(program: Program, key: str) -> bool:
    declared = parameters_of(program.function)
    return key in declared or any(each.kind is each.VAR_KEYWORD for each in declared.values())
