"""A generator function with its parameters: how protocols and adversaries are named, loaded and started."""

import difflib
import functools
import importlib
import inspect
import math
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

Function = Callable[..., Any]
_loading: set[str] = set()


class Mistake(Exception):
    """Something is wrong with a protocol, an adversary or how it was named. The text says what and where."""


@dataclass(frozen=True, eq=False)
class Program:
    name: str  # built in, `/path/file.py:function`, `module:function` or `<python>:function`
    function: Function
    parameters: Mapping[str, Any]  # those that the user set
    wants: tuple[str, ...]  # which of `cost`, `rng` and `nodes` it takes
    built_in: bool

    @property
    def spec(self) -> str:
        """Text that loads it again."""
        return ",".join([self.name, *(f"{key}={value}" for key, value in self.parameters.items())])

    @property
    def label(self) -> str:
        """Text that is the same wherever its file lies and however its parameters were spelled."""
        declared = inspect.signature(self.function).parameters
        changed = (
            f"{key}={int(value) if type(value) is float and value.is_integer() else value}"
            for key, value in sorted(self.parameters.items())
            if key not in declared or value != declared[key].default
        )
        return ",".join([os.path.basename(self.name), *changed])

    @property
    def portable(self) -> str:
        """For a node program: text that loads it again, and for a built-in one has a single spelling."""
        return self.label if self.built_in else self.spec

    def start(self, **offered: object) -> Generator[Any, Any, Any]:
        given = {name: offered[name] for name in self.wants}
        generator: Generator[Any, Any, Any] = self.function(**given, **self.parameters)
        return generator

    def raised(self, error: BaseException) -> Mistake:
        if self.built_in:
            return Mistake(f"{self.name}: {error}")
        return Mistake(_locate(error))

    def yielded(self, generator: Any, problem: str) -> Mistake:
        """Blame the `yield` at which `generator` stands."""
        while inspect.isgenerator(getattr(generator, "gi_yieldfrom", None)):
            generator = generator.gi_yieldfrom
        frame = getattr(generator, "gi_frame", None)
        if self.built_in or frame is None:
            return Mistake(f"{self.name}: {problem}")
        return Mistake(f"{frame.f_code.co_filename}, line {frame.f_lineno}: {problem}")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"did you mean {close[0]}?" if close else f"choose from: {', '.join(names) or '(there are none)'}"


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """Read `NAME[,key=value...]`. A path in it may hold commas."""
    comma = spec.find(",", spec.find(".py:") + 1)
    return (spec.strip(), {}) if comma < 0 else (spec[:comma].strip(), split_settings(spec[comma + 1 :]))


def split_settings(text: str) -> dict[str, str]:
    """Read `key=value[,key=value...]`."""
    settings: dict[str, str] = {}
    for pair in filter(str.strip, re.split(r",(?=\s*[\w-]*\s*(?:[=,]|$))", text)):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise Mistake(f"expected key=value, not {pair.strip()!r} (decimals take a point: 0.5)")
        if key in settings:
            raise Mistake(f"{key} is given twice")
        settings[key] = value
    return settings


def number(text: str) -> int | float:
    """Read `3`, `0.5`, `1e6` or `1/3`. Raises ValueError."""
    try:
        return int(text)
    except ValueError:
        above, slash, below = text.partition("/")
        if slash and float(below) == 0:
            return math.nan
        return float(above) / float(below) if slash else float(text)


def load(
    what: str | Function, built_in: Mapping[str, Function], offered: Collection[str], base: str
) -> Program:
    """Find `NAME[,key=value...]`, with files relative to `base`, or take a function as it is."""
    texts: dict[str, str] = {}
    if isinstance(what, str):
        name, texts = split_spec(what)
        name, function = _find(name, built_in, base)
    else:
        function = what
        inner = function.func if isinstance(function, functools.partial) else function
        name = next((key for key, known in built_in.items() if known is function), "")
        name = name or f"<python>:{getattr(inner, '__name__', type(inner).__name__)}"
    if not (callable(function) and inspect.isgeneratorfunction(inspect.unwrap(function))):
        code = getattr(function, "__code__", None)
        where = f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""
        raise Mistake(f"{where}{name} is not a generator function: it must `yield` (or `yield from`)")
    declared = inspect.signature(function).parameters
    wants = tuple(key for key in offered if key in declared)
    parameters = _parameters(name, declared, texts, offered, strict=name in built_in)
    return Program(name, function, parameters, wants, name in built_in)


def _parameters(
    name: str,
    declared: Mapping[str, inspect.Parameter],
    texts: Mapping[str, str],
    offered: Collection[str],
    strict: bool,
) -> dict[str, Any]:
    own = {
        key: parameter
        for key, parameter in declared.items()
        if key not in offered and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared.values())
    values = {}
    for key, text in texts.items():
        if key in offered:
            raise Mistake(f"{key} is not a parameter of {name}: the run supplies it")
        if key not in own and not takes_any:
            raise Mistake(f"{name} has no parameter {key!r}; {did_you_mean(key, own)}")
        values[key] = _value(f"{name}: {key}", text, own.get(key), strict)
    for key, parameter in own.items():
        if parameter.default is parameter.empty and key not in values:
            raise Mistake(f"{name} needs a value for {key}: add ,{key}=... to its name")
    return values


def _value(what: str, text: str, parameter: inspect.Parameter | None, strict: bool) -> Any:
    default, annotation = (parameter.default, parameter.annotation) if parameter else (None, None)
    if annotation in (str, "str") or isinstance(default, str):
        return text
    if text.lower() in ("true", "false") and not strict:
        return text.lower() == "true"
    try:
        value = number(text)
    except ValueError:
        if strict or isinstance(default, int | float):
            raise Mistake(f"{what} must be a number, not {text!r}") from None
        return text
    if isinstance(value, int) and abs(value) < 1e300:
        return value
    if isinstance(value, int) or math.isnan(value) or (strict and math.isinf(value)):
        raise Mistake(f"{what} must be a finite number, not {text[:40]}")
    if annotation in (int, "int") and not value.is_integer():
        raise Mistake(f"{what} must be a whole number, not {text}")
    whole = annotation in (int, "int") or type(default) is int
    return int(value) if whole and value.is_integer() else value


def _find(name: str, built_in: Mapping[str, Function], base: str) -> tuple[str, Function]:
    if name.lower() in built_in:
        return name.lower(), built_in[name.lower()]
    source, _, attribute = name.rpartition(":")
    if not source:
        if name.endswith(".py"):
            raise Mistake(f"name the function too, as in {name}:my_function")
        if name.lower().endswith(".csv") and "script" in built_in:
            raise Mistake(f"an activation file is named like this: script,file={name}")
        raise Mistake(f"unknown name {name!r}; {did_you_mean(name, built_in)} (your own: file.py:function)")
    if source.endswith(".py"):
        source = os.path.abspath(os.path.join(base, os.path.expanduser(source)))
        try:
            open(source, "rb").close()
        except OSError as error:
            raise Mistake(f"cannot read {source}: {error.strerror}") from None
    if source in _loading:
        raise Mistake(f'{source} starts a run as it is loaded: put that under `if __name__ == "__main__":`')
    folder = os.path.dirname(source) or os.path.abspath(base)
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that its neighbours can be imported but hide nothing
    _loading.add(source)
    try:
        module = _run_file(source) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise Mistake(f"cannot load {name}: {_locate(error)}") from None
    finally:
        _loading.discard(source)
    if not hasattr(module, attribute):
        generators = [key for key, value in vars(module).items() if inspect.isgeneratorfunction(value)]
        raise Mistake(f"{source} has no function {attribute!r}; {did_you_mean(attribute, generators)}")
    return f"{source}:{attribute}", getattr(module, attribute)


def _run_file(path: str) -> ModuleType:
    module = ModuleType("_lowball_" + "".join(char if char.isalnum() else "_" for char in path))
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    # From the source each time: cached bytecode can hide an edit made within the same second.
    with open(path, "rb") as file:
        exec(compile(file.read(), path, "exec"), vars(module))
    return module


def _locate(error: BaseException) -> str:
    """Describe an exception at the innermost line that is the user's."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    root = os.path.dirname(os.path.dirname(__file__))
    others = [os.path.join(root, package, "") for package in ("nodes", "emu")]
    frames = [
        f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(tuple(others))
    ]
    libraries = "<frozen", sysconfig.get_path("stdlib"), sysconfig.get_path("purelib")
    frames = [frame for frame in frames if not frame.filename.startswith(libraries)] or [
        frame for frame in frames if "importlib" not in frame.filename
    ]
    where = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
    return f"{where}{type(error).__name__}: {error}"
