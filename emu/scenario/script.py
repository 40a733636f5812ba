"""The `script` adversary with its file already read, so that no edit can change a run that is under way."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from channel_server.radio.frames import OWN_RECEIVER
from channel_server.rules import MAX_SLOTS
from channel_server.wire import NOBODY
from emu.adversary.activations.account import (
    alike_nodes,
    broadcasts,
    past_the_end,
    unheeded_nodes,
    what_was_read,
)
from emu.adversary.activations.columns import NO_COLUMN, ChosenColumns
from emu.adversary.activations.file import Readings, read_activations
from emu.adversary.activations.nodes import Numbering, number_nodes
from emu.adversary.loads import check_loads
from emu.adversary.moves import Moves
from emu.adversary.orders import BadMove
from emu.errors import BadInput
from emu.files.names import user_path
from emu.scenario.radio.topology import sure_hearing
from emu.scenario.settings import Scenario
from nodes.loading.program import Program
from nodes.loading.spelling import join_spec

_COLUMN_SETTING = re.compile(rf",\s*(?:{'|'.join(ChosenColumns._fields)})\s*=")


class Script(NamedTuple):
    path: str
    chosen: ChosenColumns
    readings: Readings
    digest: str
    piped: bool
    slot_ns: int | None = None  # of the run's link
    nodes: Mapping[str, int] | None = None  # for each name in the file, if the run heeds any
    own_queues: bool = False
    # For the run's `Setup`.
    assumed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    names: tuple[str, ...] = ()


def script_of(program: Program) -> Script | None:
    function = program.function
    return function.args[0] if isinstance(function, partial) and function.func is _play else None


def with_file_read(program: Program, base: str) -> Program:
    script, file = script_of(program), program.parameters["file"]
    chosen = ChosenColumns(*map(program.parameters.get, ChosenColumns._fields))
    if script and script.piped and script.path == file and script.chosen != chosen:
        raise BadInput(f"{file} is a pipe, which cannot be read again for other columns; save it to a file")
    if script is None or (script.path, script.chosen) != (file, chosen):
        path = os.path.abspath(user_path(file, base))
        readings, piped = read_activations(path, chosen), not os.path.isfile(path)
        script = Script(path, chosen, readings, _digest(path, chosen, readings, piped), piped)
    parameters = {**program.parameters, "file": script.path}
    return replace(program, function=partial(_play, script), parameters=parameters)


def fitted_script(program: Program, script: Script, scenario: Scenario) -> Program:
    """Tell it the link and the queues. Raises `BadInput` if its file does not suit the run."""
    slot_ns, wakeup = scenario.timing.slot_ns if scenario.timing else None, scenario.until == "first"
    rows = script.readings.with_link if slot_ns else script.readings.without_link
    rows.check_link(slot_ns)
    rows.check_total(scenario.nodes if wakeup else MAX_SLOTS)
    own_queues, numbering = scenario.queue != "shared", Numbering({}, ())
    if rows.receivers or (rows.senders and own_queues):
        numbering = number_nodes(script.path, rows.mentions, scenario.nodes)
        rows.check_receivers(numbering.nodes)
    warnings = [*rows.warnings, *alike_nodes(rows, numbering.names), *broadcasts(rows)]
    if not own_queues:
        warnings += unheeded_nodes(rows, wakeup)
    if scenario.length:
        warnings += past_the_end(rows, slot_ns, scenario.length, scenario.timed)
    fitted = script._replace(
        slot_ns=slot_ns,
        nodes=numbering.nodes,
        own_queues=own_queues,
        assumed=(what_was_read(rows, scenario.nodes),),
        warnings=tuple(warnings),
        names=numbering.names,
    )
    return replace(program, function=partial(_play, fitted))


def nodes_of(scenario: Scenario, group: int | None) -> list[int]:
    """The run's numbers for the nodes that a group's own adversary has, or for None the run's adversary."""
    owners = [
        None if each.adversary is None else index
        for index, each in enumerate(scenario.group or ())
        for _ in range(each.nodes)
    ]
    return [node for node, owner in enumerate(owners or [None] * scenario.nodes) if owner == group]


def check_script_loads(program: Program, scenario: Scenario, group: int | None) -> None:
    """Raise `BadInput` for a row whose size or receiver a trial would refuse on reaching it.

    `group` is the index of the group whose own adversary it is.
    """
    if not (script := script_of(program)):
        return
    rows, nodes = (
        script.readings.with_link if script.slot_ns else script.readings.without_link,
        script.nodes or {},
    )
    if not (rows.sizes or rows.receivers):
        return
    owners = [None if each.adversary is None else index for index, each in enumerate(scenario.group or ())]
    links = [
        link for link, owner in zip(scenario.radio.links, owners or [None], strict=True) if owner == group
    ]
    terms = scenario.shared_terms if group is None else scenario.terms_of(group)
    queues, dealt = terms.nodes if script.own_queues else 0, 0
    own, hears = nodes_of(scenario, group), sure_hearing(scenario.radio.topology, scenario.nodes)
    endless = not (scenario.length or scenario.max_slots)
    for row, (line, count) in enumerate(zip(rows.lines, rows.counts, strict=True)):
        node = nodes[rows.senders[row]] if queues and rows.senders else NOBODY
        size = rows.sizes[row] if rows.sizes else 0
        to = nodes[rows.receivers[row]] if rows.receivers else OWN_RECEIVER
        try:
            check_loads([(node, count, size, to)], terms.until, queues, dealt, links)
        except BadMove as problem:
            raise BadInput(f"{script.path}, line {line}: {problem}") from None
        senders = [node] if node != NOBODY else ((dealt + n) % queues for n in range(min(count, queues)))
        if endless and to >= 0 and not all(hears(own[n], own[to]) for n in senders):
            raise BadInput(
                f"{script.path}, line {line}: its receiver may not hear its sender, so the trial might never "
                "end; bound the trial with --until N or --max-slots"
            )
        dealt += count


def check_digest(program: Program, own_queues: bool, link: bool) -> None:
    """Raise `BadInput` if a script's digest leaves out something that decides the trials of such a run."""
    script = script_of(program)
    if script and script.piped and not any(script.chosen) and not script.readings.without_link.time_header:
        rows = script.readings.with_link
        if (own_queues and rows.senders) or (link and rows.time_header):
            raise BadInput(
                f"{script.path} is a pipe, which a sweep knows only by slot and count; save it to a file"
            )


def quote_path(spec: str, base: str) -> str:
    """A script's path may hold bare commas, as the first release stored it, when nothing could follow it."""
    match = re.fullmatch(r'\s*script\s*,\s*file\s*=\s*([^"\s].*?)\s*', spec, re.DOTALL | re.IGNORECASE)
    if not match:
        return spec
    text = match[1]
    path = text if os.path.exists(user_path(text, base)) else _COLUMN_SETTING.split(text)[0]
    if "/" in path.partition(",")[2] or os.path.exists(user_path(path, base)):
        return join_spec("script", {"file": path}, {}) + text[len(path) :]
    return spec


def _play(
    script: Script, nodes: int, file: str, node: str = NO_COLUMN, bytes: str = NO_COLUMN, to: str = NO_COLUMN
) -> Moves:
    """It declares the parameters of the built-in `script`, whose place it takes."""
    rows = script.readings.with_link if script.slot_ns else script.readings.without_link
    yield from rows.moves(script.slot_ns, script.nodes or {}, script.own_queues)


def _digest(path: str, chosen: ChosenColumns, readings: Readings, piped: bool) -> str:
    """Stored sweeps know a script by this, so it changes only where the user has chosen columns."""
    if piped:
        return _hashed(_pipe_content(chosen, readings))
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return _hashed((digest, *chosen)) if any(chosen) else digest


def _pipe_content(chosen: ChosenColumns, readings: Readings) -> object:
    """A pipe can be read only once. Stored sweeps know a pipe of slots by its schedule alone."""
    if any(chosen):
        return [(r.moments, r.counts, r.senders, [*r.mentions], r.sizes, r.receivers) for r in readings]
    rows = readings.without_link
    return (rows.moments, rows.counts, rows.senders, [*rows.mentions]) if rows.time_header else rows.schedule


def _hashed(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()
