"""How the traffic of a simulated trial finds a node's own clock from the run's."""

from typing import Protocol

from emu.simulation.steps import Steps


class Clocks(Protocol):
    def at(self, node: int, run_slot: int) -> tuple[Steps, int]:
        """The node's steps, and its own number for the run's slot, which is being opened."""

    def last_slot_of(self, node: int, run_slot: int) -> int:
        """As that slot opens: the run's number for the last slot that the node has had."""


class OneClock:
    """In a room, a node's slots are the run's."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps

    def at(self, node: int, run_slot: int) -> tuple[Steps, int]:
        return self._steps, run_slot

    def last_slot_of(self, node: int, run_slot: int) -> int:
        return run_slot - 1
