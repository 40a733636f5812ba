"""The forecasts of many cells. A user's code is read ahead in a child process, which they share."""

from collections.abc import Iterable
from itertools import islice

from emu.exact.forecast import Forecast, forecast, forecast_together
from emu.scenario.settings import Setup
from emu.study.sweep_job import Job

TOGETHER = 64  # a forecast can take megabytes


class Forecasts:
    def __init__(self, jobs: Iterable[Job]) -> None:
        self._waiting = dict.fromkeys(job for job in jobs if not _built_in(job))
        self._ready: dict[Job, Forecast] = {}

    def of(self, job: Job) -> Forecast:
        if job in self._waiting:
            batch = dict.fromkeys([job, *islice(self._waiting, TOGETHER)])
            setups = {each: each.setup for each in batch if isinstance(each.setup, Setup)}
            found = forecast_together(list(setups.values()))
            self._ready |= zip(setups, found, strict=False)
            # If the child failed, each is read by itself, so that only the one to blame goes without.
            for each in [*islice(setups, len(found)), *(batch.keys() - setups.keys())] if found else batch:
                del self._waiting[each]
        assert isinstance(job.setup, Setup)
        return self._ready.pop(job, None) or forecast(job.setup)


def _built_in(job: Job) -> bool:
    return job.point.protocol.program.built_in and job.point.adversary.program.built_in
