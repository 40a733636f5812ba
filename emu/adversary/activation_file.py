"""Activation CSV files, as people save them. What could be read in two ways is refused."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from channel_server.rules import MAX_SLOTS
from emu.adversary.moves import Schedule
from emu.errors import BadInput
from emu.files.text import read_text

MAX_BYTES = 32 << 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_NUMBER_FIRST = re.compile(r"""[\s"',;|]*[+-]?\.?\d""")
# But not a row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, in any language.
_COMMENT = re.compile(r"""[ \t"]*(//|#(?![¡¿]?[A-Z#][^\s,;|a-z]*"?\s*[,;|\t].*\d))""")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_Row = tuple[int, list[str]]


def read_script(path: str, nodes: int) -> Schedule:
    """Return the activations, merged and sorted, with the first moved to slot 1."""
    text = read_text(path, MAX_BYTES, numbers_only=True)
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    delimiter, columns, width, start = _layout(path, lines)
    counts: Counter[int] = Counter()
    total = 0
    for number, cells in _rows(path, lines, delimiter, start):
        where = f"{path}, line {number}"
        if _columns(cells) == columns:
            continue  # the header again, where two files were joined
        if len(cells) <= max(columns):
            raise BadInput(
                f"{where}: expected a slot and a count, but found {lines[number - 1].strip()[:60]!r}"
            )
        if delimiter in ", " and any(map(_NUMBER.fullmatch, cells[width:])):
            raise BadInput(
                f"{where}: it has more numbers than the file has columns; write numbers without separators"
            )
        slot = _whole(where, "slot", cells[columns[0]])
        count = _whole(where, "count", cells[columns[1]])
        counts[slot] += count
        total += count
        if total > nodes:
            raise BadInput(f"{where}: this makes {total:,} activations, but there are only {nodes:,} nodes")
    schedule = sorted((+counts).items())
    if not schedule:
        raise BadInput(f"{path} activates no packet; it needs rows of slot,count such as 1,16")
    return [(slot - schedule[0][0] + 1, count) for slot, count in schedule]


def _layout(path: str, lines: list[str]) -> tuple[str, tuple[int, int], int, int]:
    """Return the delimiter, the slot and count columns, the number of columns, and the first data line."""
    for index, line in enumerate(lines[:1000]):
        for delimiter in ",;\t| ":
            cells = _split(line, delimiter)
            columns = _columns(cells)
            # "slot and count of the packets" is a title, and so is "Activations, slot, count".
            if columns and (delimiter != " " or len(cells) == 2):
                if len(set(map(_name, cells)) & {"slot", "count"}) < sum(
                    _name(cell) in ("slot", "count") for cell in cells
                ):
                    raise BadInput(f"{path}, line {index + 1}: slot or count heads more than one column")
                _refuse_data_above(path, lines[:index], delimiter)
                return delimiter, columns, len(cells), index + 1
    return _layout_without_header(path, lines)


def _refuse_data_above(path: str, lines: list[str], delimiter: str) -> None:
    for index, line in enumerate(lines):
        cells = _split(line, delimiter)
        if len(cells) >= 2 and all(map(_NUMBER.fullmatch, cells[:2])):
            raise BadInput(f"{path}, line {index + 1}: a row of numbers stands above the header")


def _layout_without_header(path: str, lines: list[str]) -> tuple[str, tuple[int, int], int, int]:
    start = next((index for index, line in enumerate(lines) if _NUMBER_FIRST.match(line)), None)
    if start is None:
        raise BadInput(f"{path} activates no packet; it needs rows of slot,count such as 1,16")
    delimiter = next((mark for mark in ";\t|," if mark in lines[start].strip()), " ")
    for index, line in enumerate(lines[:start]):
        cells = [cell for cell in _split(line, delimiter) if cell]
        if delimiter != " " and len(cells) > 1 and not line.lower().startswith("sep="):
            raise BadInput(
                f"{path}, line {index + 1}: name the columns slot and count, not {line.strip()[:60]!r} "
                "(if that is a title, start it with #)"
            )
    if any(map(_NUMBER.fullmatch, _split(lines[start], delimiter)[2:])):
        raise BadInput(f"{path}, line {start + 1}: more than two columns of numbers; add a slot,count header")
    return delimiter, (0, 1), 2, start


def _rows(path: str, lines: list[str], delimiter: str, start: int) -> Iterator[_Row]:
    body = (" ".join(line.split()) if delimiter == " " else line for line in lines[start:])
    reader = csv.reader(io.StringIO("\n".join(body)), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            # A note may span lines, but an unclosed quote would swallow the rows after it.
            if any(re.search(rf"\n\s*\d+\s*{re.escape(delimiter)}\s*\d", cell) for cell in cells):
                raise csv.Error("a quote is not closed")
            if any(cell.strip() for cell in cells):
                yield start + reader.line_num, [_trim(cell) for cell in cells]
    except csv.Error as error:
        raise BadInput(f"{path}, line {start + reader.line_num}: {error}") from None


def _split(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    return [
        _trim(cell)
        for cell in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _trim(cell: str) -> str:
    return cell.partition(" #")[0].strip().strip("'\ufeff\u200b")


def _name(cell: str) -> str:
    return cell.lower().removesuffix("s")


def _columns(cells: list[str]) -> tuple[int, int] | None:
    names = [_name(cell) for cell in cells]
    return (names.index("slot"), names.index("count")) if "slot" in names and "count" in names else None


def _whole(where: str, column: str, cell: str) -> int:
    if _GROUPED.fullmatch(cell):
        digits = re.sub("[.,]", "", cell)
        raise BadInput(
            f"{where}: the {column} {cell} may be {digits} or a decimal; write it without a separator"
        )
    plain = cell.replace(",", ".")
    value = Decimal(plain) if _NUMBER.fullmatch(plain) else None
    if value is None or not 0 <= value <= MAX_SLOTS or value != int(value):
        raise BadInput(f"{where}: the {column} must be a whole number from 0 to 1e15, not {cell[:40]!r}")
    return int(value)
