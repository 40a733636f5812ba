"""The jammed slots of a simulated trial."""

from collections.abc import Iterator

from emu.results.recorder import Recorder


class Jams:
    """Slots must be passed in order. One that is jammed both by chance and by the adversary counts once."""

    def __init__(self, by_chance: Iterator[int], recorder: Recorder) -> None:
        self.count = 0
        self._by_chance, self._next_by_chance, self._record = by_chance, next(by_chance), recorder
        self.upcoming = self._next_by_chance  # the first jammed slot that has not been passed
        self._forced_through = 0

    def force(self, slot: int, slots: int) -> None:
        self.upcoming, self._forced_through = slot, max(self._forced_through, slot + slots - 1)
        self._record.jam(slot, slots)

    def pass_through(self, slot: int) -> bool:
        """Count the jams through that slot, and return whether it is jammed itself."""
        if slot < self.upcoming:
            return False
        noise = []
        while self._next_by_chance <= slot:
            noise.append(self._next_by_chance)
            self._next_by_chance = next(self._by_chance)
        if noise:
            self._record.noise(noise)
        self.count += max(0, min(self._forced_through, slot) - self.upcoming + 1)
        self.count += sum(each > self._forced_through for each in noise)
        self.upcoming = slot + 1 if self._forced_through > slot else self._next_by_chance
        return self._forced_through >= slot or slot in noise[-1:]
