"""Find the header of an activation file that gives times, as a capture tool or pandas writes it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from emu.adversary.activations.headers import name, readings
from emu.adversary.activations.layout import LOOKED_AT, filled, has_row_names
from emu.adversary.activations.times import is_time, time_columns
from emu.errors import BadInput
from emu.files.cells import DELIMITERS, rows, split, trim

# To ignore such a column, and take each row for one packet, would give wrong arrivals without a word.
# pandas gives the name 0 to the counts that its `size()` returns.
_LIKE_A_COUNT = re.compile(
    r"0|n|num|cnt|([\w ]+[ _]|n)?(packets|pkts|arrivals|activations|nodes)|(packet|pkt)[ _]?count"
)
# For each part of a time, the names and the cells of a column that may hold it.
_PARTS = {
    "day": (
        r"(.*[ _.])?(date|day|weekday|doy)",
        r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})(\D.*)?|[ap]\.?m\.?",
    ),
    "hour": (r"hours?|minutes?", r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[a-z.]+)?"),
    "fraction": (
        r"((ts|tv|time|timestamp)[ _.]?)?(([muµn]|milli|micro|nano|sub)(s|secs?|seconds?)|frac(tion)?)",
        r"(?!)",
    ),
}
_SUMMARY = re.compile(r"\s*(\d+\s+)?(\d{4}-\d\d-\d\d )?[\d:]+\.\d{6,9}\s.*( > |→|->|ARP)")


@dataclass(frozen=True)
class TimeLayout:
    delimiter: str
    names: list[str]
    start: int  # the index of the line after the header

    @property
    def time(self) -> int:
        return time_columns(self.names)[0]

    @property
    def count(self) -> int | None:
        return next((place for place, cell in enumerate(self.names) if name(cell) == "count"), None)


def find_time_layout(lines: list[str], comments: dict[int, str]) -> TimeLayout | None:
    """`lines` is blank where `comments` has the text."""
    faulty = None  # a header whose first row is wrong. Reading that row says how.
    for index, line in enumerate(lines[:LOOKED_AT]):
        text = comments.get(index, line)
        if "time" not in text.lower():
            continue
        row = next(filled(lines, index + 1), "")
        plain = {mark: split(line, mark) for mark in DELIMITERS}
        for mark, cells in [*plain.items(), *readings(text).items()]:
            names = _with_units(cells) if mark == " " else cells
            if not time_columns(names) or "slot" in map(name, names):
                continue
            if mark == " ":
                if any(each in row and each in "".join(names) for each in ",;|"):
                    continue  # the spaces lie inside its names, as in `time taken,count`
                names = [cell.rstrip(",;|") for cell in names]
            if cells == plain[mark] and has_row_names(lines, mark, index + 1, len(names)):
                return TimeLayout(mark, ["", *names], index + 1)
            as_written = cells == plain[mark] and mark != " "
            if len(names) == 1:  # a comma in its rows is then a decimal comma
                marks = mark if as_written and mark in row and line.rstrip().endswith(mark) else "\t"
            elif mark == " " and time_columns(names)[0] == 0 and re.match(r"\s*\d+,\d+\s+[^\s,]", row):
                marks = " " + DELIMITERS  # in `0,5 a` it is a decimal comma too
            else:
                marks = mark if as_written else DELIMITERS
            for delimiter in marks:
                layout, values = TimeLayout(delimiter, names, index + 1), split(row, delimiter)
                wide_enough = len(values) > layout.time if as_written else len(values) == len(names)
                if wide_enough and is_time(values[layout.time]):
                    return layout
            if cells == plain[mark] and (mark != " " or len(names) <= len(row.split()) <= len(names) + 2):
                faulty = faulty or TimeLayout(mark, names, index + 1)
    names_slots = any("slot" in line.lower() for line in lines[: (faulty.start if faulty else 0) + 1])
    return None if names_slots else faulty


def _with_units(words: list[str]) -> list[str]:
    """The names in a header that was cut at its spaces. `time (ms)` is one name."""
    names: list[str] = []
    for word in words:
        names.append(f"{names.pop()} {word}" if names and word.startswith(("(", "[")) else word)
    return names


def check_time_header(path: str, lines: list[str], layout: TimeLayout, used: dict[str, int]) -> None:
    where, names = f"{path}, line {layout.start}", layout.names
    counts = [cell for cell in names if name(cell) == "count"]
    if max(len(time_columns(names)), len(counts), [*map(str.lower, names)].count("node")) > 1:
        raise BadInput(f"{where}: time, count or node heads more than one column")
    ignored = [cell.lower() for place, cell in enumerate(names) if place not in used.values()]
    for cell in [] if counts else filter(_LIKE_A_COUNT.fullmatch, ignored):
        raise BadInput(
            f"{where}: name the columns slot and count, or time and count; "
            f"if {cell!r} does not count packets, rename or remove it"
        )
    for index, line in enumerate(lines[: layout.start - 1]):
        cells = split(line, layout.delimiter)
        if len(cells) == len(names) and is_time(cells[layout.time]):
            raise BadInput(f"{path}, line {index + 1}: a row stands above the header")


def parts_of_the_time(
    path: str, lines: list[str], layout: TimeLayout, used: dict[str, int], lacking: list[str]
) -> Iterator[str]:
    """Yield the ignored columns that seem to hold what the times lack, and that differ between rows."""
    first = split(next(filled(lines, layout.start), ""), layout.delimiter)
    for place, (heading, cell) in enumerate(zip(layout.names, first, strict=False)):
        alike = (
            re.fullmatch(_PARTS[part][0], heading, re.I) or re.fullmatch(_PARTS[part][1], cell, re.I)
            for part in lacking
        )
        if place not in used.values() and any(alike):
            table = rows(path, lines, layout.delimiter, layout.start, long_notes=False)
            if any(trim(each) not in (cell, heading) for _, row in table for each in row[place : place + 1]):
                yield heading


def refuse_unnamed_times(path: str, lines: list[str]) -> None:
    """For a file that could not be read: say so if it holds times that no header names."""
    for number, line in enumerate(lines[:5], 1):
        where = f"{path}, line {number}"
        if "slot" in line.lower():
            return
        if _SUMMARY.match(line):
            raise BadInput(
                f"{where}: this is the text that tcpdump or tshark prints, which has no columns; save the "
                "capture's times with tshark -r CAPTURE -T fields -E header=y -e frame.time_epoch"
            )
        if "time_delta" in line:
            raise BadInput(f"{where}: frame.time_delta holds gaps, not times; save frame.time_epoch")
        first = re.split(r"[,;|\s]", line.strip())[0].strip('"')
        if number == 1 and is_time(first) and not re.fullmatch(r"[+-]?[\d.]+e.*|-?\d+(\.0*)?", first):
            raise BadInput(
                f"{where}: {first[:40]} is not a whole slot; if it is a time, add a header that names "
                "its column time"
            )
