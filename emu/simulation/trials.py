"""Simulate trials one after another, in this process."""

import time
from collections.abc import Callable, Iterator

from emu.adversary.player import AdversaryMistake, Player
from emu.errors import BadInput, RunBroke
from emu.results.events import Emit
from emu.results.recorder import Recorder
from emu.scenario.settings import Setup
from emu.simulation.model import Model
from nodes.loading.program import Mistake
from nodes.stepping.actions import Listens
from nodes.stepping.calendar import Calendar
from nodes.stepping.packet import Step, first_ages, steps

PROGRESS_SECONDS = 0.2


def simulate_trial(setup: Setup, number: int, emit: Emit, detailed: bool, check: Callable[[], None]) -> None:
    """`check` is called now and then, and may raise to end the run."""
    scenario, protocol, diary = setup.scenario, setup.protocol, setup.diary
    assert protocol
    cost, may_listen, leaves = scenario.cost, setup.may_listen, scenario.until != "first"
    started = reported = time.monotonic()

    def new_packet(packet: int, seed: int) -> Iterator[Step]:
        return steps(protocol, cost, seed, may_listen, leaves, diary(number, packet) if diary else None)

    def opening(seeds: list[int]) -> list[int]:
        return [1] * len(seeds) if diary else first_ages(protocol, cost, seeds)

    def pause(slot: int) -> None:
        nonlocal reported
        check()
        if time.monotonic() > reported + PROGRESS_SECONDS:
            reported = time.monotonic()
            recorder.progress(slot)

    recorder = Recorder(scenario, number, emit, detailed)
    player = Player(setup.adversary, scenario.terms, scenario.seed, number)
    model = Model(scenario, number, Calendar(new_packet), opening, player, recorder, pause)
    try:
        slots, reason = model.play()
    except AdversaryMistake as mistake:
        raise BadInput(f"the adversary failed: {mistake}") from None
    except Listens as mistake:
        raise BadInput(str(mistake)) from None
    except Mistake as mistake:
        raise RunBroke(f"the protocol failed in trial {number}: {mistake}") from None
    woken = 0 if reason or leaves else scenario.nodes
    wall_seconds = time.monotonic() - started
    recorder.end(
        reason, slots=slots, jams=model.jams, listens=model.listens, woken=woken, wall_seconds=wall_seconds
    )
