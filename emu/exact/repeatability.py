"""Find out whether a seed repeats what a user's code does, by playing it against made-up channels."""

import math
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from random import Random
from typing import cast

from channel_server.rules import SIGNALS
from channel_server.wire import FOREVER
from emu.adversary.player import Player
from emu.errors import BadInput
from emu.scenario.packing.child_process import isolated
from emu.scenario.packing.parcel import Parcel, pack
from emu.scenario.settings import Scenario
from nodes.chunk import Action, Chunk, Countdown, Heard, Listen, Outcome, Signal
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import actions

STEPS = 200  # actions or moves in one story
STORIES = 4
REPEATS = 8
HASH_SEEDS = 10  # a set of two has one order under them all once in 512 times


def hidden_randomness(program: Program) -> str:
    return (
        f"{program.label} acts differently from one call to the next, so a seed cannot repeat it; "
        "take all randomness from an `rng` argument and keep no state between calls"
    )


def varies(program: Program, scenario: Scenario, is_protocol: bool) -> bool:
    if program.built_in:
        return False
    first = _conduct(program, scenario, is_protocol)
    return any(_conduct(program, scenario, is_protocol) != first for _ in range(REPEATS - 1))


def set_order(
    programs: Sequence[Program],
    scenario: Scenario,
    is_protocol: bool,
    cancelled: threading.Event | None = None,
) -> str | None:
    """For code that runs in this process, whose order of sets we cannot fix as we do a child's."""
    if not sys.flags.hash_randomization:
        return None
    with suppress(BadInput, Mistake):  # it cannot be read in a child, which the forecast reports
        packed = ((each, pack(each)) for each in programs if not each.built_in)
        parcels, first = {each: parcel for each, parcel in packed if parcel.has_sets}, None
        for seed in range(HASH_SEEDS if parcels else 0):
            found = isolated(
                _first_conducts,
                list(parcels.values()),
                scenario,
                is_protocol,
                cancelled=cancelled,
                hash_seed=seed,
            )
            for program, conduct, before in zip(parcels, found, first := first or found, strict=True):
                if conduct is None:
                    return hidden_randomness(program)
                if conduct != before:
                    return (
                        f"{program.label} depends on the order of a set, or on a hash, which changes each "
                        "time Python starts, so a seed cannot repeat it; use a list or sorted(...)"
                    )
    return None


def _first_conducts(parcels: Sequence[Parcel], scenario: Scenario, is_protocol: bool) -> list[object]:
    return [_first_conduct(parcel, scenario, is_protocol) for parcel in parcels]


def _first_conduct(parcel: Parcel, scenario: Scenario, is_protocol: bool) -> Sequence[object] | None:
    program = parcel.unpack()
    first = _conduct(program, scenario, is_protocol)
    return first if first == _conduct(program, scenario, is_protocol) else None


def _conduct(program: Program, scenario: Scenario, is_protocol: bool) -> Sequence[object]:
    if not is_protocol:
        return [_moves(program, scenario, story) for story in range(STORIES)]
    first = _actions(program, scenario, 0)
    reacts = "rng" in program.wants or any(isinstance(action, Listen | Countdown) for action in first)
    return [first, *(_actions(program, scenario, story) for story in range(1, STORIES) if reacts)]


def _actions(protocol: Program, scenario: Scenario, story: int) -> list[object]:
    told: list[object] = []
    heard: Heard | Outcome | None
    source, chance, heard = (
        actions(protocol, scenario.cost, story, True, 0, scenario.nodes),
        Random(story),
        None,
    )
    with suppress(StopIteration, Mistake):  # a mistake is for a trial to report, if one gets so far
        while len(told) < STEPS:
            told.append(action := source.send(heard))
            if protocol.is_station:
                heard = _outcome(action, scenario.feedback, chance)
                continue
            heard = (
                _hear(action, scenario.feedback, chance) if isinstance(action, Listen | Countdown) else None
            )
            if heard is None and action.slots == math.inf:
                break
    return told


def _outcome(action: object, feedback: str, chance: Random) -> Outcome:
    """One of the ways in which a station's action can end."""
    if not isinstance(action, Action) or not (action.slots or isinstance(action, Countdown)):
        return Outcome(0, False, "quiet", False, chance.choice([1, 2]))
    deaf = isinstance(action, Chunk)
    heard = _hear(Listen(*action) if deaf else cast(Listen, action), "none" if deaf else feedback, chance)
    slots, sent, signal = heard or Heard(1, False, "quiet")
    delivered = sent and chance.random() < 0.5
    if delivered and not deaf:
        signal = cast(Signal, SIGNALS[feedback][0])
    return Outcome(slots, sent, signal, delivered, chance.choice([0, 1, 2] if delivered else [1, 2]))


def _hear(listen: Listen | Countdown, feedback: str, chance: Random) -> Heard | None:
    """One of the ways in which it can end, if there is one."""
    success, collision = cast(tuple[Signal, Signal], SIGNALS[feedback])
    if isinstance(listen, Countdown):
        return Heard(listen.slots + chance.randint(1, 8), True, collision)
    early = 1 if listen.probability == 1 else chance.randint(1, int(min(listen.slots, 8)))
    endings = [Heard(early, True, collision)] if listen.probability else []
    if listen.probability < 1:
        endings += [Heard(early, False, signal) for signal in (success, collision) if signal != "quiet"]
        endings += [Heard(int(listen.slots), False, "quiet")] if listen.slots < math.inf else []
    return chance.choice(endings) if endings else None


def _moves(adversary: Program, scenario: Scenario, story: int) -> list[object]:
    """In the first story nothing happens on the channel."""
    told: list[object] = []
    player, chance, slot, delivered = Player(adversary, scenario.terms, 0, story), Random(story), 1, 0
    with suppress(Mistake):
        told.append(order := player.open())
        while len(told) < STEPS and not player.finished:
            wait, waiting = order.wait_time or order.wait, player.activated - delivered
            if story and waiting > 1 and chance.random() < 0.6:
                player.collided(slot, [delivered, delivered + 1], scenario.cost)
                wait = 1 if order.until_collision else wait
            elif story and waiting and scenario.until != "first":
                player.succeeded(slot, delivered, scenario.success_cost)
                wait, delivered = 1 if order.until_success else wait, delivered + 1
            if (slot := slot + wait) >= FOREVER:
                break
            told.append(order := player.decide(slot))
    return told
