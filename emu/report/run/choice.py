"""Read a run's trace once, and keep the course of the one trial that the report will draw."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emu.errors import BadInput
from emu.exact.ages import Floats
from emu.files.journal import reading
from emu.report.run.course import Course
from emu.results.result import Result
from emu.results.stored.run_folder import read_result
from emu.results.stored.trace import read_trace
from emu.results.trial import Trial
from emu.results.words.formatting import engine
from emu.runner.repeat import Stored, numbered, stored

_CHOSEN = "You chose it with --trial."


@dataclass(frozen=True)
class Chosen:
    result: Result
    trial: Trial
    course: Course
    why: str

    @property
    def warmup_slots(self) -> int:
        return (self.trial.warmup or {}).get("slots", 0)

    @property
    def delivered(self) -> Floats:
        """The course's `delivered`, without the warm-up."""
        delivered = self.course.delivered
        return delivered[:, delivered[0] > self.warmup_slots]

    @property
    def last_slot(self) -> int:
        """A trial of the first release that had no success does not say how long it lasted."""
        seen = (slots.max(initial=1) for slots in (self.course.arrivals[0], self.course.collisions[0]))
        return self.trial.slots or self.trial.latency or int(max(seen))

    @property
    def time(self) -> int:
        """The trial's total time, which the first two releases did not store."""
        return self.trial.time or int(self.course.time_through(np.array([self.last_slot]))[0])


def choose(folder: Path, wanted: int | None) -> Chosen:
    scenario, stream = read_trace(folder)
    trials: list[Trial] = []
    best: tuple[Trial, Course] | None = None
    course, settled = Course(scenario.radio.room), False
    for event in stream:
        if isinstance(event, Trial):
            trials.append(event)
            if event.trial == wanted or (wanted is None and not (best and _merit(best[0]) >= _merit(event))):
                best, settled = (event, course), wanted is not None or all(_merit(event))
            course = Course(scenario.radio.room)
        elif not settled and wanted in (None, event.trial):
            course.add(event)
    result = read_result(folder, scenario, trials)
    if not trials:
        raise BadInput(f"the run in {folder} finished no trial, so there is nothing to draw")
    if best is None:
        raise BadInput(f"--trial: the run in {folder} has trials 0 to {len(trials) - 1}")
    return Chosen(result, *best, _CHOSEN if wanted is not None else _why(best[0], trials))


@contextmanager
def choose_from(result: Result, wanted: int | None) -> Iterator[tuple[Chosen, Stored]]:
    """The same choice for a result in memory, and where that trial is stored for the while."""
    trial = max(result.trials, key=_merit) if wanted is None else numbered(result, wanted)
    with stored(result, [trial]) as place, reading(place.folder):
        course = Course(result.scenario.radio.room)
        for event in read_trace(place.folder)[1]:
            if event.trial == trial.trial:
                if isinstance(event, Trial):
                    break
                course.add(event)
        why = _why(trial, result.trials) if wanted is None else _CHOSEN
        if place.repeated:
            why += f" It was run again for these figures, {engine(result.scenario.simulate)} as before."
        yield Chosen(result, trial, course, why), place


def _merit(trial: Trial) -> tuple[bool, bool, bool]:
    return trial.faithful, trial.outcome == "success", trial.collisions > 0


def _why(trial: Trial, trials: list[Trial]) -> str:
    if len(trials) == 1:
        return "It is the only trial."
    alike = sum(_merit(each) == _merit(trial) for each in trials)
    if alike == len(trials):
        return "It is shown because it is the first; --trial chooses another."
    qualities = "was faithful", "succeeded", "had a collision"
    telling = [
        quality
        for index, quality in enumerate(qualities)
        if _merit(trial)[index] and not all(_merit(each)[index] for each in trials)
    ]
    return (
        f"It is shown because it is the first that {' and '.join(telling)}. That is true of {alike:,} of the "
        f"{len(trials):,} trials, so it need not be typical; --trial chooses another."
    )
