"""One program's own modules and `sys.path`, apart from the caller's and from every other program's.

Each of its modules has its own `__import__`, so an import finds the same neighbour whenever it runs and on
whichever thread. In `sys.modules`, where dataclasses and pickle look for them, they bear a private prefix.
Libraries, and our own packages, are shared with the rest of the process.
"""

import builtins
import importlib
import os
import sys
from binascii import crc32
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import FrozenImporter, ModuleSpec, PathFinder
from importlib.util import module_from_spec, resolve_name, spec_from_file_location
from types import FrameType, ModuleType
from typing import Any, NamedTuple

from nodes.loading.libraries import OUR_PACKAGES, is_library, is_users

_aliases: dict[str, ModuleType] = {}


class Source(NamedTuple):
    path: str | None  # None for a package without an `__init__.py`
    content: bytes  # empty for a compiled module
    folders: list[str] | None  # of a package

    @classmethod
    def read(cls, path: str | None, folders: list[str] | None = None) -> "Source":
        # Never from cached bytecode, which can hide an edit made within the same second.
        if not (path and path.endswith(".py")):
            return cls(path, b"", folders)
        with open(path, "rb") as file:
            return cls(path, file.read(), folders)


class ImportScope:
    def __init__(self, title: str, path: Sequence[str], sources: Mapping[str, Source]) -> None:
        """`sources`, by the name that imports each, are used instead of what the disk holds."""
        self.title, self.first_path = title, list(path)
        self.sources = dict(sources)
        self.modules: dict[str, ModuleType] = {}
        self.on_import: Callable[..., None] | None = None  # is given all modules, once an import is over
        self._importing = 0  # how many modules are running, one within another
        self._shared: set[str] = set()
        self._prefix = f"_lowball_{crc32(os.fsencode(title)):08x}_"
        self._sys = _stand_in(sys, path=list(path))
        self._stand_ins = {
            "sys": self._sys,
            "importlib": _stand_in(importlib, import_module=self.import_module, reload=self._reload),
        }
        self._builtins = vars(builtins) | {"__import__": self._import, "__import_scope__": self}
        PathFinder.invalidate_caches()
        if _AliasFinder not in sys.meta_path:
            sys.meta_path.insert(0, _AliasFinder)

    def find(self, name: str) -> Source | None:
        """The user's module of that name, without running it. None if it is a library's, or nobody's."""
        if name not in self.sources:
            parent, _, last = name.rpartition(".")
            if not parent:
                spec = self._find_top(name)
            else:
                package = self.find(parent)
                folders = getattr(self.modules.get(parent), "__path__", package and package.folders)
                spec = PathFinder.find_spec(last, list(folders)) if folders else None
            if spec is None:
                return None
            folders = spec.submodule_search_locations
            self.sources[name] = Source.read(spec.origin, None if folders is None else list(folders))
        return self.sources[name]

    def import_module(self, name: str, package: str | None = None) -> ModuleType:
        name = resolve_name(name, package).removeprefix(self._prefix)
        if name in self.modules:
            return self.modules[name]
        if not self._owns(name.partition(".")[0]):
            return self._stand_ins.get(name) or importlib.import_module(name)
        parent, _, last = name.rpartition(".")
        above = self.import_module(parent) if parent else None
        if name not in self.modules:  # its package may have imported it
            source = self.find(name)
            if source is None:
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)
            module = self.run(name, source)
            if above:
                setattr(above, last, module)
        return self.modules[name]

    def run(self, name: str, source: Source) -> ModuleType:
        private = self._prefix + name
        if source.path and not source.path.endswith(".py"):
            spec = spec_from_file_location(name, source.path)
            assert spec and spec.loader
            module = self.modules[name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            return module
        module = self.add(name)
        spec = (source.path and spec_from_file_location(private, source.path)) or ModuleSpec(private, None)
        spec.submodule_search_locations = source.folders and list(source.folders)
        vars(module).update(vars(module_from_spec(spec)))
        if name in sys.stdlib_module_names:
            # It may be named so by chance, like a protocol in `random.py`, so it hides only what it defines.
            vars(module)["__getattr__"] = lambda key: getattr(importlib.import_module(name), key)
        sys.modules[private] = module
        self._importing += 1
        try:
            self._execute(module, source)
        except BaseException:
            del self.modules[name]
            raise
        finally:
            self._importing -= 1
        self.modules[name] = sys.modules.get(private, module) if self._replaced(private) else module
        if self.on_import and not self._importing:
            self.on_import(*self.modules.values())
        return self.modules[name]

    def add(self, name: str) -> ModuleType:
        """An empty module, which `name` imports from now on unless it is empty."""
        module = ModuleType(self._prefix + name)
        vars(module)["__builtins__"] = self._builtins
        if name:
            self.modules[name] = module
        return module

    def _replaced(self, private: str) -> bool:
        """A module may put another object in its place. Another load of the same file is not that."""
        return scope_of(getattr(sys.modules.get(private), "__dict__", {})) is None

    def _execute(self, module: ModuleType, source: Source) -> None:
        exec(compile(source.content, source.path or "", "exec", dont_inherit=True), vars(module))
        self._builtins.update(vars(builtins) | self._builtins)  # it may have added some, as gettext does

    def _reload(self, module: ModuleType) -> ModuleType:
        if scope_of(vars(module)) is not self:
            return importlib.reload(module)
        if source := self.sources.get(module.__name__.removeprefix(self._prefix)):
            self._execute(module, source)
        return module

    def _owns(self, top: str) -> bool:
        if top in self._shared:
            return False
        if top in self.modules or self.find(top):
            return True
        loaded = sys.modules.get(top)
        if top != "__main__" and is_users(loaded) and getattr(loaded, "__spec__", None):
            return top not in sys.stdlib_module_names  # the caller's, from a folder that this one cannot see
        if loaded:
            self._shared.add(top)
        return False

    def _find_top(self, name: str) -> ModuleSpec | None:
        if name in (*OUR_PACKAGES, "__main__", *sys.builtin_module_names) or FrozenImporter.find_spec(name):
            return None
        path = [os.path.abspath(folder) for folder in (*self._sys.path, *sys.path)]
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin == self.title:  # `random.py` means the library by `import random`
            spec = PathFinder.find_spec(name, [f for f in path if f != os.path.dirname(self.title)]) or spec
        for finder in sys.meta_path:  # an editable install has a finder of its own
            if spec is None and finder not in (_AliasFinder, PathFinder):
                spec = finder.find_spec(name, None)
        if spec is None:
            return None
        places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
        if places and all(os.path.exists(place) and not is_library(place) for place in places):
            return spec
        for place in spec.submodule_search_locations or places:
            if name not in sys.modules and (folder := os.path.dirname(place)) in set(path) - set(sys.path):
                sys.path.append(folder)  # a library that only this program knew how to find
        return None

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        if level:
            name = resolve_name("." * level + name, (globals or {}).get("__package__"))
        name = name.removeprefix(self._prefix)
        top = name.partition(".")[0]
        if not self._owns(top):
            module = builtins.__import__(name, None, None, fromlist or ())
            return self._stand_ins.get(name if fromlist else top, module)
        module = self.import_module(name)
        if fromlist == []:  # so asks C code, such as pickle's, which then looks in `sys.modules`
            _add_alias(name, module)
        if not fromlist:
            return self.import_module(top)
        if hasattr(module, "__path__"):
            for item in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
                if not hasattr(module, item) and self.find(f"{name}.{item}"):
                    setattr(module, item, self.import_module(f"{name}.{item}"))
        return module


class _AliasFinder:
    """A library that imports on a program's behalf, as an unpickler does, gets the program's module.

    An `Alias` then has to stand in `sys.modules` under the plain name, until it is called in.
    """

    @classmethod
    def find_spec(cls, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or (top != name and top not in _aliases):
            return None
        scope = _running_scope()
        if not scope or _a_library_has(top) or not (source := scope.find(name)):
            return None
        spec = ModuleSpec(name, cls, origin=source.path, loader_state=scope)  # type: ignore[arg-type]
        spec.submodule_search_locations = source.folders
        return spec

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(blank: ModuleType) -> None:
        assert blank.__spec__
        del sys.modules[blank.__name__]
        _add_alias(blank.__name__, blank.__spec__.loader_state.import_module(blank.__name__))


def _add_alias(name: str, module: ModuleType) -> None:
    def meant() -> ModuleType:
        scope = _running_scope()
        return scope.import_module(name) if scope and scope.find(name) else module

    class Alias(ModuleType):
        """Two programs may borrow one name, so it is the module of whichever is running."""

        def __getattribute__(self, key: str) -> Any:
            return getattr(meant(), key)

        def __setattr__(self, key: str, value: object) -> None:
            if type(value).__name__ != "Alias":  # as a package is given its module, which it has already
                setattr(meant(), key, value)

    if name not in sys.stdlib_module_names and name not in sys.modules:
        sys.modules[name] = _aliases[name] = Alias(name)


def remove_aliases() -> None:
    """So that the caller's own imports do not find a program's modules."""
    for name in list(_aliases):
        alias = _aliases.pop(name, None)
        if alias is not None and sys.modules.get(name) is alias:
            del sys.modules[name]


def _running_scope() -> ImportScope | None:
    frame: FrameType | None = sys._getframe()
    while frame and not scope_of(frame.f_globals):
        frame = frame.f_back
    return scope_of(frame.f_globals) if frame else None


def _a_library_has(name: str) -> bool:
    return PathFinder.find_spec(name, [f for f in sys.path if is_library(os.path.join(f, name))]) is not None


def scope_of(names: Mapping[str, Any]) -> ImportScope | None:
    """The scope of the module with these globals, if it has one."""
    given = names.get("__builtins__")
    return given.get("__import_scope__") if isinstance(given, dict) else None


def _stand_in(module: ModuleType, **own: object) -> ModuleType:
    """The same module in all but these attributes."""

    class StandIn(ModuleType):
        def __getattribute__(self, name: str) -> Any:
            return own[name] if name in own else getattr(module, name)

        def __setattr__(self, name: str, value: object) -> None:
            (own if name in own else vars(module))[name] = value

    return StandIn(module.__name__)
