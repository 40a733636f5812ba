"""What the pickle in a parcel calls as it is loaded. `emu.scenario.packing.by_value` writes such pickles."""

import functools
from collections.abc import Callable, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, NoReturn

from nodes.loading.mistakes import Mistake


def new_function(code: CodeType, module: ModuleType, closure: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, vars(module), closure=closure)


def new_class(make: Callable[..., type], arguments: tuple[object, ...], bases: list[type]) -> type:
    """The `__init_subclass__` of these bases has had its effects in the caller, and must not run again."""
    hooks = {base: vars(base)["__init_subclass__"] for base in bases if "__init_subclass__" in vars(base)}
    for base in hooks:
        del base.__init_subclass__
    made = make(*arguments)
    for base, hook in hooks.items():
        set_attributes(base, {"__init_subclass__": hook})
    return made


def new_cell() -> CellType:
    return CellType()


def new_cache(function: Any, parameters: Mapping[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def set_attributes(target: object, attributes: Mapping[str, object]) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)


def last(*values: object) -> object:
    """The others are unpickled for their effects."""
    return values[-1]


def left_behind(why: str) -> object:
    """Stands for a value that could not be sent, and says so if it is used after all."""

    def refuse(*arguments: object, **options: object) -> NoReturn:
        raise Mistake(why)

    uses = "getattr setattr call getitem setitem iter next len bool contains enter exit eq float index str"
    return type("LeftBehind", (), {f"__{use}__": refuse for use in uses.split()})()
