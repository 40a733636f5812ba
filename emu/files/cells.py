"""Cut delimited text into cells. A space as the delimiter stands for any run of white space."""

import csv
import re
from collections.abc import Iterator

from emu.errors import BadInput

DELIMITERS = ",;\t| "
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")  # its separators may mark thousands


def is_number(cell: str) -> bool:
    """With a decimal point or a decimal comma."""
    return NUMBER.fullmatch(cell.replace(",", ".")) is not None


def split(line: str, delimiter: str) -> list[str]:
    """One line by itself, without the empty cells with which a spreadsheet pads it."""
    line = " ".join(line.split()) if delimiter == " " else line
    reader = csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True)
    cells = [trim(cell) for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def rows(
    path: str, lines: list[str], delimiter: str, start: int, long_notes: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the untrimmed cells of each row from `lines[start]` on that is not blank.

    With `long_notes` a quoted cell may span lines, unless it seems to hold rows of whole numbers.
    """
    body = ((" ".join(line.split()) if delimiter == " " else line) + "\n" for line in lines[start:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    swallowed = re.compile(rf"\n\s*\d+\s*{re.escape(delimiter)}\s*\d" if long_notes else r"\n.*\d")
    last = start
    try:
        for cells in reader:
            first, last = last + 1, start + reader.line_num
            if last > first and any(map(swallowed.search, cells)):
                raise BadInput(f"{path}, line {first}: a quote is not closed")
            if any(map(str.strip, cells)):
                yield last, cells
    except csv.Error as error:
        raise BadInput(f"{path}, line {start + reader.line_num}: {error}") from None


def trim_name(cell: str) -> str:
    """In `station #2`, the mark starts no comment."""
    return cell.strip() if re.search(r" #\d", cell) and not is_number(trim(cell)) else trim(cell)


def trim(cell: str) -> str:
    return cell.partition(" #")[0].strip().strip("'\ufeff\u200b")
