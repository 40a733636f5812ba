"""How much time a trial has taken so far, and what it went on, as its events tell."""

from channel_server.radio.settings import RadioRules
from emu.results.events import Activation, Collided, Progress, Succeeded
from emu.results.failures import Failures


class Elapsed:
    """Times are in slot times. The outcomes may differ in length, and may come in any order."""

    def __init__(self, radio: RadioRules | None = None) -> None:
        """Without a `radio` it takes the run for a room, and each failed frame for a collision of its own."""
        self.held = 0  # by how much the holds have put the time ahead of the slots; 0 outside a room
        self.free_at = 0  # when the last hold ends
        self.carried = self.collisions = self.collision_cost = 0
        self._room = radio is None or radio.room
        self._failures = Failures(radio) if radio else None

    def add(self, outcome: Collided | Succeeded) -> None:
        end = outcome.time + outcome.length
        self.free_at = max(self.free_at, end)
        if self._room:
            self.held = max(self.held, end - outcome.slot)
        if type(outcome) is Succeeded:
            self.carried += outcome.length
        elif outcome.frame and (failures := self._failures):
            slots, cost = failures.slots, failures.cost
            failures.add(outcome.frame)
            self.collisions += failures.slots - slots
            self.collision_cost += failures.cost - cost
        else:
            self.collisions += 1
            self.collision_cost += outcome.length - 1

    def catch_up(self, progress: Progress) -> None:
        """Take the engine's own sums, which also cover the outcomes that made no events."""
        counts = progress.counts
        self.held, self.carried = counts.time - progress.slot, counts.carried
        self.collisions, self.collision_cost = counts.collisions, counts.collision_cost

    def through(self, slot: int) -> int:
        """The time at which a slot and its hold are over, if no outcome has followed it."""
        return slot + self.held

    def in_hold(self, arrival: Activation) -> bool:
        """Whether it came while the whole channel was held, which it never is outside a room."""
        return self._room and arrival.time is not None and arrival.time < self.free_at
