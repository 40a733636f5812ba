"""Read the rows of an activation file, once its layout is known."""

import os
import re
from decimal import Decimal
from itertools import pairwise

from channel_server.rules import MAX_SLOTS
from emu.adversary.activations.columns import ChosenColumns, in_words, places_of
from emu.adversary.activations.headers import columns
from emu.adversary.activations.layout import NO_PACKET, FileLayout
from emu.adversary.activations.nodes import NodeColumn
from emu.adversary.activations.rows import Activations, show_seconds, show_slots
from emu.adversary.activations.time_layout import TimeLayout, check_time_header, parts_of_the_time
from emu.adversary.activations.times import Times
from emu.errors import BadInput
from emu.files.cells import GROUPED, NUMBER, is_number, rows, trim

_NO_HEADER = "; if the first column holds times, add a header line that names it time"


class _ReadRows:
    """The rows that have been read, in the order of the file."""

    def __init__(self, path: str, names: list[str], places: dict[str, int]) -> None:
        self.moments: list[int] = []
        self.lines: list[int] = []
        self.counts: list[int] = []
        self._path, self._names, self._places = path, names, places
        self._first_row: list[str] = []
        self._sizes: list[int] = []
        self._senders, self._receivers = NodeColumn(), NodeColumn()

    def add(self, line: int, cells: list[str], moment: int, count: int) -> None:
        """Raises ValueError."""
        self.moments.append(moment)
        self.lines.append(line)
        self.counts.append(count)
        self._first_row = self._first_row or cells
        if "node" in self._places:
            self._senders.add(self._cell(cells, "node"), line)
        if "to" in self._places:
            self._receivers.add(self._cell(cells, "to"), line)
        if "bytes" in self._places:
            self._sizes.append(_whole("size in bytes", self._cell(cells, "bytes"), least=1) if count else 0)

    def in_order(self, moments: list[int], time_header: int | None, unit: str) -> Activations:
        order = sorted((row for row, count in enumerate(self.counts) if count), key=moments.__getitem__)
        if not order:
            raise BadInput(f"{self._path} {NO_PACKET}")
        return Activations(
            self._path,
            time_header,
            moments=[moments[row] for row in order],
            counts=[self.counts[row] for row in order],
            lines=[self.lines[row] for row in order],
            sizes=[self._sizes[row] for row in order] if self._sizes else [],
            senders=self._senders.in_order(order),
            receivers=self._receivers.in_order(order),
            # A name that only receives comes last, so that `to=` gives no sender another number.
            mentions=self._senders.mentions | self._receivers.mentions | self._senders.mentions,
            columns=in_words(self._names, self._first_row, self._places, unit),
            warnings=self._disorder(moments, bool(time_header)),
        )

    def _cell(self, cells: list[str], role: str) -> str:
        return cells[self._places[role]] if self._places[role] < len(cells) else ""

    def _disorder(self, moments: list[int], timed: bool) -> tuple[str, ...]:
        steps = zip(pairwise(moments), self.lines[1:], strict=False)
        back = [(before - after, line) for (before, after), line in steps if after < before]
        if not back:
            return ()
        step, line = max(back, key=lambda each: each[0])
        size = show_seconds(step) if timed else show_slots(step)
        return (
            f"{len(back):,} of the {len(moments):,} rows of {os.path.basename(self._path)} "
            f"{'were' if back[1:] else 'was'} out of order, and the largest step back is {size}, at line "
            f"{line}; the rows were sorted, which is wrong if they hold gaps or a counter that wraps",
        )


def by_slot(path: str, lines: list[str], layout: FileLayout, chosen: ChosenColumns) -> Activations:
    slot, count = layout.columns
    where = f"{path}, line {layout.start}" if layout.names else path
    places = places_of(where, layout.names, {"slot": slot, "count": count}, chosen)
    table = _ReadRows(path, layout.names, places)
    # Between spaces, an empty cell or one of two words moves all the cells after it.
    exact = layout.delimiter == " " and (max(slot, count) > 1 or any(chosen))
    for line, cells in rows(path, lines, layout.delimiter, layout.start):
        try:
            if len(cells) != layout.width or len(cells) <= max(slot, count) or not cells[slot].isdigit():
                trimmed = list(map(trim, cells))
                if columns(trimmed) == layout.columns:
                    continue  # the header again, where two files were joined
                _check_width(lines[line - 1], trimmed, layout, exact)
            table.add(line, cells, _whole("slot", cells[slot]), _whole("count", cells[count]))
        except ValueError as error:
            raise BadInput(f"{path}, line {line}: {error}{'' if layout.names else _NO_HEADER}") from None
    first = min((slot for slot, count in zip(table.moments, table.counts, strict=True) if count), default=0)
    return table.in_order([slot - first for slot in table.moments], None, "in slots")


def by_time(path: str, lines: list[str], layout: TimeLayout, chosen: ChosenColumns) -> Activations:
    time, count, width = layout.time, layout.count, len(layout.names)
    found = {"time": time} if count is None else {"time": time, "count": count}
    places = places_of(f"{path}, line {layout.start}", layout.names, found, chosen)
    check_time_header(path, lines, layout, places)
    table = _ReadRows(path, layout.names, places)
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
    for part in parts_of_the_time(path, lines, layout, places, times.lacks(table.moments)):
        raise BadInput(
            f"{path}, line {layout.start}: the column {part[:40]!r} may hold a part of the time; join it "
            f"with {layout.names[time]!r} in one column, as in 2025-01-31T12:00:00.25, or else remove it"
        )
    read = table.in_order(times.from_earliest(table.moments, table.lines), layout.start, times.unit)
    if number := times.doubtful_point:
        read = read.with_warning(
            f"the point of {number} in {read.name} was read as a decimal one; "
            "if it marks thousands, leave it out"
        )
    if times.may_be_days(table.moments):
        read = read.with_warning(
            f"the times of {read.name} were read as seconds, but may be a spreadsheet's dates, which count "
            "days; save dates as in 2025-01-31T12:00:00, or name the column time_s"
        )
    # Numbers below a day may count from each midnight, but just as well from the start of a capture.
    for part in parts_of_the_time(path, lines, layout, places, ["day"] * times.within_a_day(table.moments)):
        read = read.with_warning(
            f"the column {part[:40]!r} of {read.name} was ignored, though it changes; "
            "if the times start again each day, join the two in one column"
        )
    return read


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


def _check_width(line: str, cells: list[str], layout: FileLayout, exact: bool) -> None:
    if len(cells) <= max(layout.columns):
        raise ValueError(f"expected a slot and a count, but found {line.strip()[:60]!r}")
    if layout.delimiter in ", " and any(map(NUMBER.fullmatch, cells[layout.width :])):
        raise ValueError("it has more numbers than the file has columns; write numbers without separators")
    if exact and len(cells) != layout.width:
        raise ValueError(f"expected {layout.width} cells, but found {len(cells)}; use commas between them")


def _whole(column: str, cell: str, least: int = 0) -> int:
    if len(cell) < 16 and cell.isascii() and cell.isdigit() and int(cell) >= least:
        return int(cell)
    if GROUPED.fullmatch(cell := trim(cell)):
        digits = re.sub("[.,]", "", cell)
        raise ValueError(f"the {column} {cell} may be {digits} or a decimal; write it without a separator")
    value = Decimal(cell.replace(",", ".")) if is_number(cell) else None
    if value is None or not least <= value <= MAX_SLOTS or value != int(value):
        raise ValueError(f"the {column} must be a whole number from {least} to 1e15, not {cell[:40]!r}")
    return int(value)
