"""From a name with parameters, or from a function, to a program."""

import functools
import importlib
import inspect
import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from random import Random

from nodes.loading.import_scope import ImportScope, Source, remove_aliases
from nodes.loading.libraries import is_users
from nodes.loading.mistakes import Mistake, did_you_mean, locate
from nodes.loading.program import Function, Program, is_station, not_a_generator, parameters_of
from nodes.loading.spelling import read_value, split_spec
from nodes.protocols.catalog import PROTOCOLS

OFFERED = "cost", "rng"  # what a run gives to a protocol that names it
TO_STATIONS = "node", "nodes"  # and to a station
AGENT = "agent"  # the protocol of the nodes that a learning environment lets its user play
FILE = "__file__"  # the name, in its scope, of a file that was named by its path
_loading: ContextVar[tuple[str, ...]] = ContextVar("loading", default=())


def load_protocol(what: str | Function | Program, base: str = ".", unset: Collection[str] = ()) -> Program:
    """`load` for a protocol. A built-in one is started once, which checks its parameters."""
    protocol = load(what, PROTOCOLS, OFFERED, base, unset)
    if protocol.built_in and not (unset and lacking(protocol)):
        try:
            next(protocol.start(cost=2, rng=Random(0), node=0, nodes=1))
        except Exception as error:
            raise protocol.raised(error) from None
    return protocol


def load(
    what: str | Function | Program,
    built_in: Mapping[str, Function],
    offered: Collection[str],
    base: str,
    unset: Collection[str] = (),
) -> Program:
    """Find `NAME[,key=value...]`, with files relative to `base`, or take a function or a program as it is.

    The parameters in `unset` need no value yet.
    """
    program = what if isinstance(what, Program) else _new(what, built_in, offered, base)
    for key in lacking(program):
        if key not in unset:
            raise Mistake(f"{program.name} needs a value for {key}: add ,{key}=... to its name")
    return program


def lacking(program: Program) -> list[str]:
    own = _own_parameters(program).items()
    return [key for key, each in own if each.default is each.empty and key not in program.parameters]


def with_parameter(program: Program, key: str, text: str, offered: Collection[str]) -> Program:
    name, own = program.name, _own_parameters(program)
    if key in offered:
        raise Mistake(f"{key} is not a parameter of {name}: the run supplies it")
    declared = parameters_of(program.function).values()
    if key not in own and not any(parameter.kind is parameter.VAR_KEYWORD for parameter in declared):
        raise Mistake(f"{name} has no parameter {key!r}; {did_you_mean(key, own)}")
    value = read_value(f"{name}: {key}", text, own.get(key), strict=program.built_in)
    if value is None and own[key].default is None and key not in program.parameters:
        return program  # the default, which a run may fill in
    return replace(program, parameters={**program.parameters, key: value})


def function_from(name: str, title: str, path: list[str], sources: Mapping[str, Source]) -> Function:
    """Load it again, from the sources that a parcel carries."""
    return _function_in(ImportScope(title, path, sources), name)


def _function_in(scope: ImportScope, name: str) -> Function:
    """Run the module of `file.py:function` or `module:function`."""
    source, _, attribute = name.rpartition(":")
    with _guarded(name):
        module = scope.import_module(FILE if FILE in scope.sources else source)
    return _attribute(module, source, attribute)


def _new(
    what: str | Function, built_in: Mapping[str, Function], offered: Collection[str], base: str
) -> Program:
    texts: dict[str, str] = {}
    scope = None
    if isinstance(what, str):
        name, texts = split_spec(what)
        if name.lower() in built_in:
            name, function = name.lower(), built_in[name.lower()]
        else:
            _refuse_misspelling(name, what, built_in)
            name, function, scope = _find(name, base)
    else:
        function = what
        inner = function.func if isinstance(function, functools.partial) else function
        name = next((key for key, known in built_in.items() if known is function), "")
        name = name or f"<python>:{getattr(inner, '__name__', type(inner).__name__)}"
    # What any other function returns shows only when a trial calls it.
    if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
        raise not_a_generator(name, function)
    try:
        declared = parameters_of(function)
    except (TypeError, ValueError):  # it cannot be called, or is one of Python's own
        raise not_a_generator(name, function) from None
    offered = (*offered, *TO_STATIONS) if is_station(function) else offered
    wants = tuple(key for key in offered if key in declared)
    program = Program(name, function, {}, wants, name in built_in, scope)
    for key, text in texts.items():
        program = with_parameter(program, key, text, offered)
    return program


def _own_parameters(program: Program) -> dict[str, inspect.Parameter]:
    return {
        key: parameter
        for key, parameter in parameters_of(program.function).items()
        if key not in program.wants
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }


def _refuse_misspelling(name: str, spec: str, built_in: Collection[str]) -> None:
    slip = re.fullmatch(r"([\w-]+|.*\.py:\w+|[\w.]+:\w+)\s*[:;( ]\s*([\w-]+\s*=.*?)\)?", name)
    if slip and not re.search(r"\.py:\w+$", name):
        right = ",".join([slip[1], re.sub(r"[:; ]+(?=[\w-]+=)", ",", slip[2])])
        rest = spec.strip()[len(name) :].removesuffix(")")
        raise Mistake(f"parameters follow the name after a comma: write {right}{rest}")
    if name.rpartition(":")[0]:
        return
    if name.lower() == AGENT and built_in is PROTOCOLS:
        raise Mistake(
            f"{AGENT} takes its actions from your own program, so it runs only in emu.parallel_env or "
            "emu.gym_env. To run a trained policy, write it as a @station"
        )
    if name.endswith(".py"):
        raise Mistake(f"name the function too, as in {name}:my_function")
    if name.lower().endswith(".csv") and "script" in built_in:
        raise Mistake(f"an activation file is named like this: script,file={name}")
    raise Mistake(f"unknown name {name!r}; {did_you_mean(name, built_in)} (your own: file.py:function)")


def _find(name: str, base: str) -> tuple[str, Function, ImportScope | None]:
    source, _, attribute = name.rpartition(":")
    path = [os.path.abspath(folder) for folder in sys.path]
    remove_aliases()
    if source.endswith(".py"):
        source = os.path.abspath(os.path.join(base, os.path.expanduser(source)))
        try:
            file = Source.read(source)
        except OSError as error:
            raise Mistake(f"cannot read {source}: {error.strerror}") from None
        # Python looks beside the file that a link leads to, and the first release looked beside the link.
        folders = dict.fromkeys(os.path.dirname(each) for each in (os.path.realpath(source), source))
        name, scope = f"{source}:{attribute}", ImportScope(source, [*folders, *path], {FILE: file})
        return name, _function_in(scope, name), scope
    path.append(os.path.abspath(base))
    with _guarded(name):
        imported = is_users(sys.modules.get(source))
        top = None if imported else ImportScope(source, path, {}).find(source.partition(".")[0])
        module = None if top else importlib.import_module(source)
    if top is None:
        return name, _attribute(module, source, attribute), None
    folder = os.path.dirname(top.folders[0] if top.folders else top.path or "")
    scope = ImportScope(os.path.join(folder, source), [folder, *path], {})
    return name, _function_in(scope, name), scope


@contextmanager
def _guarded(name: str) -> Iterator[None]:
    source = name.rpartition(":")[0]
    if source in _loading.get():
        raise Mistake(f'{source} starts a run as it is loaded: put that under `if __name__ == "__main__":`')
    token = _loading.set((*_loading.get(), source))
    try:
        yield
    except (Exception, SystemExit) as error:
        raise Mistake(f"cannot load {name}: {locate(error)}") from None
    finally:
        _loading.reset(token)
        remove_aliases()


def _attribute(module: object, source: str, attribute: str) -> Function:
    if not hasattr(module, attribute):
        generators = [key for key, value in vars(module).items() if inspect.isgeneratorfunction(value)]
        raise Mistake(f"{source} has no function {attribute!r}; {did_you_mean(attribute, generators)}")
    function: Function = getattr(module, attribute)
    return function
