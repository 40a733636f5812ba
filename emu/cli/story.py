"""A run as plain lines, for a pipe or a log."""

import time
from typing import Any

from emu.cli.output import complain, say
from emu.exact.forecast import Forecast
from emu.results.formatting import counted, span
from emu.results.result import Trial
from emu.runner.watcher import Watcher
from emu.scenario.settings import Scenario, Setup

TOLD_TRIALS = 3  # a run of more is told as progress
TOLD_EVENTS = 40  # in one trial
PROGRESS_SECONDS = 5.0
LONG_SECONDS = 100.0
EXCHANGES_PER_SECOND = 30_000  # roughly; it serves only to warn
REASONS = {
    "silent": "no packet will ever send again",
    "jammed": "two packets will send in every slot from now on",
    "max-slots": "it reached --max-slots",
    "too-late": "no send arrives in time for its slot",
}


class Story(Watcher):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._detailed = setup.scenario.trials <= TOLD_TRIALS
        self._told = 0
        self._progress_at = time.monotonic() + PROGRESS_SECONDS

    def close(self) -> None:
        """The run is over."""

    def tell(self, line: str) -> None:
        if not self._setup.json:
            say(line)

    def notice(self, text: str) -> None:
        complain(text)

    def progress(self, line: str) -> None:
        if time.monotonic() >= self._progress_at:
            self._progress_at = time.monotonic() + PROGRESS_SECONDS
            self.tell(line)

    def forecast(self, forecast: Forecast) -> None:
        seconds = _expected_seconds(forecast, self._setup.scenario)
        if seconds >= LONG_SECONDS:
            self.notice(
                f"This run should take about {span(seconds)}. --fast gives the same trials far sooner."
            )

    def ready(self, setup: Setup, processes: int) -> None:
        self._setup, scenario = setup, setup.scenario
        pace = f"slots of {scenario.slot}" if scenario.slot_ns else "unpaced"
        protocol = setup.protocol.label if setup.protocol else scenario.protocol
        self.tell(
            f"{counted(scenario.nodes, 'node')} joined in {counted(processes, 'process')}: {protocol} "
            f"against {setup.adversary.label}, C = {scenario.cost:,}, {pace}, seed {scenario.seed}"
        )

    def event(self, record: dict[str, Any]) -> None:
        kind, scenario = record["event"], self._setup.scenario
        if kind == "progress" and (self._detailed or time.monotonic() > self._progress_at + PROGRESS_SECONDS):
            self.progress(f"  trial {record['trial']:,} is at slot {record['slot']:,}")
        if not self._detailed or kind in ("progress", "release"):
            return
        self._told += 1
        if kind == "success":
            what = f"packet {record['senders'][0]} sends alone"
        elif self._told > TOLD_EVENTS:
            if self._told == TOLD_EVENTS + 1:
                self.tell("  (and so on; --out stores every event)")
            return
        elif kind == "activate":
            what = f"the adversary activates {counted(record['count'], 'packet')}"
        else:
            what = f"collision of {len(record['senders']):,} packets"
            if scenario.slot_ns:
                what += f"; the channel is held for {span(scenario.cost * scenario.slot_ns / 1e9)}"
        self.tell(f"  slot {record['slot']:,}: {what}")
        self._progress_at = time.monotonic() + PROGRESS_SECONDS

    def trial(self, trial: Trial) -> None:
        self._told = 0
        if not self._detailed:
            self.progress(f"{trial.trial + 1:,} of {self._setup.scenario.trials:,} trials are done")
            return
        if trial.reason:
            ending = f"no success, as {REASONS[trial.reason]}"
        else:
            ending = f"the wakeup reached {counted(trial.woken, 'node')} after {span(trial.wall_seconds)}"
            if trial.collisions and self._setup.scenario.slot_ns:
                ending += f", {span(trial.stall_seconds)} of it in {counted(trial.collisions, 'hold')}"
        self.tell(f"  trial {trial.trial}: {ending}" + ("" if trial.faithful else " (not faithful)"))


def _expected_seconds(forecast: Forecast, scenario: Scenario) -> float:
    """What `--fast` would save, or 0 if that is not known."""
    if forecast.expectation is None:
        return 0
    latency, cost = forecast.expectation.means
    if latency == float("inf"):
        return 0
    slots = min(latency, scenario.max_slots or latency)
    paced = (slots + cost * slots / latency) * scenario.slot_ns / 1e9
    rounds = 0 if scenario.lookahead == "auto" else slots / int(scenario.lookahead)
    exchanges = rounds * -(-forecast.packets // scenario.nodes_per_process)
    return scenario.trials * max(paced, exchanges / EXCHANGES_PER_SECOND)
