"""A generator function with its parameters: a protocol or an adversary, loaded and ready to start."""

import inspect
import os
import pickle
import sys
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

from nodes.loading.import_scope import ImportScope, remove_aliases
from nodes.loading.mistakes import Mistake, NotAGenerator, locate
from nodes.loading.spelling import join_spec

__all__ = ["Function", "Mistake", "Parcel", "Program", "not_a_generator", "parameters_of"]

Function = Callable[..., Any]


def parameters_of(function: Function) -> Mapping[str, inspect.Parameter]:
    if sys.version_info >= (3, 14):  # it evaluates annotations now, and they may name what was never imported
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.FORWARDREF).parameters
    return inspect.signature(function).parameters


def not_a_generator(name: str, function: object) -> NotAGenerator:
    code = getattr(function, "__code__", None)
    where = f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""
    return NotAGenerator(
        f"{where}{name} is not a generator function: it must `yield` (or `yield from`), or return a generator"
    )


def is_station(function: object) -> bool:
    """Whether `@station` marks it, the function that it wraps, or its `__call__`."""
    if isinstance(function, partial) and is_station(function.func):
        return True
    return any(getattr(each, "is_station", None) is True for each in (function, type(function).__call__))


@dataclass(frozen=True, eq=False)
class Program:
    name: str  # built in, `/path/file.py:function`, `module:function` or `<python>:function`
    function: Function
    parameters: Mapping[str, Any]  # those that the user set
    wants: tuple[str, ...]  # which of the run's values, such as `cost` and `rng`, it takes
    built_in: bool
    scope: ImportScope | None = None  # if we loaded it from a user's files
    parcel: "Parcel | None" = None  # if it came out of one

    @cached_property
    def is_station(self) -> bool:
        return is_station(self.function)

    @property
    def spec(self) -> str:
        """Text that loads it again."""
        return join_spec(self.name, self.parameters, parameters_of(self.function))

    @cached_property
    def label(self) -> str:
        """Text that is the same wherever its file lies and however its parameters were spelled."""
        declared = parameters_of(self.function)
        changed = {
            key: int(value) if type(value) is float and value.is_integer() else value
            for key, value in sorted(self.parameters.items())
            if key not in declared or value != declared[key].default
        }
        return join_spec(os.path.basename(self.name), changed, declared)

    @property
    def portable(self) -> str:
        """For a node program: text that loads it again, and for a built-in one has a single spelling."""
        return self.label if self.built_in else self.spec

    def start(self, **offered: object) -> Generator[Any, Any, Any]:
        arguments = {**self.parameters}
        for name in self.wants:
            arguments[name] = offered[name]
        generator: Generator[Any, Any, Any] = self.function(**arguments)
        if not hasattr(generator, "__next__"):
            raise not_a_generator(self.name, self.function)
        return generator

    def raised(self, error: BaseException) -> Mistake:
        kind = NotAGenerator if isinstance(error, NotAGenerator) else Mistake
        return kind(f"{self.name}: {error}" if self.built_in else locate(error))

    def yielded(self, generator: Any, problem: str) -> Mistake:
        """Blame the `yield` at which `generator` stands."""
        while inspect.isgenerator(getattr(generator, "gi_yieldfrom", None)):
            generator = generator.gi_yieldfrom
        frame = getattr(generator, "gi_frame", None)
        if self.built_in or frame is None:
            return Mistake(f"{self.name}: {problem}")
        return Mistake(f"{frame.f_code.co_filename}, line {frame.f_lineno}: {problem}")


@dataclass(frozen=True)
class Parcel:
    """A program as plain data, for another process. `emu.scenario.packing.parcel` packs it."""

    name: str
    parameters: Mapping[str, Any]
    wants: tuple[str, ...]
    built_in: bool
    pickled: bytes = field(repr=False)  # the function, with all of the user's code that it needs
    digest: str = ""  # of that code
    file_digest: str = ""  # of the one file that was named
    has_sets: bool = False
    may_read: bool = False  # files that do not travel with it

    def unpack(self) -> Program:
        """A fresh copy each time. Raises `Mistake`."""
        remove_aliases()
        try:
            function = pickle.loads(self.pickled)
        except Mistake:
            raise
        except (Exception, SystemExit) as error:
            raise Mistake(f"cannot load {self.name} in {sys.executable}: {locate(error)}") from None
        return Program(self.name, function, self.parameters, self.wants, self.built_in, parcel=self)
