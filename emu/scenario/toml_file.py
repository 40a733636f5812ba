"""Scenario files: TOML whose keys are the flags' names."""

import os
import re
import tomllib

from emu.errors import BadInput
from emu.files.names import user_path
from emu.files.text import read_text
from emu.scenario.flags import Given, Settings

MAX_BYTES = 1 << 20


def read_scenario(path: str | os.PathLike[str]) -> Settings:
    path = str(user_path(path))
    text = read_text(path, MAX_BYTES)
    lines = text.split("\n")
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(_explain(path, lines, str(error))) from None
    except (RecursionError, ValueError):
        raise BadInput(f"{path}: a value is nested too deeply, or has too many digits") from None
    if not table:
        raise BadInput(f"{path} holds no setting; it needs lines such as nodes = 16")
    settings: Settings = {}
    for written, value in table.items():
        pattern = re.compile(rf"""\s*\[*\s*["']?{re.escape(written)}["']?\s*[=.\]]""")
        number, line = next(((n, line) for n, line in enumerate(lines, 1) if pattern.match(line)), (0, ""))
        where = f"{path}, line {number}: {written}" if number else f"{path}: {written}"
        key = re.sub(r"[-\s]+", "_", written.strip(" -").lower())
        if key in settings:
            raise BadInput(f"{where}: it is set twice")
        if isinstance(value, dict) and key not in ("net", "link", "group"):
            raise BadInput(
                f"{where}: settings stand at the top of the file, as in nodes = 16; only net, link "
                "and [[group]] are tables"
            )
        if isinstance(value, float) and re.search(r"=\s*[1-9]\d{0,2}\.000\b", line):
            value = f"{value:.3f}"  # as it was written: it may mean thousands
        settings[key] = Given(value, where, os.path.dirname(os.path.abspath(path)))
    return settings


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
