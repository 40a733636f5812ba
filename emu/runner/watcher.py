"""How a run is followed from outside. Its methods are called on the run's own thread."""

import sys
from typing import TYPE_CHECKING, Any

from emu.results.result import Trial
from emu.scenario.settings import Setup

if TYPE_CHECKING:
    from emu.exact.forecast import Forecast


class Watcher:
    """This one shows only what the nodes print."""

    def output(self, name: str, line: str) -> None:
        print(f"[{name}] {line}", file=sys.stderr)

    def notice(self, text: str) -> None:
        """Something that a person who waits should know."""

    def forecast(self, forecast: "Forecast") -> None:
        """Before the first trial if that is possible, and then perhaps on another thread."""

    def ready(self, setup: Setup, processes: int) -> None:
        """All nodes have joined."""

    def event(self, record: dict[str, Any]) -> None:
        """An `activate`, `collision` or `success` as in the trace; or a `release` or `progress`."""

    def trial(self, trial: Trial) -> None:
        """A trial has ended and is stored."""
