"""A simulated trial in a room whose slots the radio decides, once they need it."""

from collections.abc import Sequence

from channel_server.moves import Order
from channel_server.radio.air import Air
from channel_server.radio.deadlock import Deadlock
from channel_server.radio.frames import Frame
from channel_server.radio.in_a_room import play_slot
from emu.adversary.mover import Mover
from emu.results.recorder import Recorder
from emu.scenario.settings import Scenario
from emu.simulation.model import Model
from emu.simulation.population import Population
from nodes.chunk import Signal
from nodes.stepping.packet import Packet


class RadioRoom(Model):
    """Where the settings are plain, that is from the first packet with a size or a receiver of its own."""

    def __init__(
        self, scenario: Scenario, trial: int, population: Population, player: Mover, recorder: Recorder
    ) -> None:
        super().__init__(scenario, trial, population, player, recorder)
        self._trial = trial
        self._radio: tuple[Air, Deadlock] | None = None
        self._decided: tuple[list[Frame], bool] | None = None  # the last slot's frames, if it had any
        self._deadlocked = False
        if not scenario.radio.plain:
            self._switch_on()

    def _switch_on(self) -> None:
        air = Air(self._scenario.radio, self._scenario.seed, self._trial)
        self._radio = air, Deadlock(self._scenario.radio, air)

    def _arrive(self, order: Order, numbers: range, slot: int, too_late: bool) -> None:
        if order.lots and not self._radio:
            self._switch_on()
        super()._arrive(order, numbers, slot, too_late)

    def _decide(self, slot: int, senders: list[Packet], jammed: bool) -> tuple[Signal, Sequence[Packet], int]:
        if not self._radio:
            return super()._decide(slot, senders, jammed)
        loads, by_number = self.traffic.queues.loads, {packet.number: packet for packet in senders}
        sends = [(packet.node, packet.number, loads.get(packet.node, ())) for packet in senders]
        frames, hold, success = play_slot(self._radio[0], self.clock.time_of(slot), sends, jammed)
        winners = [by_number[frame.packet] for frame in frames if not frame.cause]
        hold = 0 if winners and self.traffic.wakeup else hold
        self._record.frames(slot, frames, 0, hold)
        self._player.frames(slot, frames, hold)
        self._decided = frames, self.clock.awaits_nothing
        return self._on_success if success else self._on_collision, winners, hold

    def _close(self, slot: int) -> Sequence[Packet]:
        winners = super()._close(slot)
        if self._radio and self._decided:
            (frames, settled), self._decided = self._decided, None
            only_stuck = self._only_stuck(len(self._steps.stuck), self.traffic.activated, settled)
            self._deadlocked = self._radio[1].found(slot, frames, only_stuck)
        return winners

    def _hopeless(self) -> bool:
        return self._deadlocked or (self._scenario.radio.overlaps_are_fatal and super()._hopeless())
