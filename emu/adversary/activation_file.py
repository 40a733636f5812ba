"""Activation CSV files, as people save them. What could be read in two ways is refused."""

import re
from collections import Counter
from decimal import Decimal

from channel_server.rules import MAX_SLOTS
from emu.adversary.activation_headers import columns
from emu.adversary.activation_layout import Layout, find_layout
from emu.adversary.moves import Schedule
from emu.errors import BadInput
from emu.files.cells import NUMBER, is_number, rows
from emu.files.text import read_text

MAX_BYTES = 32 << 20
# A comment, but not a row that starts with a spreadsheet's error, such as #N/A or #DIV/0!, in any language.
_COMMENT = re.compile(r"""[ \t"]*(//|#(?![¡¿]?[A-Z#][^\s,;|a-z]*"?\s*[,;|\t].*\d))""")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")


def read_script(path: str, nodes: int) -> Schedule:
    """Return the activations, merged and sorted, with the first moved to slot 1."""
    lines = read_text(path, MAX_BYTES, numbers_only=True).split("\n")
    comments = {index: line for index, line in enumerate(lines) if _COMMENT.match(line)}
    for index in comments:
        lines[index] = ""
    layout = find_layout(path, lines, comments)
    counts: Counter[int] = Counter()
    total = 0
    for number, cells in rows(path, lines, layout.delimiter, layout.start):
        where = f"{path}, line {number}"
        if columns(cells) == layout.columns:
            continue  # the header again, where two files were joined
        _check_width(where, lines[number - 1], cells, layout)
        slot = _whole(where, "slot", cells[layout.columns[0]])
        count = _whole(where, "count", cells[layout.columns[1]])
        counts[slot] += count
        total += count
        if total > nodes:
            raise BadInput(f"{where}: this makes {total:,} activations, but there are only {nodes:,} nodes")
    schedule = sorted((+counts).items())
    if not schedule:
        raise BadInput(f"{path} activates no packet; it needs rows of slot,count such as 1,16")
    return [(slot - schedule[0][0] + 1, count) for slot, count in schedule]


def _check_width(where: str, line: str, cells: list[str], layout: Layout) -> None:
    if len(cells) <= max(layout.columns):
        raise BadInput(f"{where}: expected a slot and a count, but found {line.strip()[:60]!r}")
    if layout.delimiter in ", " and any(map(NUMBER.fullmatch, cells[layout.width :])):
        raise BadInput(
            f"{where}: it has more numbers than the file has columns; write numbers without separators"
        )
    # Between spaces, an empty cell or one of two words moves all the cells after it.
    if layout.delimiter == " " and max(layout.columns) > 1 and len(cells) != layout.width:
        raise BadInput(
            f"{where}: expected {layout.width} cells, but found {len(cells)}; use commas between them"
        )


def _whole(where: str, column: str, cell: str) -> int:
    if _GROUPED.fullmatch(cell):
        digits = re.sub("[.,]", "", cell)
        raise BadInput(
            f"{where}: the {column} {cell} may be {digits} or a decimal; write it without a separator"
        )
    value = Decimal(cell.replace(",", ".")) if is_number(cell) else None
    if value is None or not 0 <= value <= MAX_SLOTS or value != int(value):
        raise BadInput(f"{where}: the {column} must be a whole number from 0 to 1e15, not {cell[:40]!r}")
    return int(value)
