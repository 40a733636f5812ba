"""Paths as users give them, and names as we show them."""

import os
import re
from pathlib import Path

from emu.errors import BadInput

# Control characters but the tab, those that reverse the direction of text, and bytes that were not text.
_ACTIVE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def user_path(text: str | os.PathLike[str], base: str = ".") -> Path:
    """A path as a shell would read it: `~` is the home folder, and anything else is relative to `base`."""
    path = os.fspath(text)
    if not path.strip() or "\0" in path:
        raise BadInput(f"expected a path, not {path!r}")
    return Path(base, os.path.expanduser(path))


def inert(text: str) -> str:
    """One line that stays text on a terminal, on a page and in a table: an escape byte becomes `\\x1b`."""
    return _ACTIVE.sub(_spelled, text)


def _spelled(match: re.Match[str]) -> str:
    code = ord(match[0])
    code -= 0xDC00 if 0xDC80 <= code <= 0xDCFF else 0  # Python's stand-in for a byte of a file name
    return f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}"
