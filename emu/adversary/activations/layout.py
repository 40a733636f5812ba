"""Find the slot and count columns of an activation file, and never guess them past a possible header."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from emu.adversary.activations.headers import columns, contradicts_usual_order, name, readings
from emu.errors import BadInput
from emu.files.cells import DELIMITERS, NUMBER, is_number, split

LOOKED_AT = 1000  # lines in which a header is sought, and rows from which row names are recognised
NO_PACKET = "activates no packet; it needs rows of slot,count such as 1,16, or a column named time"
_NUMBER_FIRST = re.compile(r"""[\s"',;|]*[+-]?\.?\d""")
_FILLED = re.compile(r"""[^\s"',;|]""")


class FileLayout(NamedTuple):
    delimiter: str
    columns: tuple[int, int]  # of the slot and the count
    width: int
    start: int  # the index of the line after the header
    names: list[str]  # empty if it has no header
    may_be_a_name: int = 0  # the line of a one-word title, if the slots below it may be the rows' numbers


def find_layout(path: str, lines: list[str], comments: dict[int, str]) -> FileLayout:
    """`lines` is blank where `comments` has the text."""
    first = next((index for index, line in enumerate(lines) if _NUMBER_FIRST.match(line)), len(lines))
    headers = list(_plain_headers(lines))
    layout = (
        next((each for each in headers if _fits(each, lines)), None)
        or next(_loose_headers(lines, comments, first), None)
        # Its first row is faulty, and reading that row says how. "slot and count of packets" is a title.
        or next((each for each in headers if _meant_as_header(each, lines)), None)
    )
    if layout is None:
        layout = _without_header(path, lines, comments, first)
    else:
        _check_header(path, lines, comments, layout)
        layout = _past_row_names(path, lines, layout)
    for index, comment in comments.items():
        if index >= layout.start and "slot" in comment.lower():
            for cells in readings(comment).values():
                if len(cells) == layout.width and columns(cells) not in (None, layout.columns):
                    raise BadInput(f"{path}, line {index + 1}: this header puts the columns in another order")
    return layout


def filled(lines: list[str], start: int) -> Iterator[str]:
    return filter(_FILLED.search, islice(lines, start, None))


def has_row_names(lines: list[str], delimiter: str, start: int, width: int) -> bool:
    """Whether each row under a header of `width` names starts with one more cell, which is clearly a name."""
    texts = list(islice(filled(lines, start), LOOKED_AT))
    if not texts or any(len(split(text, delimiter)) != width + 1 for text in texts):
        return False
    table = [split(text, delimiter) for text in texts]
    all_text = _numbered(table) and not is_number(table[0][1])  # R quotes every cell that is no number
    if lines[start - 1].startswith('"') and (_quotes_row_name(texts[0], table[0]) or all_text):
        return bool(re.match(rf'"[^"]*"\s*{"" if delimiter == " " else re.escape(delimiter)}', texts[0]))
    # In "1 500 2", the first two cells may be one number.
    return delimiter == " " and width > 1 and _numbered(table) and any(len(row[1]) != 3 for row in table)


def _plain_headers(lines: list[str]) -> Iterator[FileLayout]:
    for index, line in enumerate(lines[:LOOKED_AT]):
        for delimiter in DELIMITERS if "slot" in line.lower() else "":
            cells = split(line, delimiter)
            if found := columns(cells):
                padding = 0 if delimiter == " " else len(line) - len(line.rstrip(delimiter))
                yield FileLayout(delimiter, found, len(cells) + padding, index + 1, cells)


def _loose_headers(lines: list[str], comments: dict[int, str], first: int) -> Iterator[FileLayout]:
    """Those in a comment, or with another delimiter than the rows. Each name must have its column."""
    for index, line in enumerate(lines[: min(first, LOOKED_AT)]):
        for cells in readings(comments.get(index, line)).values():
            if found := columns(cells):
                row = next(filled(lines, index + 1), "")
                for delimiter in DELIMITERS:
                    if len(values := split(row, delimiter)) == len(cells) and _numbers_at(values, found):
                        yield FileLayout(delimiter, found, len(cells), index + 1, cells)


def _numbers_at(cells: list[str], places: tuple[int, int], shift: int = 0) -> bool:
    return len(cells) > max(places) + shift and all(is_number(cells[place + shift]) for place in places)


def _fits(layout: FileLayout, lines: list[str]) -> bool:
    cells = split(next(filled(lines, layout.start), ""), layout.delimiter)
    if len(cells) == layout.width + 1 and _numbers_at(cells, layout.columns, 1):
        return True
    may_be_a_title = layout.delimiter == " " and layout.width > 2
    return _numbers_at(cells, layout.columns) and (len(cells) == layout.width or not may_be_a_title)


def _meant_as_header(layout: FileLayout, lines: list[str]) -> bool:
    cells = split(next(filled(lines, layout.start), ""), layout.delimiter)
    return layout.delimiter != " " or layout.width in (2, len(cells))


def _check_header(path: str, lines: list[str], comments: dict[int, str], layout: FileLayout) -> None:
    header = layout.start - 1
    for cells in readings(comments.get(header, lines[header])).values():
        if columns(cells) and sum(name(cell) in ("slot", "count") for cell in cells) > 2:
            raise BadInput(f"{path}, line {header + 1}: slot or count heads more than one column")
    for index, line in enumerate(lines[:header]):
        cells = split(line, layout.delimiter)
        if len(cells) >= 2 and all(map(NUMBER.fullmatch, cells[:2])):
            raise BadInput(f"{path}, line {index + 1}: a row of numbers stands above the header")


def _past_row_names(path: str, lines: list[str], layout: FileLayout) -> FileLayout:
    """R, and pandas with spaces, give no name to the column of row names: each row has one cell too many."""
    texts = list(islice(filled(lines, layout.start), LOOKED_AT))
    table = [split(text, layout.delimiter) for text in texts]
    if {len(cells) for cells in table} != {layout.width + 1} or not _numbers_at(table[0], layout.columns, 1):
        return layout
    marked = has_row_names(lines, layout.delimiter, layout.start, layout.width)
    if marked or not _numbers_at(table[0], layout.columns):
        slot, count = layout.columns
        names = ["", *layout.names]
        return layout._replace(columns=(slot + 1, count + 1), width=layout.width + 1, names=names)
    raise BadInput(
        f"{path}, line {lines.index(texts[0], layout.start) + 1}: it has more numbers than the header has "
        "names; name every column, leave out row names, and write numbers without separators"
    )


def _quotes_row_name(text: str, cells: list[str]) -> bool:
    return text.startswith('"') and text.count('"') < 2 * len(cells)


def _numbered(table: list[list[str]]) -> bool:
    firsts = ["".join(cells[:1]) for cells in table]
    return any(firsts == [str(base + row) for row in range(len(table))] for base in (0, 1))


def _without_header(path: str, lines: list[str], comments: dict[int, str], first: int) -> FileLayout:
    if first == len(lines):
        raise BadInput(f"{path} {NO_PACKET}")
    delimiter = next((mark for mark in ";\t|," if mark in lines[first].strip()), " ")
    texts = list(islice(filled(lines, first), LOOKED_AT))
    table = [split(text, delimiter) for text in texts]
    quoted, numbered = _quotes_row_name(texts[0], table[0]), len(table) > 1 and _numbered(table)
    may_be_a_name = 0
    for index, line in enumerate(lines[:first]):
        text = comments.get(index, line)
        if not _FILLED.search(text) or text.lower().startswith("sep="):
            continue
        cells = split(line, delimiter)
        if list(map(name, cells)) == ["", "count"] and not (quoted or numbered):
            continue  # a pandas series of counts, whose index holds the slots
        one_name = len(cells) == 1 and (delimiter == " " or " " not in cells[0])
        if delimiter == " ":  # pandas indents the one name over an index and a column
            names = one_name and (quoted or line[0] == " ")
        else:
            names = len(cells) > 1 or (one_name and quoted)
        if one_name and numbered:
            may_be_a_name = index + 1
        if names or contradicts_usual_order(text, delimiter, len(table[0])):
            raise BadInput(f"{path}, line {index + 1}: {_not_understood(text)}")
    if quoted and _numbered(table):
        raise BadInput(f"{path}, line {first + 1}: the first column looks like row names; add a header")
    if any(map(NUMBER.fullmatch, table[0][2:])):
        raise BadInput(
            f"{path}, line {first + 1}: more than two columns of numbers; "
            "they need a header with one name for each, and slot and count, or time, among them"
        )
    return FileLayout(delimiter, (0, 1), 2, first, [], may_be_a_name)


def _not_understood(line: str) -> str:
    if [name(word) for word in re.findall(r"\w+", line)] == ["slot"]:
        return "the header has no count column; if each row is one packet, add a count of 1 to each"
    return (
        f"name the columns slot and count, or one of them time (or with a unit, as in time_ms), "
        f"not {line.strip()[:60]!r} "
        "(if that is a title or a note, put a slot,count header below it)"
    )
