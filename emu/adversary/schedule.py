"""Read an adversary's activations ahead, and find out whether they are the same in every trial."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import cast

from channel_server.moves import Order
from channel_server.wire import FOREVER
from emu.adversary.mover import MAX_IDLE_MOVES
from emu.adversary.moves import Collision, History, Schedule, Success
from emu.adversary.player import AdversaryTerms, Player
from nodes.loading.program import Mistake, Program

LATE_MOVES = 10_000  # that are examined for a jam once every node is active


class _Blindfolded(Player):
    """Sees only the collisions that it is shown, and is watched for whether it looks."""

    def __init__(self, adversary: Program, nodes: int, cost: int) -> None:
        super().__init__(adversary, AdversaryTerms(nodes, cost, max_slots=FOREVER), 0, 0)
        self.looked = False
        self.shown: list[Collision] = []

    def _history(self, slot: int) -> History:
        return cast(History, _Blindfold(slot + self._idle_slots, [], self))


@dataclass
class _Blindfold:
    slot: int
    successes: list[Success]  # a wakeup has none before its end
    _wearer: _Blindfolded

    @property
    def collisions(self) -> list[Collision]:
        self._wearer.looked = True
        return self._wearer.shown

    @property
    def time(self) -> int:
        self._wearer.looked = True  # it includes the holds of collisions
        return self.slot - 1


def unroll(adversary: Program, nodes: int, cost: int) -> tuple[Schedule, str | None]:
    """Return its activations in a wakeup where nothing collides, and why they do not tell the whole story."""
    player = _Blindfolded(adversary, nodes, cost)
    schedule, idle, adaptive = [], 0, False
    for slot, order in _orders(player):
        if order.activate:
            schedule.append((slot, order.activate))
        idle = 0 if order.activate else idle + 1
        if player.activated == nodes or idle > MAX_IDLE_MOVES:
            break
        adaptive |= order.until_collision or order.wait_time > 0
    name = f"the adversary {adversary.label}"
    if "rng" in adversary.wants:
        return schedule, f"{name} is random, so its schedule is not fixed"
    if adaptive or player.looked:
        return schedule, f"{name} adapts to collisions, so its schedule is not fixed"
    if idle > MAX_IDLE_MOVES:
        return schedule, f"the schedule of {name} does not end"
    if not adversary.built_in and any(_jams(adversary, nodes, cost, provoke) for provoke in (False, True)):
        return schedule, jamming(adversary)
    return schedule, None


def jamming(adversary: Program) -> str:
    return f"the adversary {adversary.label} jams, and exact values cover only the random jamming of --jam"


def _orders(player: _Blindfolded, provoke: bool = False) -> Iterator[tuple[int, Order]]:
    """Its moves with their slots. To `provoke` it, the slot of each move collides."""
    order, slot = player.open(), 1
    while True:
        yield slot, order
        if provoke:
            player.shown.append(Collision(slot, [0, 1]))
        slot += 1 if provoke and order.until_collision else order.wait
        if slot >= FOREVER:
            return
        order = player.decide(slot)


def _jams(adversary: Program, nodes: int, cost: int, provoke: bool) -> bool:
    player, late = _Blindfolded(adversary, nodes, cost), 0
    with suppress(Mistake):  # a mistake after the last activation shows in a trial that gets so far
        for _, order in islice(_orders(player, provoke), nodes + MAX_IDLE_MOVES):
            late += player.activated == nodes
            if order.jam or late > LATE_MOVES:
                return order.jam > 0
    return False
