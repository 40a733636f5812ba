"""What `expect` and `attack` are asked about: a protocol and a schedule for which exact values exist."""

from emu.adversary.moves import Schedule
from emu.errors import BadInput
from emu.exact.ages import AgeTable
from emu.exact.forecast import fixed_schedule, not_a_wakeup, not_age_based
from emu.exact.repeatability import hidden_randomness, set_order, varies
from emu.scenario.settings import Setup
from nodes.loading.program import Program

_INSTEAD = "`lowball run --fast --trials 1000` measures it instead"


def table_of(setup: Setup) -> AgeTable:
    if setup.protocol is None:
        raise BadInput("the scenario does not say which protocol its nodes run; name it with --protocol")
    if (
        problem := not_a_wakeup(setup.scenario)
        or _unrepeatable(setup.protocol, setup, True)
        or not_age_based(setup.protocol, setup.scenario.cost)
    ):
        raise BadInput(f"exact values do not apply: {problem}; {_INSTEAD}")
    return AgeTable(setup.protocol, setup.scenario.cost)


def schedule_of(setup: Setup) -> Schedule:
    schedule, problem = fixed_schedule(setup.adversary, setup.scenario.nodes, setup.scenario.cost)
    if problem := problem or _unrepeatable(setup.adversary, setup, False):
        raise BadInput(f"exact values do not apply: {problem}; {_INSTEAD}")
    return schedule


def _unrepeatable(program: Program, setup: Setup, is_protocol: bool) -> str | None:
    if varies(program, setup.scenario, is_protocol):
        return hidden_randomness(program)
    return set_order([program], setup.scenario, is_protocol)
