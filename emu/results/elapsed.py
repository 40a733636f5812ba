"""How much time a trial has taken so far, and what it went on, as its events tell."""

from dataclasses import dataclass

from emu.results.events import Activation, Collided, Progress, Succeeded


@dataclass(slots=True)
class Elapsed:
    """Everything is in slot times. The outcomes may differ in length, and may come in any order."""

    held: int = 0  # by how much the holds have put the time ahead of the slots
    free_at: int = 0  # when the last hold ends
    carried: int = 0
    collision_cost: int = 0

    def add(self, outcome: Collided | Succeeded) -> None:
        end = outcome.time + outcome.length
        self.free_at = max(self.free_at, end)
        self.held = max(self.held, end - outcome.slot)
        if type(outcome) is Succeeded:
            self.carried += outcome.length
        else:
            self.collision_cost += outcome.length - 1

    def catch_up(self, progress: Progress) -> None:
        """Take the engine's own sums, which also cover the outcomes that made no events."""
        counts = progress.counts
        self.held = counts.time - progress.slot
        self.carried, self.collision_cost = counts.carried, counts.collision_cost

    def through(self, slot: int) -> int:
        """The time at which a slot and its hold are over, if no outcome has followed it."""
        return slot + self.held

    def in_hold(self, arrival: Activation) -> bool:
        return arrival.time is not None and arrival.time < self.free_at
