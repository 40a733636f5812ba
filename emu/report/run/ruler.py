"""The axis along which a trial's course is drawn: its time, or in a room without a link its slots."""

import numpy as np

from emu.exact.ages import Floats
from emu.report.run.choice import Chosen
from emu.results.words.formatting import time_unit


class Ruler:
    """It is divided into places, which count from 1. A place is a slot time if it is `timed`, or a slot."""

    def __init__(self, chosen: Chosen) -> None:
        link, self._course, self._slots = chosen.result.scenario.timing, chosen.course, chosen.last_slot
        self.timed = link is not None or not chosen.result.scenario.radio.room
        self.last = chosen.time if self.timed else chosen.last_slot
        self._unit = time_unit(link, self.last)
        self.label = self._unit.label("time", "slot times") if self.timed else "slot"

    def places(self, slots: Floats, times: Floats) -> Floats:
        """Of events that carry both their slot and their time."""
        return times + 1 if self.timed else slots

    def first_of(self, slots: Floats) -> Floats:
        """The first place of each slot."""
        return self._course.time_through(slots - 1) + 1 if self.timed else slots

    def slots_at(self, places: Floats) -> Floats:
        """A hold belongs to the slot that caused it."""
        if not self.timed:
            return places
        busy = np.append(self._course.collisions[0], self._course.successes[0])
        slots = np.unique(np.concatenate([[1, self._slots + 1], busy, busy + 1]))
        found: Floats = np.floor(np.interp(places, self.first_of(slots), slots))
        return found

    def time_through(self, places: Floats) -> Floats:
        return places if self.timed else self._course.time_through(places)

    def middle(self, places: Floats) -> Floats:
        """Where on the axis the middle of each place lies."""
        return (places - 0.5) * self._unit.scale if self.timed else places

    def end(self, places: Floats) -> Floats:
        return self.middle(places + 0.5)
