"""One trial in memory, in a room. This is the model of docs/model.md, and it uses none of the radio."""

from collections.abc import Callable, Sequence

from channel_server.moves import Order
from channel_server.queues import new_queues
from emu.adversary.mover import Mover
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from emu.simulation.clocks import OneClock
from emu.simulation.course import Simulation
from emu.simulation.population import Population
from emu.simulation.steps import Steps
from nodes.chunk import Signal
from nodes.stepping.packet import Packet


class Model(Simulation):
    def __init__(
        self, scenario: Scenario, trial: int, population: Population, player: Mover, recorder: Recorder
    ) -> None:
        wakeup, instant = scenario.until == "first", list[Packet]()
        self._steps = Steps(instant)
        queues = new_queues(0 if wakeup else scenario.nodes, scenario.queue_size)
        super().__init__(
            scenario, trial, population, player, recorder, queues, OneClock(self._steps), instant
        )
        self._success_hold, self._collision_hold = scenario.radio.plain_holds(wakeup)
        self._timed = scenario.timed

    def visit(self) -> bool:
        slot, steps = self.slot, self._steps
        if not self._open(slot, slot > self.last):
            return self._end(None)
        if slot > self.last:
            return self._end(self.reason)
        if self.reason and self._silent_for_good():
            return self._end("silent")
        opening = min(
            steps.resumes.first, steps.others.first, self.clock.turn, self.last + 1, slot + self._stride
        )
        slot = steps.sends.first if steps.sends.first < steps.listeners.first else steps.listeners.first
        if self.jams.upcoming < slot and self._jams_are_heard():
            slot = self.jams.upcoming
        if opening <= slot:
            self.slot = opening
            return True
        winners = self._close(slot)
        self.slot = slot + 1
        if self.reason and steps.stuck and self._hopeless():
            self.last, self.reason = slot, "jammed"
        return self._end(None) if winners and self.traffic.wakeup else True

    def ends_without(self, waits: Callable[[Packet], bool]) -> bool:
        """Open the next slot for all but the stations that wait. Return whether every packet has left."""
        steps = self._steps
        waiting = [*filter(waits, steps.ready)]
        steps.ready = [each for each in steps.ready if not waits(each)]
        goes_on = self._open(self.slot, self.slot > self.last)
        steps.ready += waiting
        return not goes_on

    def _close(self, slot: int) -> Sequence[Packet]:
        """Decide the slot's outcome, and end the actions that end with it. Return who has succeeded."""
        steps, traffic = self._steps, self.traffic
        jammed = self.jams.upcoming <= slot and self.jams.pass_through(slot)
        senders, stopping = traffic.close(steps, slot)
        if senders:
            signal, winners, hold = self._decide(slot, senders, jammed)
            self._delivered = winners
            self.clock.hold(slot, hold, bool(winners), len(winners) < len(senders))
            if self._timed:
                self.last -= hold
        else:
            signal, winners = self._on_collision if jammed else "quiet", ()
        if stopping or winners or steps.listeners.any_hears:
            traffic.follow(steps, slot, slot, stopping, signal, () if traffic.wakeup else winners)
        return winners

    def _decide(self, slot: int, senders: list[Packet], jammed: bool) -> tuple[Signal, Sequence[Packet], int]:
        """The paper's rule. Return the signal, who has succeeded, and the hold."""
        if len(senders) == 1 and not jammed:
            self._record.success(slot, (senders[0].number,), 0, self._success_hold)
            self._player.succeeded(slot, senders[0].number, self._success_hold)
            return self._on_success, senders, self._success_hold
        numbers = [packet.number for packet in senders]
        self._record.collision(slot, numbers, 0, jammed, self._collision_hold)
        self._player.collided(slot, numbers, self._collision_hold)
        return self._on_collision, (), self._collision_hold

    def _hopeless(self) -> bool:
        return len(self._steps.stuck) >= 2

    def _advance(self, slot: int, too_late: bool) -> bool:
        steps = self._steps
        if steps.ready or steps.resumes.first == slot or steps.others.first == slot:
            steps.open(slot, too_late)
        elif self._instant:
            self.traffic.settle(self._instant, slot)
        else:
            return False
        return True

    def _arrive(self, order: Order, numbers: range, slot: int, too_late: bool) -> None:
        if self.traffic.wakeup and numbers and not too_late:
            born, add = slot - 1, self._steps.resumes.add
            for packet in self._population.wake(numbers, born):
                add(packet, born + packet.age)

    def _any_ahead(self) -> bool:
        return self._steps.any_ahead()

    def _resume_early(self) -> None:
        self._steps.resume_early()

    def _jams_are_heard(self) -> bool:
        return self._on_collision != "quiet" and self._steps.listeners.any_hears

    def _end(self, reason: Reason | None) -> bool:
        self.reason = reason
        for packet in self._steps.listeners.hearing():
            self.traffic.count_listens(packet, self.slot - 1, False)
        self.traffic.conclude(self.slot - 1)
        return False
