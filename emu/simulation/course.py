"""How a slot of a simulated trial opens, and when the trial ends. It shares none of the server's channel.

`model.py` closes the slots of a room, and `outside.py` those of a run in which each place has a clock.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from channel_server.moves import Order, RunClock
from channel_server.queues import Queues
from channel_server.randomness import random_jams
from channel_server.rules import COUNT_SLOTS, MAX_SLOTS
from channel_server.wire import FOREVER
from emu.adversary.mover import Mover
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from emu.simulation.clocks import Clocks
from emu.simulation.jams import Jams
from emu.simulation.population import Population
from emu.simulation.traffic import Traffic
from nodes.chunk import Signal
from nodes.stepping.packet import Packet

# What a listener hears of another packet's success, and of a collision or a jam. An empty slot is quiet.
SIGNALS: dict[str, tuple[Signal, Signal]] = {
    "none": ("quiet", "quiet"),
    "success": ("success", "quiet"),
    "carrier": ("busy", "busy"),
    "ternary": ("success", "collision"),
}
JAMS_PER_VISIT = 200  # random ones, on average; it bounds the work of one visit


class Simulation(ABC):
    """Only slots in which something happens are visited."""

    def __init__(
        self,
        scenario: Scenario,
        trial: int,
        population: Population,
        player: Mover,
        recorder: Recorder,
        queues: Queues,
        clocks: Clocks,
        instant: list[Packet],
    ) -> None:
        self.slot = 1  # the next to be visited; when the trial is over, the one after its last
        self.last = scenario.length or scenario.max_slots or MAX_SLOTS  # unless it ends sooner
        self.reason: Reason | None = None if scenario.length else "max-slots"  # why, if it ends there
        self.clock, self.jams = RunClock(), Jams(random_jams(scenario.seed, trial, scenario.jam), recorder)
        self.traffic = Traffic(scenario, population, queues, clocks, recorder)
        self._scenario, self._population, self._player, self._record = scenario, population, player, recorder
        self._instant = instant
        self._on_success, self._on_collision = SIGNALS[scenario.feedback]
        self._until_all = scenario.until == "all"
        self._stride = 1 + int(min(JAMS_PER_VISIT / scenario.jam, FOREVER)) if scenario.jam else FOREVER
        stations = population.stations.values()
        self._never_silent = stations and any(each.terms.protocol.name in COUNT_SLOTS for each in stations)
        self._delivered: Sequence[Packet] = ()  # just before the run's last hold

    @abstractmethod
    def visit(self) -> bool:
        """Open the next slot that needs it, and play on to the next outcome. Return False at the end."""

    def all_have_left(self) -> bool:
        """Whether that ends the trial, since no more will come."""
        if not self._until_all or self.traffic.queues.present or not self.clock.moves:
            return False
        return self.clock.turn > FOREVER or not self._player.has_more(self.clock.turn)

    def counts(self) -> dict[str, int]:
        """Once it is over."""
        return {"slots": self.slot - 1, "jams": self.jams.count, "listens": self.traffic.listens}

    @abstractmethod
    def _advance(self, slot: int, too_late: bool) -> bool:
        """Take a part of the opening that comes before the adversary's move. Return whether any was left."""

    @abstractmethod
    def _arrive(self, order: Order, numbers: range, slot: int, too_late: bool) -> None:
        """A move's packets have arrived, and in a wakeup have yet to start."""

    @abstractmethod
    def _any_ahead(self) -> bool:
        """Whether any packet is known to have a step ahead."""

    @abstractmethod
    def _resume_early(self) -> None: ...

    @abstractmethod
    def _jams_are_heard(self) -> bool: ...

    def _open(self, slot: int, too_late: bool) -> bool:
        """Packets leave, the adversary moves, and packets start. Return False if all have left for good."""
        traffic, clock = self.traffic, self.clock
        if self.jams.upcoming < slot:
            self.jams.pass_through(slot - 1)
        while True:
            if self._advance(slot, too_late):
                continue
            if self._until_all and self.all_have_left():
                return False
            if clock.turn == slot and (not too_late or clock.time_of_move(slot) < clock.time_of(slot)):
                self._move(slot, too_late)
            elif traffic.may_start and not too_late:
                traffic.start(self._instant, slot, clock.time_of(slot))
            else:
                return True

    def _move(self, slot: int, too_late: bool) -> None:
        order = self._player.decide(slot) if self.clock.moves else self._player.open()
        time = self.clock.move(order, slot)
        holding = {each.node for each in self._delivered} if time < self.clock.time_of(slot) else ()
        numbers = self.traffic.arrive(order, slot, time, holding)
        self._arrive(order, numbers, slot, too_late)
        if order.jam and not too_late:
            self.jams.force(slot, order.jam)

    def _silent_for_good(self) -> bool:
        """Whether no packet has a step ahead, and nothing can come to change that."""
        traffic = self.traffic
        if self._any_ahead() or self._never_silent or (self._until_all and not traffic.queues.present):
            return False
        undisturbed = self.clock.turn > FOREVER
        if self._jams_are_heard():
            undisturbed &= self.jams.upcoming >= FOREVER
        else:
            busy = traffic.activated if traffic.wakeup else len(traffic.holders)
            undisturbed |= busy == self._scenario.nodes
        if undisturbed:  # nothing can happen before the packets are resumed, so none runs in vain
            self._resume_early()
        return undisturbed and not self._any_ahead()

    def _only_stuck(self, stuck: int, woken: int, settled: bool) -> bool:
        """Whether all packets at work are stuck, and nothing can come to disturb them."""
        if not (stuck and settled and self.reason) or self.jams.upcoming < FOREVER:
            return False
        return stuck == (woken if self.traffic.wakeup else len(self.traffic.holders))
