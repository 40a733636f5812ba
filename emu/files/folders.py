"""A stored folder holds one kind of result, and has one writer at a time."""

import fcntl
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from emu.errors import BadInput
from emu.files.journal import make_folder

FILES: Mapping[str, tuple[str, ...]] = {
    "run": ("result.json", "trace.jsonl", "model.json", "packets.csv", "nodes.csv"),
    "sweep": ("sweep.jsonl", "trials.csv", "cells.csv"),
}


def present(folder: Path, kind: str) -> list[str]:
    """The files of that kind of result that the folder holds."""
    return [name for name in FILES[kind] if os.path.lexists(folder / name)]


@contextmanager
def claim(folder: Path, kind: str) -> Iterator[None]:
    """Make the folder if need be, and be its only writer. The lock ends with the process, however
    that ends.
    """
    make_folder(folder)
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise BadInput(f"cannot open the folder {folder}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(
                f"another run or sweep is writing in {folder}; wait, or choose another folder"
            ) from None
        except OSError:
            pass  # some network file systems cannot lock a folder, and are better used than refused
        for other in FILES.keys() - {kind}:
            if names := present(folder, other):
                raise BadInput(
                    f"{folder} holds {names[0]}, which belongs to a {other}, not a {kind}; choose another "
                    "folder"
                )
        yield
    finally:
        os.close(descriptor)


def check_loose_file(path: Path) -> None:
    """For a command that writes one file: it must not take the place of a part of a stored result."""
    path = Path(os.path.realpath(path))
    stored = any(
        os.path.lexists(path.parent / record) for record in ("trace.jsonl", "sweep.jsonl", "result.json")
    )
    if stored and any(path.name in names for names in FILES.values()):
        raise BadInput(f"{path} would spoil the result that is stored in that folder; choose another name")
