"""Pickle a function with the values that the caller sees, in every module of the user's that it reaches.

cloudpickle alone would have the other process import those modules, and so lose what the caller has changed.
Here each is rebuilt in a scope of its own, with the globals that the code may use. The rest stays behind, as
it may be large or fail to pickle.
"""

import functools
import hashlib
import inspect
import io
import marshal
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple, NewType, ParamSpec, TypeVar, TypeVarTuple
from weakref import WeakKeyDictionary

import cloudpickle

from emu.scenario.packing import bytecode
from emu.scenario.packing.call import Call
from emu.scenario.packing.neighbours import gather
from nodes.loading import rebuilding
from nodes.loading.import_scope import ImportScope
from nodes.loading.libraries import OUR_PACKAGES, is_users
from nodes.loading.program import Function, Mistake, parameters_of

Globals = dict[str, Any]
_LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}
_SCALARS = str, int, float, bool, type(None)
_CACHED = type(functools.cache(print))
_FUNCTION_STATE = "name qualname module doc defaults kwdefaults dict"
_INTROSPECTION = {"getattr", "hasattr", "vars", "dir", "globals", "eval", "exec", "getmembers", "__dict__"}
_PLACE = {"__file__", "__path__"}
# A pickle names the modules of what it refers to. Stored sweeps hold digests of pickles, so in those our own
# modules keep the names that they were released under.
_RELEASED_NAMES = {
    "nodes.loading.rebuilding": "nodes.rebuilding",
    "nodes.loading.import_scope": "nodes.space",
    "ImportScope.add": "Space.add",
    "nodes.protocols.baselines": "nodes.baselines",
    "nodes.protocols.listeners": "nodes.listeners",
}
_NOT_SENT = {"__builtins__", "__loader__", "__spec__", "__cached__", "__annotations__", "__warningregistry__"}


class Pickled(NamedTuple):
    data: bytes
    digest: str  # the same in every process, and wherever the files lie
    has_sets: bool


def by_value(function: Function, texts: Iterable[object]) -> Pickled:
    """`texts` are its parameters' values. Raises `Mistake` if it needs what cannot be sent."""
    texts = list(texts)
    reach = digested = _Reach(function, texts)
    if reach.has_named_types:  # the digests in stored sweeps have only their names
        with suppress(Mistake):
            digested = _Reach(function, texts, types_by_name=True)
    contents = sorted((name, source.content) for name, source in digested.scope.sources.items())
    digest = hashlib.sha256(
        _Canonical(digested).dumps((contents, digested.everything(but=_PLACE)))
    ).hexdigest()
    return Pickled(_Pickler(reach).dumps(reach.everything()), digest, reach.has_sets)


class _Reach:
    """All that a function reaches. Each global is tried by itself, so one that fails spoils no other."""

    def __init__(self, function: Function, texts: list[object], types_by_name: bool = False) -> None:
        self.scope = ImportScope("<python>", [os.path.abspath(folder) for folder in sys.path], {})
        self.has_sets = self.has_named_types = False
        self.types_by_name = types_by_name
        self._function, self._texts = function, texts
        self._modules: dict[int, Call] = {}
        self._values: dict[tuple[int, str], object] = {}
        self._waiting: list[tuple[Globals, str]] = []
        self._read: set[tuple[int, CodeType]] = set()
        self._held: dict[int, Globals] = {}  # the modules that the code holds as objects
        self._mentioned = {"__getattr__", "__all__", *(text for text in texts if isinstance(text, str))}
        self._scope = Call(ImportScope, self.scope.title, self.scope.first_path, self.scope.sources)
        inner = inspect.unwrap(getattr(function, "func", function))
        self._home = getattr(inner, "__module__", None) or ""
        needed = bytecode.names(inner.__code__) if hasattr(inner, "__code__") else set()
        try:
            for cell in getattr(inner, "__closure__", None) or ():
                if type(_contents(cell).get("cell_contents")) in _LOCKS:
                    raise TypeError("it shares a lock with the function that made it")
            _Pickler(self).dumps(function)
        except Exception as error:
            raise Mistake(f"something that cannot be sent to another process: {error}") from None
        self._want_attributes()
        while self._waiting:
            self._try(*self._waiting.pop(0), needed)
            if not self._waiting:
                self._want_attributes()
        for names in self._held.values():
            for key in self._untried(names):
                self._values[id(names), key] = (
                    names[key] if _is_plain(names[key]) else _unforeseen(names, key)
                )

    def everything(self, but: Iterable[str] = ()) -> Call:
        # Plain values first, as building a class or an instance may run code that reads them.
        values = sorted(self._values.items(), key=lambda item: _rank(item[1]))
        steps = [
            Call(setattr, self._modules[at], key, value) for (at, key), value in values if key not in but
        ]
        return Call(rebuilding.last, *self._modules.values(), *steps, self._function)

    def travels(self, module: str | None) -> bool:
        if module and module == self._home:  # even an installed one, which the caller may have changed
            return module.partition(".")[0] not in OUR_PACKAGES
        return is_users(sys.modules.get(module or ""))

    def module(self, names: Globals, held: bool = False) -> Call:
        """What stands for the module with these globals."""
        if id(names) not in self._modules:
            name = names.get("__name__", "")
            current = getattr(sys.modules.get(name), "__dict__", None) is names
            self._modules[id(names)] = Call(ImportScope.add, self._scope, name if current else "")
            self._want(names, ["__name__", "__package__", *sorted(_PLACE)])
        if held:
            self._held[id(names)] = names
        return self._modules[id(names)]

    def read(self, function: FunctionType) -> None:
        code, names = function.__code__, function.__globals__
        if (id(names), code) in self._read:
            return
        self._read.add((id(names), code))
        used = bytecode.global_names(code)
        self.module(names, held=bool(used & {"globals", "eval", "exec"}))
        self._want(names, sorted(used - _NOT_SENT))
        imported = bytecode.imports(code, names.get("__package__") or "", self._texts)
        codes = gather(self.scope, imported, self._texts, self._take_if_imported)
        self._mentioned.update(*map(bytecode.mentions, [code, *codes]))
        self.has_sets |= any(map(bytecode.has_sets, [code, *codes]))

    def _take_if_imported(self, name: str) -> bool:
        module = sys.modules.get(name)
        if module and is_users(module) and not _is_compiled(module):
            self.module(vars(module), held=True)
            return True
        return module is not None and not is_users(module)

    def _want_attributes(self) -> None:
        computes_names = bool(self._mentioned & _INTROSPECTION)
        for names in self._held.values():
            self._want(
                names, [key for key in self._untried(names) if computes_names or key in self._mentioned]
            )

    def _untried(self, names: Globals) -> list[str]:
        return [key for key in sorted(names.keys() - _NOT_SENT) if (id(names), key) not in self._values]

    def _want(self, names: Globals, keys: Iterable[str]) -> None:
        self._waiting += [(names, key) for key in keys if key in names]

    def _try(self, names: Globals, key: str, needed: set[str]) -> None:
        if (id(names), key) in self._values:
            return
        value = list(names[key]) if key == "__path__" else names[key]
        try:
            _Pickler(self).dumps(value)
        except Exception as error:
            why = f"{names.get('__name__')}.{key}, which cannot be sent to another process: {error}"
            if key in needed:
                raise Mistake(why) from None
            value = Call(rebuilding.left_behind, f"it uses {why}")
        self._values[id(names), key] = value


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, reach: _Reach) -> None:
        self._reach, self._file = reach, io.BytesIO()
        self._aliases: set[int] = set()  # those that it has begun to write
        super().__init__(self._file)

    def dumps(self, value: object) -> bytes:
        self.dump(value)
        return self._file.getvalue()

    def persistent_id(self, value: object) -> object:
        if type(value) in (set, frozenset):  # the only hook that is shown them
            self._reach.has_sets = True
        return None

    def reducer_override(self, value: Any) -> Any:
        reach, kind = self._reach, type(value)
        if issubclass(kind, ModuleType) and is_users(value):
            if _is_compiled(value):
                return NotImplemented
            return rebuilding.last, (reach.module(vars(value), held=True),)
        if kind is FunctionType and reach.travels(value.__globals__.get("__name__")):
            reach.read(value)
            state = {f"__{key}__": getattr(value, f"__{key}__") for key in _FUNCTION_STATE.split()}
            state["__annotations__"] = {
                key: hint for key, hint in _annotations(value).items() if hint in (int, str, "int", "str")
            }
            arguments = value.__code__, reach.module(value.__globals__), value.__closure__
            return rebuilding.new_function, arguments, state, None, None, rebuilding.set_attributes
        if kind is FunctionType and reach.travels(value.__module__):  # a library's wrapper around the user's
            return self._dynamic_function_reduce(value)
        if kind is CodeType:  # cloudpickle may drop its file's name, which an error needs
            return marshal.loads, (marshal.dumps(value),)
        if kind is CellType:
            return rebuilding.new_cell, (), _contents(value), None, None, rebuilding.set_attributes
        if kind is _CACHED and reach.travels(value.__module__):
            return rebuilding.new_cache, (value.__wrapped__, value.cache_parameters())
        if issubclass(kind, type) and reach.travels(value.__module__):
            if _is_compiled(sys.modules.get(value.__module__)):
                return NotImplemented
            make, arguments, *rest = cloudpickle.cloudpickle._dynamic_class_reduce(value)
            # Without its tracking number, or a process that has met the class would reuse that one.
            hooked = [base for base in value.__mro__[1:] if reach.travels(base.__module__)]
            return rebuilding.new_class, (make, (*arguments[:-2], None, arguments[-1]), hooked), *rest
        if kind is TypeVar:  # it would be looked up in its module, which may still be empty
            return TypeVar, (value.__name__,)
        if not reach.types_by_name and (recipe := self._named_type(value)):
            reach.has_named_types = True
            return recipe
        if kind is WeakKeyDictionary:  # `functools.singledispatch` keeps one
            return WeakKeyDictionary, (dict(value),)
        if kind in _LOCKS:
            return _LOCKS[kind], ()
        if kind is threading.local:
            return threading.local, (), vars(value), None, None, rebuilding.set_attributes
        if kind is io.TextIOWrapper and _is_log(value):
            return open, (os.path.abspath(value.name), "a", 1, value.encoding)
        return super().reducer_override(value)

    def _named_type(self, value: Any) -> tuple[object, tuple[object, ...]] | None:
        """Rebuild what `typing` would look up by name, in a module that the other process does not have."""
        kind: Any = type(value)
        if kind in (ParamSpec, TypeVarTuple):
            return kind, (value.__name__,)
        if issubclass(kind, NewType) and self._reach.travels(value.__module__):
            return kind, (value.__name__, value.__supertype__)
        if kind.__name__ == "TypeAliasType" and self._reach.travels(value.__module__):
            meaning: object = Any  # if it refers to itself, or to what only a type checker imports
            if id(value) not in self._aliases:
                self._aliases.add(id(value))
                with suppress(NameError):
                    meaning = value.__value__
            return functools.partial(kind, type_params=value.__type_params__), (value.__name__, meaning)
        return None


class _Canonical(_Pickler):
    """For a digest only: it leaves out what differs between two processes that see the same values."""

    def persistent_id(self, value: Any) -> object:
        if type(value) is str:  # equal texts may or may not be one object
            return int.from_bytes(b"\1" + _RELEASED_NAMES.get(value, value).encode(errors="surrogatepass"))
        if type(value) in (set, frozenset):
            return sorted(_Canonical(self._reach).dumps(item) for item in value)
        return None

    def reducer_override(self, value: Any) -> Any:
        if type(value) is CodeType:
            parts = "code consts names varnames freevars argcount kwonlyargcount flags exceptiontable"
            return tuple, ([getattr(value, f"co_{part}") for part in parts.split()],)
        if type(value) is Call and value.__reduce__()[0] is ImportScope:
            return tuple, ()
        return super().reducer_override(value)


def _annotations(function: FunctionType) -> dict[str, Any]:
    try:
        return function.__annotations__
    except NameError:  # from Python 3.14 they are evaluated here, and may name what was never imported
        return {key: parameter.annotation for key, parameter in parameters_of(function).items()}


def _contents(cell: CellType) -> dict[str, object]:
    try:
        return {"cell_contents": cell.cell_contents}
    except ValueError:
        return {}


def _is_plain(value: Any, depth: int = 8) -> bool:
    if type(value) in (list, tuple, dict):
        items = value.items() if type(value) is dict else value
        return depth > 0 and all(_is_plain(item, depth - 1) for item in items)
    return type(value) in _SCALARS


def _unforeseen(names: Globals, key: str) -> Call:
    why = f"{names.get('__name__')}.{key} was not sent to this process, as the code does not name it"
    return Call(rebuilding.left_behind, why)


def _is_compiled(module: object) -> bool:
    return str(getattr(module, "__file__", "")).endswith((".so", ".pyd"))


def _is_log(file: io.TextIOWrapper) -> bool:
    name = getattr(file, "name", None)
    return not file.closed and not file.readable() and isinstance(name, str) and os.path.exists(name)


def _rank(value: object) -> int:
    if type(value) in (*_SCALARS, ModuleType):
        return 0
    return 1 if type(value) is FunctionType else 2 if issubclass(type(value), type) else 3
