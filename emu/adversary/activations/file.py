"""Decide whether an activation file gives slots or times. docs/activation-files.md says what is accepted.

A file that any release has read rightly must read the same for good. Beyond that, what could be read in two
ways is refused.
"""

import re
from dataclasses import replace
from typing import NamedTuple

from emu.adversary.activations.columns import ChosenColumns
from emu.adversary.activations.headers import meaning
from emu.adversary.activations.layout import FileLayout, filled, find_layout
from emu.adversary.activations.rows import Activations
from emu.adversary.activations.table import by_slot, by_time
from emu.adversary.activations.time_layout import TimeLayout, find_time_layout, refuse_unnamed_times
from emu.errors import BadInput
from emu.files.cells import split
from emu.files.text import read_text

MAX_BYTES = 256 << 20
# A comment, but not a row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, in any language.
_COMMENT = re.compile(r"""[ \t"]*(//|#(?![¡¿]?[A-Z#][^\s,;|a-z]*"?\s*[,;|\t].*\d))""")
_LIKE_A_ROW = re.compile(r"""[ \t"]*#\d+"?\s*[,;|\t]""")
_ABOUT_TIME = re.compile(r"(?!.*slot)\W*time", re.IGNORECASE)
_PAIR = re.compile(r"\s*(\d+),(\d+)\s*(#.*)?")
_CAPTURE_DECIMALS = 6  # a capture tool writes at least as many


class Readings(NamedTuple):
    """A file as it reads without a link and with one.

    They differ for whole numbers under a line such as `# time, count`, which releases have read as slots.
    """

    without_link: Activations
    with_link: Activations


def read_activations(path: str, chosen: ChosenColumns) -> Readings:
    lines = read_text(path, MAX_BYTES, numbers_only=True).split("\n")
    comments = {index: line for index, line in enumerate(lines) if _COMMENT.match(line)}
    for index in comments:
        lines[index] = ""
    readings = _read(path, lines, comments, chosen)
    if not (skipped := [index + 1 for index, line in comments.items() if _LIKE_A_ROW.match(line)]):
        return readings
    said = f" Lines that begin with # are comments, though {len(skipped):,} may be rows, "
    said += f"from line {skipped[0]} on."
    return Readings(*(replace(each, columns=each.columns + said) for each in readings))


def _read(path: str, lines: list[str], comments: dict[int, str], chosen: ChosenColumns) -> Readings:
    timed, layout = find_time_layout(lines, comments), None
    try:
        layout = find_layout(path, lines, comments)
        slots = by_slot(path, lines, layout, chosen)
    except BadInput:
        if timed is None or (layout and layout.names):
            refuse_unnamed_times(path, lines)
            raise
        times = _unless_pairs(by_time(path, lines, timed, chosen), lines, timed)
        return Readings(times, times)
    if layout.names:
        return Readings(slots, slots)
    if timed and timed.start > layout.start:
        timed = None  # a comment among the rows
    if timed and 0 in (timed.time, timed.count):
        try:
            return _either(slots, by_time(path, lines, timed, chosen), lines, timed)
        except BadInput as error:
            if _is_header(lines, timed, layout):
                return Readings(_as_a_title(slots, timed.start), replace(slots, ambiguity=str(error)))
    if layout.may_be_a_name:
        slots = slots.with_warning(
            f"line {layout.may_be_a_name} of {slots.name} was taken for a title, and each row for a slot and "
            "a count; if the first column only numbers the rows, leave it out and name the others"
        )
    for index in range(layout.start):
        if (timed and timed.start == index + 1) or _ABOUT_TIME.match(comments.get(index, lines[index])):
            return Readings(slots, _as_a_title(slots, index + 1))
    return Readings(slots, slots)


def _is_header(lines: list[str], timed: TimeLayout, layout: FileLayout) -> bool:
    """Whether a run with a link must take the line for a header, though it cannot read the times below it."""
    if len(timed.names) == 1:
        return layout.may_be_a_name == timed.start
    fits = len(split(lines[layout.start], timed.delimiter)) == len(timed.names)
    return fits and (timed.count is not None or meaning(timed.names[1]) != "count")


def _either(slots: Activations, times: Activations, lines: list[str], timed: TimeLayout) -> Readings:
    """The line that names a time may be a header, or a title above slots and counts."""
    if timed.time:
        return Readings(times, times)
    if len(timed.names) == 1:
        if _has_decimals(_pairs(lines, timed)):
            return Readings(times, times)
        return Readings(_as_a_title(slots, timed.start), _unless_pairs(times, lines, timed))
    if timed.count is None and not times.senders:
        times = times.with_warning(
            f"line {timed.start} of {times.name} was taken for a header, so each row is one packet; "
            "if it is a title above slots and counts, put the header slot,count below it"
        )
    return Readings(slots, times)


def _as_a_title(slots: Activations, line: int) -> Activations:
    return slots.with_warning(
        f"line {line} of {slots.name} was taken for a title, and each row for a slot and a count; "
        "times need --link, a header such as time,count or time_ms,count, and decimal points"
    )


def _unless_pairs(times: Activations, lines: list[str], timed: TimeLayout) -> Activations:
    """Under the one name `time`, the row 1,2 is 1.2 s, or else 2 packets at 1."""
    pairs = _pairs(lines, timed) if len(timed.names) == 1 else []
    if _has_decimals(pairs) or all(len(second) >= _CAPTURE_DECIMALS for _, second in pairs):
        return times
    return replace(
        times,
        ambiguity=f"{times.path}, line {min(times.lines)}: {','.join(pairs[0])[:40]} may be a time with a "
        "decimal comma, or two columns; write a decimal point, or name both columns, as in time,count or "
        "slot,count",
    )


def _pairs(lines: list[str], timed: TimeLayout) -> list[tuple[str, str]]:
    """The digits on either side of each row's comma. It is empty unless all rows have that form."""
    found = []
    for line in filled(lines, timed.start):
        if not (pair := _PAIR.fullmatch(line)):
            return []
        found.append((pair[1], pair[2]))
    return found


def _has_decimals(pairs: list[tuple[str, str]]) -> bool:
    """A count such as 007 has its leading zeros only where the slots are padded too."""
    padded = [any(len(each) > 1 and each[0] == "0" for each in side) for side in zip(*pairs, strict=True)]
    return padded == [False, True]
