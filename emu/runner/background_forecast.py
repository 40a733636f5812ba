"""A run's forecast, worked out beside the run where it needs a user's code to be read ahead."""

import threading
from collections.abc import Callable

from emu.exact.forecast import Forecast, forecast
from emu.scenario.settings import Setup

# A paced run waits this long for the forecast, so that a warning of its length comes first. An unpaced run
# goes on this long before it spares a core.
PATIENCE_SECONDS = 2.0


class BackgroundForecast:
    def __init__(self, tell: Callable[[Forecast], None]) -> None:
        self.forecast: Forecast | None = None
        self._tell = tell
        self._reader: threading.Thread | None = None
        self._finished, self._abandoned = threading.Event(), threading.Event()

    def begin(self, setup: Setup, may_wait: bool) -> None:
        if not setup.judged:
            lan = setup.scenario.adversary == "lan"
            self.forecast = Forecast(
                why_not="real programs made the traffic" if lan else "they were not asked for"
            )
        elif may_wait and setup.built_in and all(each.built_in for each in setup.adversaries):
            self.forecast = forecast(setup)
            self._tell(self.forecast)
        else:
            self._reader = threading.Thread(target=self._read_ahead, args=[setup], daemon=True)
            self._reader.start()
            self._reader.join(PATIENCE_SECONDS if may_wait and setup.scenario.slot_ns else 0)

    def wait(self, cancelled: threading.Event) -> None:
        self._finished.set()
        while self._reader and self._reader.is_alive() and not cancelled.is_set():
            self._reader.join(0.05)

    def abandon(self) -> None:
        self._abandoned.set()
        self._finished.set()
        if self._reader:
            self._reader.join()

    def _read_ahead(self, setup: Setup) -> None:
        self._finished.wait(0 if setup.scenario.slot_ns else PATIENCE_SECONDS)
        if not self._abandoned.is_set():
            self.forecast = forecast(setup, self._abandoned)
            if not self._finished.is_set():
                self._tell(self.forecast)
