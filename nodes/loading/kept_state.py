"""Find the variables that a user's protocol has changed since it was loaded.

Such a variable outlives a packet. All nodes of a simulation share it, while each node process has a copy.
Printing, logging, writing a file and filling a `functools.cache` do not count.

The comparison reads about a million numbers of a list and 256 MB of an array, and gives the node processes
10 s together. For a simulated function object, it misses a module that is first imported during the run.
"""

import dis
import functools
import inspect
import pickle
import random
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from nodes.loading.fingerprint import Fingerprint, attributes, generator_kinds, is_reserved
from nodes.loading.import_scope import scope_of
from nodes.loading.libraries import OUR_PACKAGES, is_library, is_users
from nodes.loading.mistakes import plain_names
from nodes.loading.program import Program, parameters_of

# In the units of `Fingerprint`. Once the total is spent, each further variable gets the least.
MOST_WORK, LEAST_WORK, TOTAL_WORK = 16 << 20, 16 << 10, 48 << 20
SHOWN_NAMES = 6
_COMPUTES_NAMES = {"globals", "vars", "setattr", "exec"}


def kept_state_warning(label: str, names: Collection[str]) -> str:
    shown = ", ".join(f"`{name}`" for name in sorted(names)[:SHOWN_NAMES])
    return (
        f"{label} keeps state between packets, in {shown}{' and more' * (len(names) > SHOWN_NAMES)}. All "
        "nodes and trials of a simulation share it, while each real process changes only its own copy, so "
        "the engines can give different numbers. For a node's memory, mark the protocol @station and use "
        "local variables; for randomness, use `rng`"
    )


@dataclass
class _Namespace:
    """The variables of a module, a class, a function or an instance."""

    prefix: str
    read: Callable[[], Mapping[str, Any]]
    used: set[str] | None = None  # of a module, only what the code uses: the rest may be the caller's
    before: dict[str, tuple[int, int]] = field(default_factory=dict)  # the work allowed, and the checksum

    def variables(self) -> dict[str, Any]:
        return {
            key: value for key, value in dict(self.read()).items() if self.used is None or key in self.used
        }


class StateWatch:
    """Takes a fingerprint of each variable that the program can reach. It never raises."""

    def __init__(self, program: Program) -> None:
        self._namespaces: dict[int, _Namespace] = {}
        self._met: dict[int, object] = {}  # kept, so that no other object gets the same id
        self._waiting: list[tuple[str, Any]] = []
        self._held_modules: list[_Namespace] = []  # that the code may hold as objects
        self._mentioned: set[str] = set()
        self._generators: list[tuple[str, Any]] = []
        self._generator_states: list[object] = []
        self._changed_earlier: set[str] = set()
        self._work_left = TOTAL_WORK
        self._is_own: Callable[[type], bool] = functools.cache(self._is_own_class)
        self._home = ""
        if not program.built_in:
            with suppress(Exception):
                self._begin(program.function)
            self._explore()

    def changed(self) -> list[str]:
        """The names of the variables that now hold something else."""
        names = set(self._changed_earlier)
        for namespace in list(self._namespaces.values()):
            with suppress(Exception):
                now, before = namespace.variables(), namespace.before
                for key in now.keys() | before.keys():
                    if key in now and key in before:
                        same = self._fingerprint(now[key], before[key][0])[0] == before[key][1]
                    else:
                        same = issubclass(type(now.get(key)), ModuleType)  # a late import is no state
                    if not same and not is_reserved(key):
                        names.add(namespace.prefix + key)
        for (name, generator), state in zip(self._generators, self._generator_states, strict=False):
            if _state_of(generator) != state:
                names.add(name)
        return sorted(names)

    def note_generators(self) -> None:
        """Take their present states as the unchanged ones, as a node must once it has reseeded them."""
        self._generator_states = [_state_of(generator) for _, generator in self._generators]

    def _begin(self, function: Any) -> None:
        while isinstance(function, functools.partial):
            given = dict(zip(parameters_of(function.func), function.args, strict=False)) | function.keywords
            self._namespaces[id(function)] = _Namespace("", given.copy)
            function = function.func
        self._home = getattr(function, "__module__", None) or ""
        owner = function.__self__ if isinstance(function, MethodType) else function
        if self._is_own(type(owner)):
            self._namespaces[id(owner)] = _Namespace("self.", functools.partial(attributes, owner))
            self._waiting += [("", type(owner)), ("", getattr(function, "__func__", None))]
        else:
            self._namespaces[id(self)] = _Namespace("", lambda: {"self": function})

    def _explore(self, *modules: ModuleType) -> None:
        """A value may hold functions, whose code names more variables, and so on."""
        if modules:  # imported in the middle of a run, so what has changed so far must not be recorded anew
            self._changed_earlier.update(self.changed())
        self._waiting += [("", module) for module in modules]
        with suppress(Exception):
            self._record()
            while self._waiting:
                while self._waiting:
                    name, value = self._waiting.pop()
                    if id(value) not in self._met:
                        self._met[id(value)] = value
                        with suppress(Exception):
                            self._meet(name, value)
                self._record()

    def _record(self) -> None:
        for module in self._held_modules:
            every = module.used is None or self._mentioned & _COMPUTES_NAMES
            module.used = None if every else self._mentioned.union(module.used or ())
        for namespace in self._namespaces.values():
            variables = namespace.variables()
            for key in sorted(variables.keys() - namespace.before.keys()):
                if is_reserved(key) and type(variables[key]) is not FunctionType:
                    continue
                allowed = max(LEAST_WORK, min(MOST_WORK, self._work_left))
                checksum, work, met = self._fingerprint(variables[key], allowed)
                namespace.before[key] = allowed, checksum
                self._work_left -= work
                self._waiting += [(namespace.prefix + key, value) for value in met]

    def _fingerprint(self, value: object, allowed: int) -> tuple[int, int, list[Any]]:
        with suppress(Exception):
            found = Fingerprint(value, allowed, self._is_own)
            return found.checksum, found.work, found.met
        return 0, 0, []

    def _meet(self, name: str, value: Any) -> None:
        kind = type(value)
        if issubclass(kind, generator_kinds()):
            self._generators.append((name, value))
            self._generator_states.append(_state_of(value))
        elif issubclass(kind, ModuleType):
            if is_users(value) or self._is_home(value.__name__):
                self._held_modules.append(self._module(vars(value)))
        elif issubclass(kind, type):
            if self._is_own(value):
                self._namespaces[id(value)] = _Namespace(f"{value.__name__}.", lambda: vars(value))
                self._waiting += [("", base) for base in value.__bases__]
        elif kind is FunctionType:
            if not is_library(value.__code__.co_filename) or self._is_home(value.__globals__["__name__"]):
                self._meet_function(value)
            self._waiting.append((name, vars(value).get("__wrapped__")))

    def _meet_function(self, function: FunctionType) -> None:
        self._namespaces[id(function)] = _Namespace("", lambda: _function_variables(function))
        names, module = function.__globals__, self._module(function.__globals__)
        scope, found = scope_of(names), None
        if scope and scope.on_import != self._explore:
            scope.on_import = self._explore
            self._waiting += [("", each) for each in scope.modules.values()]
        for step in _instructions(function.__code__):
            word = step.argval if isinstance(step.argval, str) else ""
            self._mentioned.add(word)
            if step.opname.endswith(("_GLOBAL", "LOAD_NAME", "_OR_GLOBALS")):
                found, name = names.get(word), word
                if module.used is not None:
                    module.used.add(word)
                if word in ("globals", "exec"):
                    self._held_modules.append(module)
            elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and type(found) is ModuleType:
                # The generators behind `random.random` and `numpy.random.random` are in no variable of its.
                found = getattr(found, word, None) if word == "random" else vars(found).get(word)
                name = f"{name}.{word}"
                if inspect.isroutine(found) and isinstance(getattr(found, "__self__", 0), generator_kinds()):
                    self._waiting.append((name, found.__self__))  # type: ignore[union-attr]
            else:
                found = None
                if step.opname == "IMPORT_NAME" and not scope:
                    self._waiting.append(("", sys.modules.get(word)))

    def _module(self, names: dict[str, Any]) -> _Namespace:
        title = names.get("__name__", "")
        prefix = "" if title == self._home else f"{plain_names(title)}."
        return self._namespaces.setdefault(id(names), _Namespace(prefix, lambda: names, set()))

    def _is_own_class(self, kind: type) -> bool:
        module = sys.modules.get(kind.__module__)  # none if the class came in a parcel
        return module is None or is_users(module) or self._is_home(kind.__module__)

    def _is_home(self, module: str) -> bool:
        """Whether it is in the program's own package, which may be an installed one."""
        top = module.partition(".")[0]
        return top == self._home.partition(".")[0] and top not in (*OUR_PACKAGES, *sys.stdlib_module_names)


def _function_variables(function: FunctionType) -> dict[str, Any]:
    """Its attributes, its default arguments and what it shares with the function that made it."""
    code = function.__code__
    own = {
        f"{function.__name__}.{key}": value for key, value in vars(function).items() if not is_reserved(key)
    }
    own |= zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1], strict=False)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is still empty
            own[name] = cell.cell_contents
    return own | (function.__kwdefaults__ or {})


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _state_of(generator: Any) -> object:
    with suppress(Exception):
        return (
            hash(random.Random.getstate(generator)[1])
            if isinstance(generator, random.Random)
            else pickle.dumps(generator)
        )
    return None
