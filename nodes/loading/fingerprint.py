"""A checksum of all that a value holds, for telling later whether it has changed.

It is the checksum of a pickle that is never kept, since a library's pickles leave out its own caches. None of
the user's methods is called.
"""

import functools
import gc
import itertools
import pickle
import random
import re
import sys
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar
from types import BuiltinFunctionType, FunctionType, GeneratorType, MethodType, ModuleType
from typing import Any
from zlib import crc32

# Work is counted in bytes of pickle. An object that needs our own code costs more, and an array's bytes less.
OBJECT_WORK, ARRAY_BYTES_PER_WORK = 200, 16
LAST_PARTS = 16
_WRITES_OUTPUT = "write", "print", "debug", "emit"  # a file, a console, a logger, or a logger's handler
_RESERVED = re.compile(r"__\w+__|_[^_]\w*[^_]_|_abc_impl")  # Python, enum and abc keep caches under these


def generator_kinds() -> tuple[type, ...]:
    """The classes of random generators. numpy has none before it is imported."""
    numpy = sys.modules.get("numpy.random")
    return (random.Random, *((numpy.BitGenerator, numpy.RandomState, numpy.Generator) if numpy else ()))


def is_reserved(name: object) -> bool:
    return isinstance(name, str) and bool(_RESERVED.fullmatch(name))


def attributes(instance: object) -> dict[str, Any]:
    """Those in its slots too, but not what `functools.cached_property` has stored."""
    state = object.__getstate__(instance)
    parts: Any = state if isinstance(state, tuple) else [state]
    return {
        key: value
        for part in parts
        for key, value in (part or {}).items()
        if not is_reserved(key) and type(getattr(type(instance), key, None)) is not functools.cached_property
    }


class _Spent(Exception):
    """The value is too large to read to its end."""


class Fingerprint(pickle.Pickler):
    """Functions, classes, modules and random generators count by identity alone, and are listed in `met`."""

    def __init__(self, value: Any, most_work: int, is_own: Callable[[type], bool]) -> None:
        super().__init__(self, protocol=4)
        self.checksum = self.work = 0
        self.met: list[Any] = []
        self._is_own, self._by_identity = is_own, (FunctionType, type, ModuleType, *generator_kinds())
        if not self._read(value, most_work):
            # What is added to a huge value comes last, and a huge part must not hide the small ones after it.
            parts = attributes(value) if is_own(type(value)) else value
            if isinstance(parts, dict | list | tuple | deque):
                backwards = reversed(parts.values() if isinstance(parts, dict) else parts)
                for part in len(parts), *itertools.islice(backwards, LAST_PARTS):
                    self._read(part, most_work // LAST_PARTS)

    def _read(self, value: object, most_work: int) -> bool:
        self._limit = self.work + most_work
        try:
            self.dump(value)
        except (_Spent, RecursionError):
            return False
        finally:
            self.clear_memo()
        return True

    def write(self, data: Any, bytes_per_work: int = 1) -> None:
        part = memoryview(data)[: (self._limit - self.work) * bytes_per_work]
        self.checksum = crc32(part, self.checksum)
        self._spend(len(part) // bytes_per_work)

    def _spend(self, work: int) -> None:
        self.work += work
        if self.work >= self._limit:
            raise _Spent

    def reducer_override(self, value: Any) -> Any:
        if value is tuple:
            return NotImplemented
        self._spend(OBJECT_WORK)
        try:
            return tuple, (), *self._contents(value)
        except (_Spent, RecursionError):
            raise
        except Exception:  # it cannot be looked into, like a lock or a socket
            return tuple, ()

    def _contents(self, value: Any) -> tuple[Any, ...]:
        """Its state, and perhaps iterators over its items and its pairs, as in `__reduce__`."""
        kind = type(value)
        if issubclass(kind, self._by_identity):
            self.met.append(value)
            return (id(value),)
        if self._is_own(kind):
            base: Any = next(
                (each for each in (dict, list, tuple, set, deque) if issubclass(kind, each)), None
            )
            items = base and (iter(dict.items(value)) if base is dict else base.__iter__(value))
            return (kind, attributes(value)), items
        if kind in (MethodType, BuiltinFunctionType):
            return ((value.__name__, value.__self__, getattr(value, "__func__", None)),)
        if kind in (property, staticmethod, classmethod) or kind.__module__ == "itertools":
            return (repr(value) if kind is itertools.count else gc.get_referents(value),)
        if kind is GeneratorType:
            return (value.gi_frame and (value.gi_frame.f_lasti, dict(value.gi_frame.f_locals)),)
        if kind is ContextVar:
            return (value.get(None),)
        if any(hasattr(kind, name) for name in _WRITES_OUTPUT) or self._read_array(value):
            return ()
        names: Mapping[str, Any] = getattr(value, "__dict__", {})
        if "__wrapped__" in names:  # as by `functools.cache`
            return (names["__wrapped__"],)
        with suppress(TypeError):
            recipe = value.__reduce_ex__(4)
            return () if isinstance(recipe, str) else (recipe[1:3], *recipe[3:5])
        return (names,)

    def _read_array(self, value: Any) -> bool:
        """Where it lies, since its own pickle would copy it. Return whether it is an array of plain data."""
        try:
            view = memoryview(value)
        except (TypeError, ValueError):
            return False
        with view:
            if view.format == "O" or not view.nbytes:
                return False
            if view.c_contiguous and view.ndim:
                self.write(view.cast("B"), ARRAY_BYTES_PER_WORK)
            else:
                self.write(value.flat[: self._limit - self.work].tobytes(), view.itemsize)
        return True
