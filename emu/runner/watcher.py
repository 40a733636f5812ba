"""How a run is followed from outside. Its methods may be called on another thread than the caller's."""

import sys

from emu.exact.forecast import Forecast
from emu.files.names import inert
from emu.results.events import Event, Output
from emu.scenario.settings import Setup


class Watcher:
    """This one shows only what the nodes print."""

    @property
    def detailed(self) -> bool:
        """Whether it needs the events on the channel, and not only each `Trial`. It may cease to."""
        return False

    def forecast(self, forecast: Forecast) -> None:
        """Before the first trial if that is possible."""

    def ready(self, setup: Setup, processes: int) -> None:
        """All nodes have joined. The setup now names the protocol that they declare."""

    def event(self, event: Event) -> None:
        """A `Trial` comes once it is stored."""
        if isinstance(event, Output):
            print(inert(event.line), file=sys.stderr)

    def close(self) -> None:
        """The run is over, however it ended."""


class Watchers(Watcher):
    """Several, as one."""

    def __init__(self, *watchers: Watcher) -> None:
        self._watchers = watchers

    @property
    def detailed(self) -> bool:
        return any(watcher.detailed for watcher in self._watchers)

    def forecast(self, forecast: Forecast) -> None:
        for watcher in self._watchers:
            watcher.forecast(forecast)

    def ready(self, setup: Setup, processes: int) -> None:
        for watcher in self._watchers:
            watcher.ready(setup, processes)

    def event(self, event: Event) -> None:
        for watcher in self._watchers:
            watcher.event(event)

    def close(self) -> None:
        for watcher in self._watchers:
            watcher.close()
