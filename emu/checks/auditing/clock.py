"""The time of one trial, counted from the slots and holds of its trace."""

from emu.checks.auditing.terms import StoredTerms


class TraceClock:
    """It knows the time of the last slot that had a sender, and of those after it."""

    def __init__(self, terms: StoredTerms) -> None:
        self.held = 0  # slot times, in all holds so far
        self._terms, self._busy_slot, self._last_hold = terms, 0, 0

    def hold(self, slot: int, slot_times: int) -> None:
        self._busy_slot, self._last_hold = slot, slot_times
        self.held += slot_times

    def time_of(self, slot: int) -> int:
        """When a slot that follows the last hold begins."""
        return slot - 1 + self.held

    def hold_before(self, slot: int) -> int:
        return self._last_hold if slot == self._busy_slot + 1 else 0

    def slots_within(self, length: int | str) -> int:
        """How many slots begin within a number of slots or a duration, if no other hold comes.

        For a duration that ended before the last hold began, it is too many.
        """
        if isinstance(length, int):
            return length
        return max(self._busy_slot, self._terms.slot_times(length) - self.held)
