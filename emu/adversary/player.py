"""Play an adversary through one trial: keep its history, and check its moves."""

import math
from dataclasses import dataclass
from numbers import Real
from random import Random
from typing import Any, NamedTuple, cast

from channel_server.rules import derive_seed
from channel_server.wire import FOREVER
from emu.adversary.moves import Collision, History, Move, Schedule
from nodes.program import Program

MAX_IDLE_MOVES = 100_000  # in a row, where no channel is there to end them


class Order(NamedTuple):
    """A checked move, in the wire's terms."""

    activate: int
    wait: int
    until_collision: bool


class Player:
    """Its methods raise `Mistake`."""

    def __init__(self, adversary: Program, nodes: int, cost: int, seed: int, trial: int) -> None:
        rng = Random(derive_seed(seed, trial, "adversary")) if "rng" in adversary.wants else None
        self._adversary = adversary
        self._moves = adversary.start(nodes=nodes, cost=cost, rng=rng)
        self._nodes = self.asleep = nodes
        self._collisions: list[Collision] = []
        self._idle_slots = 0  # before its first activation: it counts them, and the trial does not
        self._finished = False

    def open(self) -> Order:
        """Its first move that activates anyone."""
        order = self._ask(None)
        for _ in range(MAX_IDLE_MOVES):
            if order.activate:
                return order
            if order.wait == FOREVER:
                break
            self._idle_slots += order.wait
            order = self.decide(1)
        raise self._adversary.yielded(self._moves, "it never activates a packet")

    def decide(self, slot: int) -> Order:
        return self._ask(self._history(slot + self._idle_slots))

    def collided(self, slot: int, senders: list[int]) -> None:
        if not self._finished:
            self._collisions.append(Collision(slot + self._idle_slots, senders))

    def _history(self, slot: int) -> History:
        return History(slot, self._collisions.copy())

    def _ask(self, history: History | None) -> Order:
        delegate: Any = self._moves
        while getattr(delegate, "gi_yieldfrom", None):
            delegate = delegate.gi_yieldfrom
        try:
            # In `yield from [...]` a list is asked, which cannot take the history.
            move = self._moves.send(history if hasattr(delegate, "send") else None)
        except StopIteration:
            move = Move(0, math.inf)
        except (Exception, SystemExit) as error:
            raise self._adversary.raised(error) from None
        if problem := self._problem(move):
            raise self._adversary.yielded(self._moves, problem)
        order = Order(int(move.activate), int(min(move.wait, FOREVER)), bool(move.until_collision))
        self.asleep -= order.activate
        self._finished = order.wait == FOREVER and not order.until_collision
        return order

    def _problem(self, move: object) -> str | None:
        if not isinstance(move, Move):
            return f"an adversary yields Move(activate, wait), not a value of type {type(move).__name__}"
        if not (_whole(move.activate) and move.activate >= 0):
            return f"a move activates a whole number of packets from 0, not {move.activate!r}"
        if not (move.wait == math.inf or (_whole(move.wait) and move.wait >= 1)):
            return f"a move waits a whole number of slots from 1, or math.inf, not {move.wait!r}"
        if move.activate > self.asleep:
            return (
                f"it activates {move.activate} packets, but only {self.asleep} of the {self._nodes} nodes "
                "are still asleep"
            )
        return None


def _whole(value: Any) -> bool:
    return isinstance(value, int) or (
        isinstance(value, Real) and math.isfinite(value) and value == value // 1
    )


class _Blindfolded(Player):
    """Sees no collisions, and is watched for whether it looks."""

    looked = False

    def _history(self, slot: int) -> History:
        return cast(History, _Blindfold(slot, self))


@dataclass
class _Blindfold:
    slot: int
    _wearer: _Blindfolded

    @property
    def collisions(self) -> list[Collision]:
        self._wearer.looked = True
        return []


def unroll(adversary: Program, nodes: int, cost: int, seed: int = 0) -> tuple[Schedule, str | None]:
    """Return its activations if nothing ever collided, and why they are not the same in every trial."""
    player = _Blindfolded(adversary, nodes, cost, seed, 0)
    order, slot, idle, adaptive = player.open(), 1, 0, False
    schedule = []
    while True:
        if order.activate:
            schedule.append((slot, order.activate))
        idle = 0 if order.activate else idle + 1
        if not player.asleep:
            break
        slot += order.wait
        adaptive |= order.until_collision
        if slot >= FOREVER or idle > MAX_IDLE_MOVES:
            break
        order = player.decide(slot)
    if "rng" in adversary.wants:
        return schedule, f"the adversary {adversary.label} is random, so its schedule is not fixed"
    if adaptive or player.looked:
        return schedule, f"the adversary {adversary.label} adapts to collisions, so its schedule is not fixed"
    if idle > MAX_IDLE_MOVES:
        return schedule, f"the schedule of the adversary {adversary.label} does not end"
    return schedule, None
