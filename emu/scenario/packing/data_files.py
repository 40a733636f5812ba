"""Find the files that a program reads as it loads and starts, such as its settings in JSON."""

import hashlib
import os
import sys
from contextlib import suppress
from random import Random
from typing import Any

from emu.scenario.packing.child_process import isolated
from emu.scenario.settings import Scenario
from nodes.loading.libraries import is_library
from nodes.loading.program import Mistake, Parcel

_SYSTEM = "/proc/", "/sys/", "/etc/"


def data_digests(parcel: Parcel) -> list[str]:
    """In the order of reading. The watch is kept in a child, as it can never be called off."""
    with suppress(Mistake):  # a run of it will say why
        return isolated(_watch, parcel)
    return []


def _watch(parcel: Parcel) -> list[str]:
    opened: list[tuple[str, bool]] = []

    def note(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(details[0], int):
            opened.append(
                (os.path.abspath(os.fsdecode(details[0])), details[2] & os.O_ACCMODE != os.O_RDONLY)
            )

    sys.addaudithook(note)
    program = parcel.unpack()
    with suppress(Exception):
        next(program.start(cost=Scenario.cost, nodes=Scenario.nodes, rng=Random(0)))
    written = {path for path, writes in opened if writes}
    return [_digest(path) for path in dict(opened) if path not in written and _is_users(path)]


def _is_users(path: str) -> bool:
    # Libraries keep their caches and settings in hidden folders.
    hidden = path.startswith(os.path.expanduser("~/.")) and not path.startswith(os.getcwd() + os.sep)
    return os.path.isfile(path) and not (hidden or is_library(path) or path.startswith(_SYSTEM))


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
