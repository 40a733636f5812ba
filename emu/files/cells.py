"""Cut delimited text into cells. A space as the delimiter stands for any run of white space."""

import csv
import io
import re
from collections.abc import Iterator

from emu.errors import BadInput

DELIMITERS = ",;\t| "
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return NUMBER.fullmatch(cell.replace(",", ".")) is not None


def split(line: str, delimiter: str) -> list[str]:
    """One line by itself, without the empty cells with which a spreadsheet pads it."""
    line = " ".join(line.split()) if delimiter == " " else line
    reader = csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    cells = [_trim(cell) for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def rows(path: str, lines: list[str], delimiter: str, start: int) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row from `lines[start]` on that is not blank."""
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


def _trim(cell: str) -> str:
    return cell.partition(" #")[0].strip().strip("'\ufeff\u200b")
