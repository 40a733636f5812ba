"""One trial in memory. This is the model of docs/model.md, and shares none of the server's channel.

Only slots in which something happens are visited.
"""

from channel_server.moves import RunClock
from channel_server.randomness import random_jams
from channel_server.rules import MAX_SLOTS
from channel_server.wire import FOREVER, NOBODY
from emu.adversary.player import Player
from emu.results.recorder import Recorder
from emu.results.trial import Reason
from emu.scenario.settings import Scenario
from emu.simulation.jams import Jams
from emu.simulation.population import Population
from emu.simulation.steps import Steps
from emu.simulation.traffic import Traffic
from nodes.chunk import Signal
from nodes.stepping.packet import Packet
from nodes.stepping.station import Station

# What a listener hears of another packet's success, and of a collision or a jam. An empty slot is quiet.
SIGNALS: dict[str, tuple[Signal, Signal]] = {
    "none": ("quiet", "quiet"),
    "success": ("success", "quiet"),
    "carrier": ("busy", "busy"),
    "ternary": ("success", "collision"),
}
JAMS_PER_VISIT = 200  # random ones, on average; it bounds the work of one visit


class Model:
    def __init__(
        self, scenario: Scenario, trial: int, population: Population, player: Player, recorder: Recorder
    ) -> None:
        self.slot = 1  # the next to be visited; when the trial is over, the one after its last
        self.last = scenario.length or scenario.max_slots or MAX_SLOTS  # unless it ends sooner
        self.reason: Reason | None = None if scenario.length else "max-slots"  # why, if it ends there
        self.clock, self.jams = RunClock(), Jams(random_jams(scenario.seed, trial, scenario.jam), recorder)
        self._steps = Steps()
        self.traffic = Traffic(scenario, population, self._steps, recorder)
        self._scenario, self._player, self._record = scenario, player, recorder
        self._on_success, self._on_collision = SIGNALS[scenario.feedback]
        self._timed, self._until_all = scenario.timed, scenario.until == "all"
        self._stride = 1 + int(min(JAMS_PER_VISIT / scenario.jam, FOREVER)) if scenario.jam else FOREVER
        self._winner: int | None = None  # the node, if the last slot with a sender was a success

    def visit(self) -> bool:
        """Open the next slot that needs it, and play on to the next outcome. Return False at the end."""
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
        slot = min(steps.sends.first, steps.listeners.first)
        if self.jams.upcoming < slot and self._jams_are_heard():
            slot = self.jams.upcoming
        if opening <= slot:
            self.slot = opening
            return True
        self._close(slot)
        self.slot = slot + 1
        if self.reason and len(steps.stuck) >= 2:
            self.last, self.reason = slot, "jammed"
        return self._end(None) if self.traffic.wakeup and self._winner is not None else True

    def _open(self, slot: int, too_late: bool) -> bool:
        """Packets leave, the adversary moves, and packets start. Return False if all have left for good."""
        steps, traffic, clock = self._steps, self.traffic, self.clock
        if self.jams.upcoming < slot:
            self.jams.pass_through(slot - 1)
        while True:
            if steps.ready or steps.resumes.first == slot or steps.others.first == slot:
                steps.open(slot, too_late)
            elif steps.instant:
                traffic.settle(slot)
            elif self._until_all and self.all_have_left():
                return False
            elif clock.turn == slot and (not too_late or clock.time_of_move(slot) < clock.time_of(slot)):
                self._move(slot, too_late)
            elif traffic.may_start and not too_late:
                traffic.start(slot, clock.time_of(slot))
            else:
                return True

    def all_have_left(self) -> bool:
        """Whether that ends the trial, since no more will come."""
        if not self._until_all or self.traffic.queues.present or not self.clock.moves:
            return False
        return self.clock.turn > FOREVER or not self._player.has_more(self.clock.turn)

    def _move(self, slot: int, too_late: bool) -> None:
        order = self._player.decide(slot) if self.clock.moves else self._player.open()
        time = self.clock.move(order, slot)
        self.traffic.arrive(
            order, slot, time, self._winner if time < self.clock.time_of(slot) else None, too_late
        )
        if order.jam and not too_late:
            self.jams.force(slot, order.jam)

    def _close(self, slot: int) -> None:
        """Decide the slot's outcome, and end the actions that end with it."""
        steps, listeners = self._steps, self._steps.listeners
        jammed = self.jams.upcoming <= slot and self.jams.pass_through(slot)
        senders = steps.sends.take_first() if steps.sends.first == slot else []
        steps.ready += senders
        stopping = listeners.take_due(slot) if listeners.first == slot else []
        for packet in stopping:
            if packet.sends and packet.number != NOBODY:
                senders.append(packet)
        winner = senders[0] if len(senders) == 1 and not jammed else None
        signal = self._on_success if winner else self._on_collision if senders or jammed else "quiet"
        if stopping or listeners.any_hears:
            stopping += listeners.close(signal == "quiet")
        if senders:
            self._announce(slot, senders, winner, jammed)
        for packet in stopping:
            self._stop(packet, slot, signal, packet is winner)
        if winner and winner.step == "send" and not self.traffic.wakeup:
            steps.ready.remove(winner)
            steps.stuck.discard(winner.number)
            self.traffic.leave(winner, slot, "delivered")

    def _announce(self, slot: int, senders: list[Packet], winner: Packet | None, jammed: bool) -> None:
        if winner:
            self._winner, hold = winner.node, self._scenario.success_cost
            self._record.success(slot, [winner.number], 0, hold)
            self._player.succeeded(slot, winner.number, hold)
        else:
            self._winner, hold = None, self._scenario.cost
            numbers = [packet.number for packet in senders]
            self._record.collision(slot, numbers, 0, jammed, hold)
            self._player.collided(slot, numbers, hold)
        self.clock.hold(slot, hold, success=winner is not None)
        if self._timed:
            self.last -= hold

    def _stop(self, packet: Packet, slot: int, signal: Signal, delivered: bool) -> None:
        """End the action of a packet that listens, or of a station."""
        sent = packet.sends and slot >= packet.born + packet.last and packet.number != NOBODY
        deaf = packet.step == "chunk"
        if not deaf:
            self.traffic.count_listens(packet, slot, sent)
        if delivered and not self.traffic.wakeup:
            self.traffic.leave(packet, slot, "delivered")
        if type(packet) is Station:
            self.traffic.finish(packet, slot, "quiet" if deaf else signal, sent, delivered)
        elif not delivered:
            packet.hear(slot - packet.born, signal)
            self._steps.ready.append(packet)

    def _jams_are_heard(self) -> bool:
        return self._on_collision != "quiet" and self._steps.listeners.any_hears

    def _silent_for_good(self) -> bool:
        """Whether no packet has a step ahead, and nothing can come to change that."""
        traffic = self.traffic
        if self._steps.any_ahead() or (self._until_all and not traffic.queues.present):
            return False
        undisturbed = self.clock.turn > FOREVER
        if self._jams_are_heard():
            undisturbed &= self.jams.upcoming >= FOREVER
        else:
            busy = traffic.activated if traffic.wakeup else len(traffic.holders)
            undisturbed |= busy == self._scenario.nodes
        if undisturbed:  # nothing can happen before the packets are resumed, so none runs in vain
            self._steps.resume_early()
        return undisturbed and not self._steps.any_ahead()

    def _end(self, reason: Reason | None) -> bool:
        self.reason = reason
        self.traffic.conclude(self.slot - 1)
        return False
