"""The forecasts of many cells. A user's code is read ahead in a child process, which they share."""

from collections.abc import Iterable
from itertools import islice

from emu.exact.forecast import Forecast, forecast, forecast_together, spoiled_by_sets
from emu.scenario.settings import Setup
from emu.study.sweep.job import Job
from emu.study.sweep.planning.variants import Variant

TOGETHER = 64  # a forecast can take megabytes


class Forecasts:
    def __init__(self, jobs: Iterable[Job]) -> None:
        self._waiting = dict.fromkeys(job for job in jobs if _shares_a_child(job))
        self._ready: dict[Job, Forecast] = {}
        self._spoiled: dict[tuple[object, ...], Forecast | None] = {}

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
        if job not in self._ready:
            return forecast(job.setup)
        # For code with a set, this check starts several processes, so cells of the same code share it.
        key, ready = job.point.key(), self._ready.pop(job)
        code = key.protocol, key.adversary, key.cost, key.feedback, key.simulate
        if code not in self._spoiled:
            self._spoiled[code] = spoiled_by_sets(job.setup)
        return self._spoiled[code] or ready


def _shares_a_child(job: Job) -> bool:
    """Built-in programs need no child, and `forecast` reads groups one by one."""
    protocol, adversary = job.point.protocol, job.point.adversary
    return isinstance(protocol, Variant) and not (protocol.program.built_in and adversary.program.built_in)
