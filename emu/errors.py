"""The two ways in which a command fails, and the exit statuses."""

from enum import IntEnum
from importlib.util import find_spec
from typing import Any


class Status(IntEnum):
    OK = 0
    NO_SUCCESS = CHECK_FAILED = 1
    BAD_INPUT = 2
    BROKE = 3
    UNFAITHFUL = 4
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


def need_extra(extra: str, module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise BadInput(
            f"{purpose} needs {module}, from the `{extra}` extra: pip install 'lowball-emu[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')"
        )
