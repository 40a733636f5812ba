"""Simulate trials one after another, in this process."""

import time
from collections.abc import Callable

from channel_server.randomness import packet_seeds
from emu.adversary.player import AdversaryMistake, Player
from emu.errors import BadInput, RunBroke
from emu.results.events import Emit
from emu.results.recorder import Recorder
from emu.scenario.settings import Setup
from emu.simulation.model import Model
from nodes.loading.program import NOT_A_GENERATOR, Mistake
from nodes.stepping.actions import Listens
from nodes.stepping.packet import Packet, Terms
from nodes.stepping.table import new_packets

PROGRESS_SECONDS = 0.2
PACKETS_AHEAD = 20


class _Supply:
    """A shortcut: packets start in order, and are quicker made some at a time."""

    def __init__(self, terms: Terms, seeds_of: Callable[[range], list[int]]) -> None:
        self._terms, self._seeds_of = terms, seeds_of
        self._made: list[Packet] = []

    def take(self, numbers: range) -> list[Packet]:
        if len(self._made) < len(numbers):
            more = range(numbers.start + len(self._made), numbers.stop + PACKETS_AHEAD * (numbers.start > 0))
            self._made += new_packets(self._terms, self._seeds_of(more))
        packets, self._made = self._made[: len(numbers)], self._made[len(numbers) :]
        return packets


def simulate_trial(setup: Setup, number: int, emit: Emit, detailed: bool, check: Callable[[], None]) -> None:
    """`check` is called now and then, and may raise to end the run."""
    scenario, protocol, diary = setup.scenario, setup.protocol, setup.diary
    assert protocol
    terms = Terms(protocol, scenario.cost, setup.may_listen, leaves=scenario.until != "first")
    seeds_of, started = packet_seeds(scenario.seed, number), time.monotonic()
    reported, supply = started, _Supply(terms, seeds_of)

    def packets(numbers: range) -> list[Packet]:
        if diary is None:
            return supply.take(numbers)
        return [
            Packet(terms, seed, diary=diary(number, each))
            for each, seed in zip(numbers, seeds_of(numbers), strict=True)
        ]

    def pause(slot: int) -> None:
        nonlocal reported
        check()
        if time.monotonic() > reported + PROGRESS_SECONDS:
            reported = time.monotonic()
            recorder.progress(slot)

    recorder = Recorder(scenario, number, emit, detailed)
    player = Player(setup.adversary, scenario.terms, scenario.seed, number)
    model = Model(scenario, number, packets, player, recorder)
    try:
        slots, reason = model.play(pause)
    except AdversaryMistake as mistake:
        raise BadInput(f"the adversary failed: {mistake}") from None
    except Listens as mistake:
        raise BadInput(str(mistake)) from None
    except Mistake as mistake:
        if NOT_A_GENERATOR in str(mistake):
            raise BadInput(str(mistake)) from None
        raise RunBroke(f"the protocol failed in trial {number}: {mistake}") from None
    woken = 0 if reason or terms.leaves else scenario.nodes
    wall_seconds = time.monotonic() - started
    recorder.end(
        reason,
        slots=slots,
        jams=model.jams.count,
        listens=model.listens,
        woken=woken,
        wall_seconds=wall_seconds,
    )
