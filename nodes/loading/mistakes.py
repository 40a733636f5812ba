"""Say what is wrong with a user's code, and where."""

import difflib
import os
import re
import traceback
from collections.abc import Collection, Iterable
from itertools import groupby

from nodes.loading.libraries import OUR_FILES, is_library
from nodes.loading.synonyms import is_synonym

# With a hint after them, both fit the 1,200 bytes of a `leave` datagram.
PLACES_BYTES, REPORT_BYTES = 600, 1050
_PRIVATE_PREFIX = re.compile(r"_lowball_[0-9a-f]{8}_")


class Mistake(Exception):
    """Something is wrong with a protocol, an adversary or how it was named. The text says what and where."""


class Unusable(Mistake):
    """The run cannot use this protocol at all. That is bad input, though only a trial shows it."""


class NotAGenerator(Unusable):
    """The function that was named returns no generator."""


def likely_meant(word: str, known: Collection[str]) -> list[str]:
    """The known names that mean the same as the word, or else the one that is spelled most like it."""
    synonyms = sorted(name for name in known if is_synonym(word, name))
    return synonyms or difflib.get_close_matches(word.lower(), known, n=1)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    names = list(known)
    if meant := likely_meant(word, names):
        return f"did you mean {' or '.join(meant)}?"
    return f"choose from: {', '.join(names) or '(there are none)'}"


def locate(error: BaseException) -> str:
    """Describe an exception, with the user's lines that led to it, the outermost first."""
    frames = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    frames = [frame for frame in frames if not frame[0].startswith(OUR_FILES) and "importlib" not in frame[0]]
    users = [frame for frame in frames if not is_library(frame[0])]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        users, text = [*users, (error.filename, error.lineno or 1)], error.msg
    kind = "" if isinstance(error, Mistake) else f"{type(error).__name__}: "
    report = _places(users or frames[-1:]) + kind + plain_names(text)
    if _size(report) <= REPORT_BYTES:
        return report
    return report.encode(errors="replace")[:REPORT_BYTES].decode(errors="ignore") + "..."


def plain_names(text: str) -> str:
    """The text without the prefix that keeps a program's modules apart from the caller's."""
    return _PRIVATE_PREFIX.sub("", text)


def _places(frames: list[tuple[str, int]]) -> str:
    if not frames:
        return ""
    folder = os.path.join(os.path.dirname(frames[0][0]), "")
    places = [
        f"{path.removeprefix(folder) if index else path}, line {line}"
        for index, ((path, line), _) in enumerate(groupby(frames))
    ]
    del places[20:-20]
    while len(places) > 3 and _size(" -> ".join(places)) > PLACES_BYTES:
        middle = len(places) // 2
        places[middle - (middle > 1) : middle + 1 + (middle == 1)] = ["..."]
    if _size(places[0]) > PLACES_BYTES:
        places[0] = "..." + places[0][-PLACES_BYTES // 4 :]
    return " -> ".join(places) + ": "


def _size(text: str) -> int:
    return len(text.encode(errors="replace"))
