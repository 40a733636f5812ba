"""The running summary over a run's trials, which is also the score of a person who plays the adversary."""

from emu.results.trial import Trial, measured
from emu.results.words.formatting import counted, figure, rate_unit, show_time
from emu.scenario.settings import Scenario


class Score:
    """It averages the same trials as the run's own summary, in constant memory."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._trials = self._left_out = self._time = self._longest = self._collisions = self._rated = 0
        self._throughput = 0.0

    def add(self, trial: Trial) -> None:
        if not measured([trial]):
            self._left_out += 1
            return
        time = trial.time or 0
        self._trials += 1
        self._time += time
        self._longest = max(self._longest, time)
        self._collisions += trial.collisions
        if trial.throughput is not None:
            self._rated += 1
            self._throughput += trial.throughput if trial.bits_per_second is None else trial.bits_per_second

    def rows(self) -> list[tuple[str, str]]:
        """Names and values. The first is the score: the time, unless the trials have a fixed length."""
        link, rows = self._scenario.timing, []
        if self._trials and self._scenario.length is None:
            rows.append(("Mean total time", show_time(link, self._time / self._trials)))
            rows.append(("Longest", show_time(link, self._longest)))
        if self._rated and self._scenario.until != "first":
            mean = self._throughput / self._rated
            rows.append(("Mean throughput", rate_unit(mean).show(mean) if link else figure(mean)))
        if self._trials:
            rows.append(("Mean collisions", figure(self._collisions / self._trials)))
        if self._left_out:
            rows.append(("Cut short or unfaithful", f"{counted(self._left_out, 'trial')}, left out"))
        return rows
