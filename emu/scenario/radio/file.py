"""A topology file: a row for each radio, with `name`, `to`, and either `hears` or `x` and `y`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from channel_server.radio.topology import MAX_RADIOS
from emu.errors import BadInput
from emu.files import cells
from emu.files.text import read_text
from emu.scenario.radio.rows import TOO_MANY_RADIOS, BadRow, RadioRow, Rows, checked, with_receivers

MAX_FILE_BYTES = 64 << 20
_COLUMNS = "name", "to", "hears", "x", "y"
_NEEDED = "name, to, and either hears or x and y"
_HEADER_LINES = 200  # within which the header must stand
_NOTHING = "na", "n/a", "nan", "none", "null", "-"  # what tools and people write in an empty cell
_LIKE_TO = re.compile(r"to[o:.]|ot|receivers?|dest(ination)?|dst|target|parent|sends?[ _-]?to|to[ _-]\w+")
_NO_ROW = re.compile(r"\s*(#|```|[\s|:+]*[-=]{3}[\s|:+=-]*$)")  # a comment, or Markdown's fence or rule
_LONGEST_LINE = 130_000  # the module csv takes no longer cell
_SUMS = "total", "sum", "mean", "average"

Record = dict[str, str]  # a row's cells, by their columns


class TopologyFile(NamedTuple):
    rows: Rows
    unread: tuple[str, ...]  # its other columns


class _Header(NamedTuple):
    line: int
    delimiter: str
    columns: list[str]


def read_topology_file(path: str, all_nodes: bool = False) -> TopologyFile:
    """Raises `BadInput`. With `all_nodes` every row is a node, and no access point is added."""
    # A name in an unknown code page may look odd, but it still matches itself.
    lines = read_text(path, MAX_FILE_BYTES, numbers_only=True).split("\n")
    header = _find_header(path, lines)
    _check_columns(f"{path}, line {header.line}", header.columns)
    records = dict(_records(path, lines, header))
    heights = {_bare(record.get("z", "")).replace(",", ".") for record in records.values()}
    if len({float(each) if cells.is_number(each) else each for each in heights}) > 1:
        raise BadInput(f"{path}: its radios differ in z, but positions have only x and y; leave z out")
    # Only now, so that a file with too many radios is refused quickly.
    for number, text in enumerate(lines[header.line :], header.line + 1):
        _check_line(f"{path}, line {number}", text, lines[header.line - 1], header.delimiter)
    names = {record["name"].casefold(): record["name"] for record in reversed(records.values())}
    _check_title(path, lines, header, names)
    numbers = (_bare(record.get(axis, "")) for record in records.values() for axis in "xy")
    mark = _decimal_mark(numbers, header.delimiter)
    rows = []
    for line, record in records.items():
        try:
            rows.append(_row(record, names, mark))
        except ValueError as error:
            raise BadInput(f"{path}, line {line}: {error}") from None
    try:
        unread = tuple(column for column in header.columns if column and column not in _COLUMNS)
        if all_nodes:
            return TopologyFile(checked(with_receivers(rows), access_point=False), unread)
        return TopologyFile(checked(rows, access_point="to" not in header.columns), unread)
    except BadRow as error:
        raise BadInput(f"{path}, line {[*records][error.index]}: {error}") from None
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _find_header(path: str, lines: list[str]) -> _Header:
    """Whatever stands above it is a title. A comment is the header only if no other line can be."""
    candidates = []
    for number, line in enumerate(lines[:_HEADER_LINES], 1):
        for delimiter in cells.DELIMITERS:
            columns = [_column(cell) for cell in cells.split(line.lstrip("#"), delimiter)]
            known = {*columns} & {*_COLUMNS}
            # Cut at its spaces, a title may well hold some of these words.
            if len(known) > 1 and (delimiter != " " or len(columns) <= len(known) + 1):
                whole = "name" in known and ("hears" in known or known >= {"x", "y"})
                rank = not whole, line.startswith("#"), delimiter == " ", -len(known)
                candidates.append((rank, _Header(number, delimiter, columns)))
    if not candidates:
        raise BadInput(f"{path} has no header that names its columns, which are {_NEEDED} in metres")
    return min(candidates)[1]


def _column(cell: str) -> str:
    name = cell.strip().lower()
    in_metres = re.fullmatch(r"([xyz])[\s_/]*[(\[]?(?:in )?(?:m|metres|meters)[)\]]?", name)
    return in_metres[1] if in_metres else name


def _check_columns(where: str, columns: list[str]) -> None:
    for column in _COLUMNS:
        if columns.count(column) > 1:
            raise BadInput(f"{where}: the column {column} is repeated")
    for column in columns:  # left unread, such a column would send every frame to an access point
        if "to" not in columns and _LIKE_TO.fullmatch(column):
            raise BadInput(f"{where}: unknown column {column!r}; did you mean to?")
    placed = "hears" not in columns and ("x" in columns or "y" in columns)
    for column in ("name", "x", "y") if placed else ("name", "hears"):
        if column not in columns:
            raise BadInput(f"{where}: there is no column {column}; the columns are {_NEEDED} in metres")


def _check_title(path: str, lines: list[str], header: _Header, names: Mapping[str, str]) -> None:
    """Sorting a sheet together with its header can put rows above that."""
    for number, line in enumerate(lines[: header.line - 1], 1):
        words = " ".join(cells.split(line, header.delimiter)[1:]).casefold().split()
        least = len(header.columns) - 1 if header.delimiter == " " else 1
        if len(words) < least or "#" in line or cells.is_number(" ".join(words)):  # a title may end in a year
            continue
        if all(each in names or cells.is_number(each) for each in words):
            raise BadInput(f"{path}, line {number}: a row stands above the header; move it below")


def _check_line(where: str, line: str, header_line: str, delimiter: str) -> None:
    """Refuse what would be misread once the line is cut into cells."""
    if re.match(rf"\s*#\d+\s*{re.escape(delimiter)}", line):
        raise BadInput(
            f"{where}: it may be a row or a comment; begin no name with #, and a comment with '# '"
        )
    if delimiter == " " and not line.lstrip().startswith("#"):
        columns, own = ([*re.finditer(r"\S+", each)] for each in (header_line, line))
        for place, cell in enumerate(own[: len(columns)]):
            if line.endswith("  ", 0, cell.start()) and cell.start() in map(
                re.Match.start, columns[place + 1 :]
            ):
                raise BadInput(f"{where}: a cell seems to be empty, which spaces cannot show; write - in it")


def _records(path: str, lines: list[str], header: _Header) -> Iterator[tuple[int, Record]]:
    _, delimiter, columns = header
    for number, text in enumerate(lines[header.line :], header.line + 1):
        if len(text) > _LONGEST_LINE:
            cure = "hearing is mutual, so name this radio in the others' rows"
            raise BadInput(f"{path}, line {number}: it is too long; {cure}")
    lines = ["" if _NO_ROW.match(line) else line for line in lines]  # a quote in one must not open a cell
    for count, (line, untrimmed) in enumerate(cells.rows(path, lines, delimiter, header.line), 1):
        if count > MAX_RADIOS:
            raise BadInput(f"{path}: {TOO_MANY_RADIOS}")
        if any(delimiter in cell.partition("\n")[2] for cell in untrimmed):
            first = max(n for n in range(1, line + 1) if lines[n - 1].count('"') % 2 or n == header.line)
            raise BadInput(f"{path}, line {first}: a quote is not closed")
        row = [cells.trim_name(cell) for cell in untrimmed]
        if delimiter == " " and columns[-1] == "hears":
            row[len(columns) - 1 :] = [" ".join(row[len(columns) - 1 :])]
        if any(cell and not cell.startswith("#") for cell in row[len(columns) :]):
            cure = (
                "separate the names in hears by spaces"
                if "hears" in columns
                else "write decimals with a point"
            )
            raise BadInput(f"{path}, line {line}: it has more cells than the header's {len(columns)}; {cure}")
        if any(row):
            yield line, dict.fromkeys(columns, "") | dict(zip(columns, row, strict=False))


def _row(record: Record, names: Mapping[str, str], mark: str) -> RadioRow:
    name = names[record["name"].casefold()]
    x, y = (_coordinate(axis, record.get(axis, ""), mark) for axis in "xy")
    if name.lower() in _SUMS:
        raise ValueError(f"{name!r} seems to sum up the rows; leave it out, or give that radio another name")
    if name and "hears" not in record and x is None and y is None:
        raise ValueError(f"{name[:40]!r} has no x and y")
    if x is None and len(name.split()) > 1:
        raise ValueError(f"the name {name[:40]!r} has a space, and in hears a space separates names")
    heard = (_named(each, names) for each in re.findall(r"[^\s,;|]+", record.get("hears", "")))
    return RadioRow(name, _named(record.get("to", ""), names), tuple(filter(None, heard)), x, y)


def _named(cell: str, names: Mapping[str, str]) -> str | None:
    """The name as its own row spells it. Where a column of numbers has a gap, pandas writes 2 as 2.0."""
    key = cell.casefold()
    if name := names.get(key) or names.get(re.sub(r"(?<=\d)[.,]0$", "", key)):
        return name
    return None if not key or key in _NOTHING else cell


def _bare(cell: str) -> str:
    return cell.replace("\u2212", "-").removesuffix("m").strip()


def _may_be_grouped(number: str) -> bool:
    return cells.GROUPED.fullmatch(number.lstrip("+-")) is not None


def _decimal_mark(numbers: Iterable[str], delimiter: str) -> str:
    """That of the numbers which cannot be mistaken, or "" if it is in doubt."""
    plain = (number for number in numbers if cells.is_number(number) and not _may_be_grouped(number))
    marks = {mark for number in plain for mark in ".," if mark in number}
    if not marks and delimiter != ";":  # semicolons come from places where a point marks thousands
        return "."
    return marks.pop() if len(marks) == 1 else ""


def _coordinate(axis: str, cell: str, mark: str) -> float | None:
    if not cell or cell.lower() in _NOTHING:
        return None
    if not cells.is_number(number := _bare(cell)):
        cure = "; write it without a thousands separator" * bool(
            re.match(r"-?\d+[.,'\s]\d{3}[.,'\s]?", number)
        )
        raise ValueError(f"{axis} must be a number of metres, not {cell[:40]!r}{cure}")
    if _may_be_grouped(number) and not (mark and mark in number):
        whole = re.sub("[.,]", "", number)
        raise ValueError(
            f"{axis} is {cell}, which may mark thousands or decimals; write {whole} or {number}0"
        )
    return float(number.replace(",", "."))
