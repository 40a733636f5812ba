"""Gather the user's files that a program has imported, or may import once it runs."""

import pkgutil
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import CodeType

from emu.scenario.packing import bytecode
from nodes.loading.import_scope import ImportScope


def gather(
    scope: ImportScope,
    names: Iterable[str],
    texts: Iterable[object],
    taken: Callable[[str], bool] = lambda name: False,
) -> list[CodeType]:
    """Have the scope read these modules and all that they import, other than those that are `taken`."""
    waiting, seen, codes = set(names), set(), []
    while waiting:
        seen.add(name := min(waiting))
        with suppress(OSError, SyntaxError, ValueError, ImportError):  # a mistake only if it is imported
            if name.endswith(".*"):
                package = scope.find(name[:-2])
                inside = pkgutil.iter_modules(package.folders or []) if package else ()
                waiting |= {name[:-1] + module.name for module in inside}
            elif not taken(name) and (source := scope.find(name)):
                with warnings.catch_warnings(action="ignore"):
                    codes.append(compile(source.content, source.path or "", "exec", dont_inherit=True))
                waiting |= bytecode.imports(
                    codes[-1], name if source.folders else name.rpartition(".")[0], texts
                )
        waiting -= seen
    return codes
