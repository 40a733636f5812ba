"""Scenario files: TOML whose keys are the flags' names."""

import os
import re
import tomllib

from emu.errors import BadInput
from emu.files.names import user_path
from emu.files.text import read_text
from emu.scenario.flags import READERS, Given, Settings
from emu.scenario.groups import GROUP_KEYS, read_groups

MAX_BYTES = 1 << 20
_EACH_GROUP = "begin each group with the line [[group]], in double brackets"


def read_scenario(path: str | os.PathLike[str]) -> Settings:
    path = str(user_path(path))
    text = read_text(path, MAX_BYTES)
    lines = text.split("\n")
    try:
        table = tomllib.loads(text, parse_float=_float)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(_explain(path, lines, str(error))) from None
    except (RecursionError, ValueError):
        raise BadInput(f"{path}: a value is nested too deeply, or has too many digits") from None
    if not table:
        raise BadInput(f"{path} holds no setting; it needs lines such as nodes = 16")
    settings: Settings = {}
    for written, value in table.items():
        key, where = _key(written), _where(path, lines, written)
        if key in settings:
            raise BadInput(f"{where}: it is set twice")
        if isinstance(value, dict) and key not in ("net", "link", "set", "group"):
            raise BadInput(
                f"{where}: settings stand at the top of the file, as in nodes = 16; only net, link, set "
                "and [[group]] are tables"
            )
        if key == "group":
            _check_groups(path, lines, written, value)
        elif isinstance(value, dict) and key != "set":
            _check_table(path, lines, _line_of(lines, written), value, ("slot",))
        settings[key] = Given(value, where, os.path.dirname(os.path.abspath(path)))
    return settings


def _float(text: str) -> float | str:
    """1.000 stays as it was written, since it may mean a thousand."""
    return text if re.fullmatch(r"[1-9]\d{0,2}\.000", text) else float(text)


def _key(written: str) -> str:
    return re.sub(r"[-\s]+", "_", written.strip(" -").lower())


def _line_of(lines: list[str], written: str, after: int = 0) -> int:
    """The number of the next line that sets a key or opens a table of that name, or 0."""
    pattern = re.compile(rf"""\s*\[*\s*["']?{re.escape(written)}["']?\s*[=.\]]""")
    return next((n for n, line in enumerate(lines[after:], after + 1) if pattern.match(line)), 0)


def _where(path: str, lines: list[str], written: str, after: int = 0) -> str:
    number = _line_of(lines, written, after)
    return f"{path}, line {number}: {written}" if number else f"{path}: {written}"


def _check_groups(path: str, lines: list[str], written: str, tables: object) -> None:
    """Check each [[group]] by itself, so that an error names its own line."""
    if isinstance(tables, dict) and any(isinstance(each, dict) for each in tables.values()):
        raise BadInput(f"{_where(path, lines, written)}: groups have no names; {_EACH_GROUP}")
    start = 0
    for number, table in enumerate(tables if isinstance(tables, list) else [], 1):
        start = _line_of(lines, written, start)
        if not (start and isinstance(table, dict) and lines[start - 1].lstrip().startswith("[[")):
            return
        _check_table(path, lines, start, table, GROUP_KEYS)
        try:
            read_groups(table)
        except ValueError as error:
            raise BadInput(f"{path}, line {start}: group {number}: {error}") from None


def _check_table(
    path: str, lines: list[str], start: int, table: dict[str, object], own: tuple[str, ...]
) -> None:
    """In TOML, a setting that is added at the end of a file belongs to the last table."""
    for written in table:
        if _key(written) in READERS.keys() - own:
            raise BadInput(
                f"{_where(path, lines, written, start)}: it is a setting of the whole run; "
                "move it to the top of the file, above every [table]"
            )


def _explain(path: str, lines: list[str], error: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", error)
    if place is None:
        return f"{path}: {error}"
    number = int(place[1] or len(lines))
    line = lines[number - 1]
    if re.search("[“”‘’]", line):
        hint = 'use straight quotes (")'
    elif "\xa0" in line:
        hint = "it holds a non-breaking space; type a plain one"
    elif "\\" in line:
        hint = "write a path with / or in single quotes"
    elif re.match(r"\s*\[+\s*group\b", line, re.IGNORECASE):
        hint = _EACH_GROUP
    elif "=" not in line:
        hint = "each line is key = value, and a comment or title starts with #"
    elif "overwrite a value" in error:
        hint = "it is set twice"
    elif re.search(r"=\s*[\d.]+,\s*\d", line):
        hint = "a number takes no comma; write thousands as 100000, and decimals with a point"
    else:
        hint = 'text and durations go in quotes, as in slot = "2ms"; '
        hint += "numbers take no separators; true is lower case"
    return f"{path}, line {number}: not valid TOML ({error[: place.start()]}): {hint}"
