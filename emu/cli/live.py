"""A run on a terminal: the story, above a view of the trial under way and a bar over the trials."""

import time
from typing import Any

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from emu.adversary.moves import Schedule
from emu.cli.story import Story
from emu.exact.ages import Profile
from emu.exact.forecast import Forecast
from emu.results.formatting import figure
from emu.results.result import Trial
from emu.scenario.settings import Setup
from nodes.lowball import phase

MAX_SUMMED_BATCHES = 2000  # beyond it, drawing would take time from the run


def progress_bar(console: Console) -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    return Progress(*columns, TimeRemainingColumn(), console=console, transient=True)


class LiveView(Story):
    def __init__(self, setup: Setup, console: Console) -> None:
        super().__init__(setup)
        self._console = console
        self._profile: Profile | None = None
        self._schedule: Schedule = []
        self._slot = self._active = self._collisions = self._finished = 0
        self._held_until = 0.0
        self._bar = progress_bar(console)
        self._task = self._bar.add_task("trials", total=setup.scenario.trials)
        self._live = Live(console=console, get_renderable=self._draw, refresh_per_second=10, transient=True)

    def close(self) -> None:
        self._live.stop()

    def tell(self, line: str) -> None:
        if not self._setup.json:
            self._console.print(line, soft_wrap=True)

    def progress(self, line: str) -> None:
        """The view shows it."""

    def forecast(self, forecast: Forecast) -> None:
        super().forecast(forecast)
        self._profile = forecast.profile

    def ready(self, setup: Setup, processes: int) -> None:
        super().ready(setup, processes)
        self._live.start()

    def event(self, record: dict[str, Any]) -> None:
        kind, scenario = record["event"], self._setup.scenario
        self._slot = record["slot"]
        if kind == "activate":
            self._schedule.append((record["slot"], record["count"]))
            self._active += record["count"]
        elif kind == "collision":
            self._collisions += 1
            self._held_until = time.monotonic() + scenario.cost * scenario.slot_ns / 1e9
        elif kind == "release":
            self._held_until = 0.0
        super().event(record)

    def trial(self, trial: Trial) -> None:
        self._schedule = []
        self._slot = self._active = self._collisions = 0
        self._finished += 1
        super().trial(trial)

    def _draw(self) -> RenderableType:
        scenario = self._setup.scenario
        self._bar.update(self._task, completed=self._finished)
        parts: list[RenderableType] = [self._trial_view()] if scenario.slot_ns or self._detailed else []
        return Group(*parts, *([self._bar] if scenario.trials > 1 else []))

    def _trial_view(self) -> Table:
        scenario, protocol, slot = self._setup.scenario, self._setup.protocol, max(self._slot, 1)
        view = Table.grid(padding=(0, 2), pad_edge=True)
        view.add_column(style="dim")
        view.add_column()
        view.add_row("slot", f"{slot:,}")
        view.add_row("active packets", f"{self._active:,} of {scenario.nodes:,}")
        if protocol and protocol.name == "lowball":
            view.add_row("phase (oldest)", phase(slot, scenario.cost, **protocol.parameters))
        if self._profile and len(self._schedule) <= MAX_SUMMED_BATCHES:
            contention = float(self._profile.contention(self._schedule, np.array([float(slot)]))[0])
            good = f"{figure(scenario.cost**-0.5)} to {figure(8 * scenario.cost**-0.5)}"
            view.add_row(
                "contention", f"{figure(None if np.isnan(contention) else contention)} (good: {good})"
            )
        view.add_row("collisions", f"{self._collisions:,} (cost {self._collisions * scenario.cost:,})")
        left, hold = self._held_until - time.monotonic(), scenario.cost * scenario.slot_ns / 1e9
        channel = Table.grid(padding=(0, 1))
        if left > 0:
            bar = ProgressBar(total=hold, completed=left, width=30, complete_style="red")
            channel.add_row(Text(f"held for {left:.2f} s", style="bold red"), bar)
        else:
            channel.add_row(Text("open", style="green"))
        view.add_row("channel", channel)
        return view
