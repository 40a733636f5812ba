"""The `script` adversary with its file already read, so that no edit can change a run that is under way."""

import hashlib
import os
import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from emu.adversary.activation_file import read_script
from emu.adversary.built_in import follow
from emu.adversary.moves import Moves, Schedule
from emu.errors import BadInput
from emu.files.names import user_path
from nodes.loading.program import Program
from nodes.loading.spelling import join_spec


class Script(NamedTuple):
    path: str
    schedule: Schedule
    digest: str


def script_of(program: Program) -> Script | None:
    function = program.function
    return function.args[0] if isinstance(function, partial) and function.func is _play else None


def with_file_read(program: Program, base: str, most_packets: int) -> Program:
    script, file = script_of(program), program.parameters["file"]
    if script is None or script.path != file:
        path = os.path.abspath(user_path(file, base))
        schedule = read_script(path, most_packets)
        script = Script(path, schedule, _digest(path, schedule))
    if (total := sum(count for _, count in script.schedule)) > most_packets:
        raise BadInput(f"{file} makes {total:,} activations, but there are only {most_packets:,} nodes")
    return replace(program, function=partial(_play, script), parameters={"file": script.path})


def quote_path(spec: str, base: str) -> str:
    """A script has one parameter, so its path may hold bare commas, as the first release stored it."""
    match = re.fullmatch(r'\s*script\s*,\s*file\s*=\s*([^"\s].*?)\s*', spec, re.DOTALL | re.IGNORECASE)
    if match and ("/" in match[1].partition(",")[2] or os.path.exists(user_path(match[1], base))):
        return join_spec("script", {"file": match[1]}, {})
    return spec


def _play(script: Script, nodes: int, file: str) -> Moves:
    yield from follow(script.schedule)


def _digest(path: str, schedule: Schedule) -> str:
    if not os.path.isfile(path):  # a pipe can be read only once
        return hashlib.sha256(repr(schedule).encode()).hexdigest()
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
