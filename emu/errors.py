"""The two ways in which a command fails, and the exit statuses."""

import os
from enum import IntEnum
from importlib.util import find_spec
from typing import Any


class Status(IntEnum):
    OK = 0
    NO_SUCCESS = CHECK_FAILED = 1
    BAD_INPUT = 2
    BROKE = 3
    UNFAITHFUL = 4
    LAN_BROKE = 125  # the small statuses of `lan` are those of its commands
    INTERRUPTED = 130


class Failure(Exception):
    status: Status
    result: Any = None  # an `emu.Result` of the trials that finished first, if the run had begun


class BadInput(Failure, ValueError):
    """A setting, a file or an adversary is wrong."""

    status = Status.BAD_INPUT


class RunBroke(Failure, RuntimeError):
    """A process, the network or the disk failed."""

    status = Status.BROKE


def refuse_name_clash() -> None:
    """Our packages have plain names, which a user's own file may hide."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in "nodes", "channel_server":
        spec = find_spec(name)
        place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if place and os.path.realpath(place) != os.path.realpath(os.path.join(root, name, "__init__.py")):
            raise BadInput(
                f"{place} hides Lowball's own package `{name}`, which has the same name; rename it"
            )


def need_extra(extra: str, module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise BadInput(
            f"{purpose} needs {module}, from the `{extra}` extra: pip install 'lowball-emu[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')"
        )
