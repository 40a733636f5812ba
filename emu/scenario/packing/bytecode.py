"""What a user's compiled code may do when it runs, read off it without running it."""

import dis
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.util import resolve_name
from itertools import pairwise
from types import CodeType

_IMPORTS_BY_NAME = {"import_module", "__import__"}
_READS = re.compile("open|read|load|file|path|from_?txt", re.IGNORECASE)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def names(code: CodeType) -> set[str]:
    """Of globals and attributes alike."""
    return {name for part in nested(code) for name in part.co_names}


def mentions(code: CodeType) -> set[str]:
    """Its names, and the texts in it, which may be names too."""
    return names(code) | {each for part in nested(code) for each in part.co_consts if isinstance(each, str)}


def global_names(code: CodeType) -> set[str]:
    steps = (step for part in nested(code) for step in dis.get_instructions(part))
    return {step.argval for step in steps if step.opname.endswith(("_GLOBAL", "LOAD_NAME", "_OR_GLOBALS"))}


def imports(code: CodeType, package: str, texts: Iterable[object] = ()) -> set[str]:
    """The modules that it may import, with their packages. `pkg.*` stands for all in a package.

    If it imports by a computed name, that may be any text in it, or any of `texts`.
    """
    found = set()
    for part in nested(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, items, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                found |= _absolute("." * level.argval + step.argval, package, items.argval or ())
    if _IMPORTS_BY_NAME & names(code):
        for text in (*texts, package, *(constant for part in nested(code) for constant in part.co_consts)):
            if isinstance(text, str) and text.replace(".", "").isidentifier():
                found |= _absolute(text.rstrip("."), package, ["*"])
    return found


def has_sets(code: CodeType) -> bool:
    """Whether it makes a set for more than a test such as `x in {"a", "b"}`, or asks for a hash."""
    used = names(code)
    if used & {"set", "frozenset", "hash"}:
        return True
    for part in nested(code):
        for step, following in pairwise(dis.get_instructions(part)):
            made = step.opname == "BUILD_SET" or isinstance(step.argval, frozenset)
            if made and following.opname != "CONTAINS_OP":
                return True
            if "keys" in used and step.opname == "BINARY_OP" and step.argrepr in ("&", "|", "^", "-"):
                return True
    return False


def may_read(code: CodeType) -> bool:
    return any(_READS.search(name) for name in names(code))


def _absolute(name: str, package: str, items: Iterable[str]) -> set[str]:
    with suppress(ImportError):
        parts = resolve_name(name, package).split(".")
        packages = {".".join(parts[: count + 1]) for count in range(len(parts))}
        return packages | {".".join([*parts, item]) for item in items}
    return set()
