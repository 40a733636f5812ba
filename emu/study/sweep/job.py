"""The missing trials of one cell."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from emu.errors import BadInput, Failure
from emu.results.events import Event, Progress
from emu.results.trial import Trial
from emu.runner.run import Run
from emu.runner.watcher import Watcher
from emu.scenario.flags import Given, Settings, from_flags
from emu.scenario.prepare import prepare
from emu.scenario.settings import PER_GROUP, Setup
from emu.study.sweep.planning.grid import Point
from emu.study.sweep.planning.variants import Variant

PROCESSES = 64  # for one cell, unless --nodes-per-process says otherwise


@dataclass(eq=False)
class Job:
    point: Point
    first_trial: int = 0

    @property
    def settings(self) -> Settings:
        """All but its programs."""
        key = self.point.key()
        pace = {} if key.simulate else {"fast": True, "nodes_per_process": -(-key.nodes // PROCESSES)}
        chosen = {name: given for name, given in self.point.settings.items() if given.value is not None}
        return from_flags(pace) | chosen

    def programs(self, form: Callable[[Variant], object]) -> Settings:
        """The settings that name its programs, each in the given form."""
        protocol, adversary = self.point.protocol, self.point.adversary
        programs = (
            {} if adversary.identity == PER_GROUP else {"adversary": Given(form(adversary), adversary.where)}
        )
        if isinstance(protocol, Variant):
            return programs | {"protocol": Given(form(protocol), protocol.where)}
        groups = [each.group(form) for each in protocol.members]
        return programs | {"group": Given(groups, protocol.where)}

    @cached_property
    def setup(self) -> Setup | BadInput:
        return prepare_cell(self.settings | self.programs(lambda each: each.program), self.first_trial)


def prepare_cell(settings: Settings, first_trial: int) -> Setup | BadInput:
    """A cell that cannot run must not stop the others, so its error is a value."""
    try:
        return replace(prepare(settings), first_trial=first_trial, judged=False)
    except BadInput as error:
        return error


class Ending(NamedTuple):
    error: str | None = None  # why the cell failed
    warning: str | None = None  # about state that its protocol kept between packets


def run_cell(
    setup: Setup | BadInput, keep: Callable[[Trial], None], progress: Callable[[Progress], None] | None = None
) -> Ending:
    if isinstance(setup, BadInput):
        return Ending(str(setup))
    if setup.first_trial >= setup.scenario.trials:
        return Ending()
    try:
        return Ending(warning=Run(setup, _Keeper(keep, progress)).run().warning)
    except Failure as error:
        return Ending(str(error))


class _Keeper(Watcher):
    def __init__(self, keep: Callable[[Trial], None], progress: Callable[[Progress], None] | None) -> None:
        self._keep, self._progress = keep, progress

    def event(self, event: Event) -> None:
        super().event(event)
        if isinstance(event, Trial):
            self._keep(event)
        elif isinstance(event, Progress) and self._progress:
            self._progress(event)
