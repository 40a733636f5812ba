"""Standard output is the command's alone: whatever a user's code prints goes to standard error."""

import functools
import io
import json
import os
import sys
import textwrap
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from emu.errors import RunBroke
from emu.files.names import inert

if TYPE_CHECKING:
    from rich.console import Console


@functools.cache
def own_output() -> TextIO:
    """Move descriptor 1 aside, so that not even a C library or a child process can write to it."""
    kept = os.dup(1)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    return os.fdopen(kept, "w", errors="replace")


def say(text: str = "") -> None:
    _write(fit(text, own_output()))


def say_json(document: object) -> None:
    _write(json.dumps(document, default=vars, allow_nan=False))


def complain(text: str) -> None:
    with suppress(OSError):
        print(fit(text, sys.stderr), file=sys.stderr, flush=True)


def fit(text: str, stream: TextIO) -> str:
    """Disarm control characters, and on a terminal break long lines between words."""
    try:
        width = os.get_terminal_size(stream.fileno()).columns or 80
    except (OSError, ValueError):
        width = sys.maxsize
    return "\n".join(
        line if len(line) <= width else _wrapped(line, width) for line in map(inert, text.split("\n"))
    )


def _wrapped(line: str, width: int) -> str:
    indent = " " * (len(line) - len(line.lstrip())) + "  " * line.startswith(" ")
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _write(text: str) -> None:
    stream = own_output()
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` may leave; the work goes on
            raise RunBroke(f"cannot write to standard output: {error.strerror}") from None


def terminal(json_output: bool) -> "Console | None":
    """Where a view may redraw itself, if anywhere."""
    stream = sys.stderr if json_output else own_output()
    if not stream.isatty() or os.environ.get("TERM") == "dumb":
        return None
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False)
