"""Show the progress of long work under a notebook's cell. Anywhere else, Python's callers see nothing."""

import sys
import time
from typing import Any

from emu.results.events import Event, Progress
from emu.results.trial import Trial
from emu.results.words.formatting import as_text, counted, engine
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup

QUIET_SECONDS = 1.0  # work that is over sooner shows nothing
REFRESH_SECONDS = 0.25


def in_notebook() -> bool:
    """IPython is not a dependency, but a notebook's kernel has loaded it."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return bool(get_shell) and hasattr(get_shell(), "kernel")  # type: ignore[misc]


class Bar:
    """One line that is rewritten in place, and emptied at the end."""

    def __init__(self) -> None:
        self._shown_at = time.monotonic() + QUIET_SECONDS - REFRESH_SECONDS
        self._handle: Any = None

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._shown_at + REFRESH_SECONDS and in_notebook()

    def show(self, share: float, text: str) -> None:
        value = f' value="{share:.3f}"' if share else ""  # without one, the bar only shows that work goes on
        line = {"text/plain": text, "text/html": f"<progress{value}></progress> {as_text(text)}"}
        if self._handle:
            self._handle.update(line, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(line, raw=True, display_id=True)
        self._shown_at = time.monotonic()

    def close(self) -> None:
        if self._handle:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


def run_watcher(title: str) -> Watcher:
    return _RunProgress(title) if in_notebook() else Watcher()


class _RunProgress(Watcher):
    def __init__(self, title: str) -> None:
        self._title, self._bar = title, Bar()

    def ready(self, setup: Setup, processes: int) -> None:
        self._setup = setup

    def event(self, event: Event) -> None:
        super().event(event)
        if not (isinstance(event, Trial | Progress) and self._bar.due):
            return
        scenario, first = self._setup.scenario, self._setup.first_trial
        done, total = event.trial - first + isinstance(event, Trial), scenario.trials - first
        text = f"{self._title}, {engine(scenario.simulate)}: {done:,} of {counted(total, 'trial')} done"
        part = 0.0
        if isinstance(event, Progress):
            text += f"; trial {event.trial:,} is at slot {event.slot:,}"
            part = event.slot / scenario.until if isinstance(scenario.until, int) else 0
        self._bar.show((done + part) / total, text)

    def close(self) -> None:
        self._bar.close()
