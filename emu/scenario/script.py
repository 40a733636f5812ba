"""The `script` adversary with its file already read, so that no edit can change a run that is under way."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from channel_server.rules import MAX_SLOTS
from emu.adversary.activations.file import Readings, read_activations
from emu.adversary.activations.nodes import number_nodes
from emu.adversary.moves import Moves
from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.loading.spelling import join_spec


class Script(NamedTuple):
    path: str
    readings: Readings
    digest: str
    piped: bool
    slot_ns: int | None = None  # of the run's link
    nodes: Mapping[str, int] | None = None  # for each cell of its node column, if the run heeds that
    # For the run's `Setup`.
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()


def script_of(program: Program) -> Script | None:
    function = program.function
    return function.args[0] if isinstance(function, partial) and function.func is _play else None


def with_file_read(program: Program, base: str) -> Program:
    script, file = script_of(program), program.parameters["file"]
    if script is None or script.path != file:
        path = os.path.abspath(user_path(file, base))
        readings, piped = read_activations(path), not os.path.isfile(path)
        script = Script(path, readings, _pipe_digest(readings) if piped else _file_digest(path), piped)
    return replace(program, function=partial(_play, script), parameters={"file": script.path})


def fitted_script(program: Program, script: Script, scenario: Scenario) -> Program:
    """Tell it the link and the queues. Raises `BadInput` if its file does not suit the run."""
    slot_ns = scenario.timing.slot_ns if scenario.timing else None
    rows = script.readings.with_link if slot_ns else script.readings.without_link
    rows.check_link(slot_ns)
    rows.check_total(scenario.nodes if scenario.until == "first" else MAX_SLOTS)
    heeded = rows.names and scenario.queue != "shared"
    nodes = number_nodes(script.path, rows.first_lines, scenario.nodes) if heeded else None
    return replace(program, function=partial(_play, script._replace(slot_ns=slot_ns, nodes=nodes)))


def check_digest(program: Program, own_queues: bool, link: bool) -> None:
    """Raise `BadInput` if a script's digest leaves out something that decides the trials of such a run."""
    script = script_of(program)
    if script and script.piped and not script.readings.without_link.time_header:
        rows = script.readings.with_link
        if (own_queues and rows.names) or (link and rows.time_header):
            raise BadInput(
                f"{script.path} is a pipe, which a sweep knows only by slot and count; save it to a file"
            )


def quote_path(spec: str, base: str) -> str:
    """A script has one parameter, so its path may hold bare commas, as the first release stored it."""
    match = re.fullmatch(r'\s*script\s*,\s*file\s*=\s*([^"\s].*?)\s*', spec, re.DOTALL | re.IGNORECASE)
    if match and ("/" in match[1].partition(",")[2] or os.path.exists(user_path(match[1], base))):
        return join_spec("script", {"file": match[1]}, {})
    return spec


def _play(script: Script, nodes: int, file: str) -> Moves:
    rows = script.readings.with_link if script.slot_ns else script.readings.without_link
    yield from rows.moves(script.slot_ns, script.nodes)


def _file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _pipe_digest(readings: Readings) -> str:
    """A pipe can be read only once. Stored sweeps know a pipe of slots by its schedule alone."""
    rows = readings.without_link
    content = (
        (rows.moments, rows.counts, rows.names, list(rows.first_lines)) if rows.time_header else rows.schedule
    )
    return hashlib.sha256(repr(content).encode()).hexdigest()
