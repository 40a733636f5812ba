"""A run on a terminal: the story, above a view of the trial under way and a bar over the trials."""

import time
from dataclasses import dataclass, field, replace
from typing import TextIO, cast

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from emu.adversary.moves import Schedule
from emu.cli.output import fit
from emu.cli.views.lowball_phase import phase
from emu.cli.views.story import Story
from emu.exact.ages import Profile
from emu.exact.forecast import Forecast
from emu.results import events
from emu.results.trial import Trial
from emu.results.words.formatting import figure, show_time, throughput_unit
from emu.scenario.settings import Setup

MAX_SUMMED_BATCHES = 2000  # beyond it, drawing would take time from the run
VISIBLE_HOLD_NS = 20_000_000


def progress_bar(console: Console) -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    return Progress(*columns, TimeRemainingColumn(), console=console, transient=True)


def _frames_are_alike(setup: Setup) -> bool:
    """Whether it is known that the bits delivered follow from the time that carried them."""
    sized = any(
        not each.built_in or each.name == "lan" or each.parameters.get("bytes") for each in setup.adversaries
    )
    return not sized and {*setup.scenario.links} == {setup.scenario.timing}


@dataclass
class _SoFar:
    """The counts follow the events on the channel while those come, and otherwise each `Progress`."""

    counts: events.Counts = field(default_factory=events.Counts)
    schedule: Schedule = field(default_factory=list)
    slot: int = 0
    jammed_through: int = 0
    hold_seconds: float = 0.0
    held_until: float = 0.0


class LiveView(Story):
    def __init__(self, setup: Setup, console: Console) -> None:
        super().__init__(setup)
        self._shows_trials = bool(setup.scenario.slot_ns) or self._few_trials
        self._console = console
        self._profile: Profile | None = None
        self._now, self._finished = _SoFar(), 0
        self._bar = progress_bar(console)
        self._task = self._bar.add_task("trials", total=setup.scenario.trials)
        self._live = Live(console=console, get_renderable=self._draw, refresh_per_second=10, transient=True)

    @property
    def detailed(self) -> bool:
        scenario = self._setup.scenario
        longest = max(max(link.collision, link.success) for link in scenario.radio.links)
        visible_holds = scenario.radio.room and longest * scenario.slot_ns >= VISIBLE_HOLD_NS
        return self._narrating or (self._shows_trials and (scenario.until == "first" or visible_holds))

    def close(self) -> None:
        self._live.stop()

    def tell(self, line: str) -> None:
        if not self._setup.json:
            self._console.print(fit(line, cast(TextIO, self._console.file)), soft_wrap=True)

    def progress(self, line: str) -> None:
        """The view shows it."""

    def forecast(self, forecast: Forecast) -> None:
        super().forecast(forecast)
        self._profile = forecast.profile

    def ready(self, setup: Setup, processes: int) -> None:
        super().ready(setup, processes)
        self._live.start()

    def event(self, event: events.Event) -> None:
        now, counts = self._now, self._now.counts
        now.slot = max(now.slot, getattr(event, "slot", 0))
        match event:
            case events.Activation(_, slot, count):
                counts.arrived += count
                if len(now.schedule) <= MAX_SUMMED_BATCHES:
                    now.schedule.append((slot, count))
            case events.Start(_, _, count):
                counts.active += count
            case events.Jam(_, slot, count):
                now.jammed_through = max(now.jammed_through, slot + count - 1)
            case events.Collided():
                self._hold(event)
            case events.Succeeded():
                counts.delivered += 1
                self._hold(event)
            case events.Release():
                now.held_until = 0.0
            case events.Left(fate=fate):
                counts.active -= 1
                counts.dropped += fate == "dropped"
            case events.Overflow(count=count):
                counts.overflowed += count
            case events.Progress():
                now.counts = replace(event.counts)
            case Trial():
                self._now = _SoFar()
                self._finished += 1
        super().event(event)

    def _hold(self, outcome: events.Collided | events.Succeeded) -> None:
        now, seconds = self._now, (outcome.length - 1) * self._setup.scenario.slot_ns / 1e9
        if self._setup.scenario.radio.room and (until := time.monotonic() + seconds) > now.held_until:
            now.hold_seconds, now.held_until = seconds, until

    def _draw(self) -> RenderableType:
        self._bar.update(self._task, completed=self._finished)
        parts: list[RenderableType] = [self._trial_view(self._now)] if self._shows_trials else []
        return Group(*parts, *([self._bar] if self._setup.scenario.trials > 1 else []))

    def _trial_view(self, now: _SoFar) -> Table:
        scenario, slot = self._setup.scenario, max(now.slot, 1)
        view = Table.grid(padding=(0, 2), pad_edge=True)
        view.add_column(style="dim")
        view.add_column()
        view.add_row(
            "slot", f"{slot:,}" + (f" of {scenario.until:,}" if isinstance(scenario.until, int) else "")
        )
        for row in (
            self._wakeup_rows(now, slot) if scenario.until == "first" else self._delivery_rows(now, slot)
        ):
            view.add_row(*row)
        view.add_row("collisions", f"{self._elapsed.collisions:,} (cost {self._elapsed.collision_cost:,})")
        left, channel = now.held_until - time.monotonic(), Table.grid(padding=(0, 1))
        if left > 0:
            bar = ProgressBar(total=now.hold_seconds, completed=left, width=30, complete_style="red")
            channel.add_row(Text(f"held for {left:.2f} s", style="bold red"), bar)
        elif slot <= now.jammed_through:
            channel.add_row(Text("jammed", "bold yellow"))
        # Otherwise each node has its own holds, or the channel may be in one that is too short to show.
        elif scenario.radio.room and (self.detailed or not scenario.slot_ns):
            channel.add_row(Text("open", "green"))
        if channel.rows:
            view.add_row("channel", channel)
        return view

    def _wakeup_rows(self, now: _SoFar, slot: int) -> list[tuple[str, str]]:
        scenario, protocol = self._setup.scenario, self._setup.protocol
        rows = [("active packets", f"{now.counts.arrived:,} of {scenario.nodes:,}")]
        if not scenario.radio.room:  # an age counts its node's own slots, which are not known here
            return rows
        if protocol and protocol.name == "lowball":
            name, _, chunk = phase(slot, scenario.cost, **protocol.parameters).partition(", chunk ")
            change = "doubles" if name.startswith("growing") else "halves"
            rows.append(("first packet", f"{change} its chance of sending, step {chunk}"))
        if self._profile and len(now.schedule) <= MAX_SUMMED_BATCHES:
            senders = float(self._profile.contention(now.schedule, np.array([float(slot)]))[0])
            rows.append(
                ("senders expected", f"{figure(None if np.isnan(senders) else senders)} in this slot")
            )
        return rows

    def _delivery_rows(self, now: _SoFar, slot: int) -> list[tuple[str, str]]:
        scenario, counts = self._setup.scenario, now.counts
        time_so_far = self._elapsed.through(slot)
        share = self._elapsed.carried / time_so_far
        link, left = scenario.timing, counts.delivered + counts.dropped + counts.overflowed
        waiting = counts.arrived - counts.active - left
        where = "wait for a node" if scenario.queue == "shared" else "more are queued"
        lost = {"dropped": counts.dropped, "overflowed": counts.overflowed}
        losses = "".join(f", and {count:,} {fate}" for fate, count in lost.items() if count)
        rate = f"{share:.3f} of the time carried successes"
        if not scenario.radio.overlaps_are_fatal:
            rate = f"{share:.3f} successes under way, on average"
        rows = []
        if link:
            rate = throughput_unit(link, share).show(share) if _frames_are_alike(self._setup) else rate
            rows.append(("time", show_time(link, time_so_far) + f" of {scenario.until}" * scenario.timed))
        return [
            *rows,
            ("active packets", f"{counts.active:,} of {scenario.nodes:,}; {waiting:,} {where}"),
            ("delivered", f"{counts.delivered:,}{losses}"),
            ("throughput", rate + ", with the warm-up" * bool(scenario.warmup)),
        ]
