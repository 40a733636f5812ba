"""Find the header of an activation file that gives times, as a capture tool or pandas writes it."""

import re
from dataclasses import dataclass

from emu.adversary.activations.headers import name, readings
from emu.adversary.activations.layout import LOOKED_AT, filled, node_columns
from emu.adversary.activations.times import is_time, time_columns
from emu.errors import BadInput
from emu.files.cells import DELIMITERS, split

# To ignore such a column, and take each row for one packet, would give wrong arrivals without a word.
_LIKE_A_COUNT = re.compile(
    r"n|num|cnt|([\w ]+[ _]|n)?(packets|pkts|arrivals|activations|nodes)|(packet|pkt)[ _]?count"
)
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
        for mark, names in [*plain.items(), *readings(text).items()]:
            if not time_columns(names) or "slot" in map(name, names):
                continue
            as_written = names == plain[mark] and mark != " "
            if len(names) == 1:  # a comma in its rows is then a decimal comma
                marks = mark if as_written and mark in row and line.rstrip().endswith(mark) else "\t"
            else:
                marks = mark if as_written else DELIMITERS
            for delimiter in marks:
                layout, cells = TimeLayout(delimiter, names, index + 1), split(row, delimiter)
                wide_enough = len(cells) > layout.time if as_written else len(cells) == len(names)
                if wide_enough and is_time(cells[layout.time]):
                    return layout
            if names == plain[mark] and (mark != " " or len(names) <= len(row.split()) <= len(names) + 2):
                faulty = faulty or TimeLayout(mark, names, index + 1)
    names_slots = any("slot" in line.lower() for line in lines[: (faulty.start if faulty else 0) + 1])
    return None if names_slots else faulty


def check_time_header(path: str, lines: list[str], layout: TimeLayout) -> None:
    where, names = f"{path}, line {layout.start}", layout.names
    counts = [cell for cell in names if name(cell) == "count"]
    if max(len(time_columns(names)), len(counts), len(node_columns(names))) > 1:
        raise BadInput(f"{where}: time, count or node heads more than one column")
    for cell in [] if counts else filter(_LIKE_A_COUNT.fullmatch, map(str.lower, names)):
        raise BadInput(
            f"{where}: name the columns slot and count, or time and count; "
            f"if {cell!r} does not count packets, rename or remove it"
        )
    for index, line in enumerate(lines[: layout.start - 1]):
        cells = split(line, layout.delimiter)
        if len(cells) == len(names) and is_time(cells[layout.time]):
            raise BadInput(f"{path}, line {index + 1}: a row stands above the header")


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
