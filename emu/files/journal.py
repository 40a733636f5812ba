"""Files that survive a kill or a full disk: JSON lines that only grow, and whole files replaced at once."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from emu.errors import BadInput, RunBroke

_encode = json.JSONEncoder(default=vars, separators=(",", ":")).encode


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunBroke(f"cannot write {path}: {error.strerror}") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise BadInput(f"cannot make the folder {folder}: {cause}") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise BadInput(f"cannot write in the folder {folder}")


def replace_file(path: Path, content: str | bytes) -> None:
    """Leave either the old content or the new."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with writing(path):
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


class Journal:
    """After a failed write it is cut back to the last commit."""

    BUFFER_BYTES = 1 << 16

    def __init__(self, path: Path, flags: int) -> None:
        self._path = path
        self._buffer = bytearray()
        with writing(path):
            self.descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND | flags, 0o666)
        self._committed = os.fstat(self.descriptor).st_size

    def append(self, lines: bytes) -> None:
        self._buffer += lines
        if len(self._buffer) > self.BUFFER_BYTES:
            self._write()

    def add(self, record: dict[str, Any]) -> None:
        self.append(_encode(record).encode() + b"\n")

    def commit(self, record: dict[str, Any] | None = None) -> None:
        if record:
            self.add(record)
        self._write()
        self._committed = os.fstat(self.descriptor).st_size

    def mend_last_line(self) -> None:
        """Before adding to the file: drop a line that a kill cut short, or end one that is whole."""
        content = self._path.read_bytes()
        start = content.rfind(b"\n") + 1
        if _record(content[start:]):
            self.append(b"\n")
            self.commit()
        else:
            self._committed = start
            os.ftruncate(self.descriptor, start)

    def close(self) -> None:
        with suppress(OSError):
            os.ftruncate(self.descriptor, self._committed)
        os.close(self.descriptor)

    def _write(self) -> None:
        with writing(self._path):
            try:
                while self._buffer:
                    del self._buffer[: os.write(self.descriptor, self._buffer)]
            except OSError:
                self._buffer.clear()
                os.ftruncate(self.descriptor, self._committed)
                raise


def _record(line: bytes) -> dict[str, Any] | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and "event" in record else None


def check_format(path: Path, found: object, newest: int) -> None:
    if type(found) is not int or not 1 <= found <= newest:
        raise BadInput(
            f"{path} has format {found}, and this version reads up to {newest}; upgrade lowball-emu"
        )


def read_journal(path: Path, first_event: str, newest_format: int) -> Iterator[dict[str, Any]]:
    """Yield its records. A last line that a kill cut short is passed over."""
    number = 0
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if not (record := _record(line)):
                    if not line.endswith(b"\n") and number > 1:
                        return
                    raise BadInput(f"{path}, line {number}: this is not a record that lowball wrote")
                if number == 1 and record["event"] != first_event:
                    raise BadInput(f"{path}, line 1: expected the record that opens a {first_event}")
                if number == 1:
                    check_format(path, record.get("format"), newest_format)
                yield record
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    if not number:
        raise BadInput(f"{path} is empty")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what a damaged stored file raises into a message."""
    try:
        yield
    except BadInput:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise BadInput(f"{path} is damaged: {type(error).__name__}: {error}") from None
