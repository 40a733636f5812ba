"""The time of one trial, kept from the times and lengths of the outcomes in its trace."""

from emu.checks.auditing.records import Checks, Record, differences
from emu.checks.auditing.terms import StoredTerms


class TraceClock:
    """It knows the time of the last slot that had a sender, and of those after it."""

    def __init__(self, terms: StoredTerms) -> None:
        self.held = 0  # slot times, in all holds so far
        self.overrun = 0  # outside a room: for how long the last hold outlasts the last slot
        self._terms, self._busy_slot, self._last_hold = terms, 0, 0

    def timed(self, outcome: Record) -> tuple[Record, Checks]:
        """Return an outcome's line with its time and length, and how those differ from the scenario's.

        A line that has neither was stored by an earlier release, and gets the scenario's.
        """
        due = {"time": self.time_of(outcome["slot"]), "length": self._terms.lengths[outcome["event"]]}
        if not due.keys() & outcome.keys():
            return outcome | due, []
        faults = differences(outcome, due, "the scenario and the earlier lines give")
        return outcome, [(False, f"the {outcome['event']}'s {fault}") for fault in faults]

    def hold(self, outcome: Record) -> None:
        self._busy_slot, self._last_hold = outcome["slot"], outcome["length"] - 1
        self.held = outcome["time"] + outcome["length"] - outcome["slot"]

    def time_of(self, slot: int) -> int:
        """When a slot that follows the last hold begins."""
        return slot - 1 + self.held

    def end(self, slots: int) -> int:
        return self.time_of(slots + 1) + self.overrun

    def hold_before(self, slot: int) -> int:
        return self._last_hold if slot == self._busy_slot + 1 else 0

    def slots_within(self, length: int | str) -> int:
        """How many slots begin within a number of slots or a duration, if no other hold comes.

        For a duration that ended before the last hold began, it is too many.
        """
        if isinstance(length, int):
            return length
        return max(self._busy_slot, self._terms.slot_times(length) - self.held)
