"""A line on what each protocol of a run does, and one on its adversary, for the top of the live page."""

import inspect
import re
from contextlib import suppress

from emu.files.names import inert
from emu.results.words.formatting import counted
from emu.scenario.settings import Setup
from nodes.loading.program import Program, parameters_of
from nodes.lowball import constants

MOST_PROTOCOLS = 4
MOST_LETTERS = 240
# In place of the docstrings that are written for someone who is choosing flags.
_PLAINER = {
    "batch": "The adversary activates every node's packet at the very start.",
    "lan": "The packets are those that real programs send.",
    "manual": "You are the adversary, so you choose when packets arrive and which slots are jammed.",
    "poisson": "Packets arrive at random, each independently of the others.",
}


def introduction(setup: Setup) -> list[tuple[str, str]]:
    """Names, each with its line. A user's code is described by its docstring, if it has one."""
    programs = [*setup.protocols[:MOST_PROTOCOLS], setup.adversary]
    names: dict[str, str] = {}  # by line, so that groups which share one have it once
    for program in programs:
        names.setdefault(_line(program, setup.scenario.cost), program.label.partition(",")[0])
    return [(inert(name), inert(line)) for line, name in names.items() if line]


def _line(program: Program, cost: int) -> str:
    if program.built_in and program.name == "lowball":
        with suppress(ValueError):  # nodes from outside may declare any parameters
            return _lowball(*constants(cost, **program.parameters))
    if program.built_in and program.name in _PLAINER:
        return _PLAINER[program.name]
    if not inspect.isfunction(program.function):
        return ""
    text = " ".join((program.function.__doc__ or "").split())
    sentence = re.split(r"(?<=\.) (?=[A-Z`])", text)[0]
    if len(sentence) > MOST_LETTERS:
        sentence = sentence[:MOST_LETTERS] + "..."
    named = [each for name, each in parameters_of(program.function).items() if f"`{name}`" in sentence]
    values = [f"{each.name} = {program.parameters.get(each.name, each.default)}" for each in named]
    return sentence.replace("`", "") + (f" Here {', '.join(values)}." if values and program.built_in else "")


def _lowball(lg_w0: float, chunk_slots: int) -> str:
    w0 = f"{2**lg_w0:,.0f}" if lg_w0 <= 30 and lg_w0 % 1 == 0 else f"2^{lg_w0:.4g}"
    return (
        f"A new packet sends with probability 1/{w0} in each slot, and doubles that every "
        f"{counted(chunk_slots, 'slot')}. It starts low, so that one may send alone before any two collide."
    )
