"""Read a run's trace once, and keep the course of the one trial that the report will draw."""

from dataclasses import dataclass
from pathlib import Path

from emu.errors import BadInput
from emu.report.course import Course
from emu.results.result import Result
from emu.results.run_folder import read_result
from emu.results.trace import read_trace
from emu.results.trial import Trial


@dataclass(frozen=True)
class Chosen:
    result: Result
    trial: Trial
    course: Course
    why: str

    @property
    def last_slot(self) -> int:
        """A trial of the first release that had no success does not say how long it lasted."""
        seen = (slots.max(initial=1) for slots in (self.course.arrivals[0], self.course.collisions[0]))
        return self.trial.slots or self.trial.latency or int(max(seen))


def choose(folder: Path, wanted: int | None) -> Chosen:
    scenario, stream = read_trace(folder)
    trials: list[Trial] = []
    best: tuple[Trial, Course] | None = None
    course, settled = Course(), False
    for event in stream:
        if isinstance(event, Trial):
            trials.append(event)
            if event.trial == wanted or (wanted is None and not (best and _merit(best[0]) >= _merit(event))):
                best, settled = (event, course), wanted is not None or all(_merit(event))
            course = Course()
        elif not settled and wanted in (None, event.trial):
            course.add(event)
    result = read_result(folder, scenario, trials)
    if not trials:
        raise BadInput(f"the run in {folder} finished no trial, so there is nothing to draw")
    if best is None:
        raise BadInput(f"--trial: the run in {folder} has trials 0 to {len(trials) - 1}")
    return Chosen(
        result, *best, "You chose it with --trial." if wanted is not None else _why(best[0], trials)
    )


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
