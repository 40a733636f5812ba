"""Activation CSV files, as people save them. What could be read in two ways is refused.

Accepted are a header in a comment (numpy), an index or row names (pandas, R), a title above the header, blank
rows, `#` comments, `3.0` or `1e3`, a decimal comma, and dates with different offsets from UTC.

Refused are `1.000` and `1,000`, a comment or title that may name other columns, an unnamed column that may be
row names or data, rows of numbers above the header, `01/02/2025`, dates with and without a zone, and times of
day that pass midnight.
"""

import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.adversary.activations.headers import columns
from emu.adversary.activations.layout import NO_PACKET, Layout, find_layout, node_columns
from emu.adversary.activations.nodes import node_name
from emu.adversary.activations.rows import Activations
from emu.adversary.activations.time_layout import (
    TimeLayout,
    check_time_header,
    find_time_layout,
    refuse_unnamed_times,
)
from emu.adversary.activations.times import Times
from emu.adversary.moves import Schedule
from emu.errors import BadInput
from emu.files.cells import GROUPED, NUMBER, is_number, rows, trim
from emu.files.text import read_text

MAX_BYTES = 256 << 20
# A comment, but not a row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, in any language.
_COMMENT = re.compile(r"""[ \t"]*(//|#(?![¡¿]?[A-Z#][^\s,;|a-z]*"?\s*[,;|\t].*\d))""")


class Readings(NamedTuple):
    """A file as it reads without a link and with one.

    They differ for whole numbers under a line such as `# time, count`, which releases have read as slots.
    """

    without_link: Activations
    with_link: Activations


def read_script(path: str, nodes: int) -> Schedule:
    """Return the activations of a file of slots, merged and sorted, with the first moved to slot 1."""
    activations = read_activations(path).without_link
    activations.check_link(None)
    activations.check_total(nodes)
    return activations.schedule


def read_activations(path: str) -> Readings:
    lines = read_text(path, MAX_BYTES, numbers_only=True).split("\n")
    comments = {index: line for index, line in enumerate(lines) if _COMMENT.match(line)}
    for index in comments:
        lines[index] = ""
    timed, layout = find_time_layout(lines, comments), None
    try:
        layout = find_layout(path, lines, comments)
        by_slot = _by_slot(path, lines, layout)
    except BadInput:
        if timed is None or (layout and layout.named):
            refuse_unnamed_times(path, lines)
            raise
        by_time = _by_time(path, lines, timed)
        return Readings(by_time, by_time)
    if timed and timed.time == 0 and not layout.named:
        with suppress(BadInput):
            by_time = _by_time(path, lines, timed)
            # Under the plain header `time`, 0,25 is a quarter of a second and not 25 packets.
            may_be_slots = len(timed.names) > 1 or timed.start - 1 in comments
            return Readings(by_slot if may_be_slots else by_time, by_time)
    return Readings(by_slot, by_slot)


class _ReadRows:
    """The rows that have been read, in the order of the file."""

    def __init__(self, node: int | None) -> None:
        self.moments: list[int] = []
        self.lines: list[int] = []
        self.counts: list[int] = []
        self._node = node
        self._names: list[str] = []
        self._known: dict[str, str] = {}  # the name in each different cell
        self._first_lines: dict[str, int] = {}

    def add(self, line: int, cells: list[str], moment: int, count: int) -> None:
        self.moments.append(moment)
        self.lines.append(line)
        self.counts.append(count)
        if self._node is not None:
            cell = cells[self._node] if self._node < len(cells) else ""
            if cell not in self._known:
                self._known[cell] = node_name(cell)
                self._first_lines.setdefault(self._known[cell], line)
            self._names.append(self._known[cell])

    def in_order(self, path: str, moments: list[int], time_header: int | None) -> Activations:
        order = sorted((row for row, count in enumerate(self.counts) if count), key=moments.__getitem__)
        if not order:
            raise BadInput(f"{path} {NO_PACKET}")
        moments, counts, lines = ([each[row] for row in order] for each in (moments, self.counts, self.lines))
        names = [self._names[row] for row in order] if self._names else []
        return Activations(path, time_header, moments, counts, lines, names, self._first_lines)


def _by_slot(path: str, lines: list[str], layout: Layout) -> Activations:
    table = _ReadRows(layout.nodes[0] if layout.nodes else None)
    slot, count = layout.columns
    for line, cells in rows(path, lines, layout.delimiter, layout.start):
        try:
            if len(cells) != layout.width or len(cells) <= max(slot, count) or not cells[slot].isdigit():
                trimmed = list(map(trim, cells))
                if columns(trimmed) == layout.columns:
                    continue  # the header again, where two files were joined
                _check_width(lines[line - 1], trimmed, layout)
            table.add(line, cells, _whole("slot", cells[slot]), _whole("count", cells[count]))
        except ValueError as error:
            raise BadInput(f"{path}, line {line}: {error}") from None
    first = min((slot for slot, count in zip(table.moments, table.counts, strict=True) if count), default=0)
    return table.in_order(path, [slot - first for slot in table.moments], None)


def _by_time(path: str, lines: list[str], layout: TimeLayout) -> Activations:
    check_time_header(path, lines, layout)
    time, count, width = layout.time, layout.count, len(layout.names)
    table = _ReadRows(next(iter(node_columns(layout.names)), None))
    times = Times(path, layout.names[time], layout.delimiter)
    for line, cells in rows(path, lines, layout.delimiter, layout.start, long_notes=False):
        try:
            if len(cells) != width:
                cells = _to_width(cells, layout)
            cell = trim(cells[time])
            if cell == layout.names[time] and list(map(trim, cells)) == layout.names:
                continue  # the header again, where two files were joined
            packets = 1 if count is None else _whole("count", cells[count])
            table.add(line, cells, times.read(cell, line), packets)
        except ValueError as error:
            raise BadInput(f"{path}, line {line}: {error}") from None
    return table.in_order(path, times.from_earliest(table.moments, table.lines), layout.start)


def _to_width(cells: list[str], layout: TimeLayout) -> list[str]:
    """Pad or cut a row to its header, unless its cells may then stand under the wrong names."""
    width, spaced = len(layout.names), layout.delimiter == " "
    if spaced and "#" in cells:
        cells = cells[: cells.index("#")]
    if any(map(trim, cells[width:])) or (spaced and len(cells) < width):
        raise ValueError(
            f"it has {len(cells)} cells, and the header names {width}; name every column, and put quotes "
            f"around a cell that holds {'a space' if spaced else 'the delimiter, such as a decimal comma'}"
        )
    return (cells + [""] * width)[:width]


def _check_width(line: str, cells: list[str], layout: Layout) -> None:
    if len(cells) <= max(layout.columns):
        raise ValueError(f"expected a slot and a count, but found {line.strip()[:60]!r}")
    if layout.delimiter in ", " and any(map(NUMBER.fullmatch, cells[layout.width :])):
        raise ValueError("it has more numbers than the file has columns; write numbers without separators")
    # Between spaces, an empty cell or one of two words moves all the cells after it.
    if layout.delimiter == " " and max(layout.columns) > 1 and len(cells) != layout.width:
        raise ValueError(f"expected {layout.width} cells, but found {len(cells)}; use commas between them")


def _whole(column: str, cell: str) -> int:
    if len(cell) < 16 and cell.isascii() and cell.isdigit():
        return int(cell)
    if GROUPED.fullmatch(cell := trim(cell)):
        digits = re.sub("[.,]", "", cell)
        raise ValueError(f"the {column} {cell} may be {digits} or a decimal; write it without a separator")
    value = Decimal(cell.replace(",", ".")) if is_number(cell) else None
    if value is None or not 0 <= value <= MAX_SLOTS or value != int(value):
        raise ValueError(f"the {column} must be a whole number from 0 to 1e15, not {cell[:40]!r}")
    return int(value)
