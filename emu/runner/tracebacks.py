"""Give a failure the user's frames in place of ours, which tell a caller nothing."""

import linecache
import os
import re
from types import TracebackType

from emu.errors import Failure
from nodes.loading.libraries import OUR_FILES, is_library

_PLACE = re.compile(r"(?:^ *|: |-> )([^:\n>]+|<[^>\n]+>), line (\d+)(?=: | ->)", re.MULTILINE)


class UsersFrames:
    """A context that trims the traceback of a `Failure`. Any other exception is a bug, and keeps its own.

    It is a class because `contextmanager` would put our frames back.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, frames: object) -> None:
        if not isinstance(error, Failure):
            return
        error.__traceback__, error.__suppress_context__ = _users_frames(error), True
        if not error.__traceback__ and not hasattr(error, "__notes__"):
            _quote_lines(error)


def _users_frames(failure: Failure) -> TracebackType | None:
    """Those of the exception that we caught from the user's code, if that ran in this process."""
    error: BaseException | None = failure
    while error and (entries := _entries(error.__traceback__)) and _file(entries[0]).startswith(OUR_FILES):
        kept = [entry for entry in entries if not _file(entry).startswith(OUR_FILES)]
        if any(not is_library(_file(entry)) for entry in kept):
            chain = None
            for entry in reversed(kept):
                chain = TracebackType(chain, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
            return chain
        error = error.__context__
    return None


def _quote_lines(error: Failure) -> None:
    """From a node process come only files and line numbers, and a notebook's cell has no file to open."""
    places = _PLACE.findall(str(error))
    for path, number in dict.fromkeys(places):
        # The message names later files from the folder of the first.
        whole = os.path.join(os.path.dirname(places[0][0]), path)
        if whole.endswith((".py", ">")) and (line := linecache.getline(whole, int(number)).strip()):
            error.add_note(f"  {os.path.basename(path)}, line {number}: {line}")


def _entries(entry: TracebackType | None) -> list[TracebackType]:
    entries = []
    while entry:
        entries.append(entry)
        entry = entry.tb_next
    return entries


def _file(entry: TracebackType) -> str:
    return entry.tb_frame.f_code.co_filename
