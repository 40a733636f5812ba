"""A sweep as it goes: a line for each cell, and on a terminal a bar below them."""

from emu.cli.live import progress_bar
from emu.cli.output import complain, say, terminal
from emu.results.formatting import counted, figure
from emu.results.trial import summarize
from emu.study.sweep import SweepWatcher
from emu.study.sweep_folder import Cell, Sweep


class SweepView(SweepWatcher):
    def __init__(self, json: bool) -> None:
        self._json = json
        console = terminal(json)
        self._bar = progress_bar(console) if console else None

    def planned(self, sweep: Sweep, cells: int, missing_trials: int) -> None:
        self._tell(
            f"{counted(cells, 'cell')} with seed {sweep.seed}: {counted(missing_trials, 'trial')} to run."
        )
        if self._bar:
            self._bar.add_task("trials", total=missing_trials)
            self._bar.start()

    def advanced(self, trials: int) -> None:
        if self._bar:
            self._bar.advance(self._bar.task_ids[0], trials)

    def finished(self, cell: Cell) -> None:
        place = f"  {cell.protocol} against {cell.adversary}, C = {cell.key.cost:,}, n = {cell.key.nodes:,}"
        if cell.error:
            complain(f"{place} FAILED: {cell.error}")
            return
        summary = summarize(cell.trials, cell.key.cost)
        latency, cost = figure(summary.latency.mean), figure(summary.collision_cost.mean)
        line = f"{place}: latency {latency}, collision cost {cost}"
        if summary.no_success:
            line += f" (without the {counted(summary.no_success, 'trial')} that had no success)"
        if cell.exact and cell.exact.agrees is False:
            line += "; it DISAGREES with the exact distribution"
        self._tell(line)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _tell(self, line: str) -> None:
        if self._json:
            return
        if self._bar:
            self._bar.console.print(line, soft_wrap=True)
        else:
            say(line)
