"""A sweep as it goes: a line for each cell, and on a terminal a bar below them."""

from collections.abc import Sequence

from channel_server.radio.frames import CAUSES
from emu.cli.output import complain, fit, say, terminal
from emu.cli.views.live import progress_bar
from emu.cli.views.progress import ProgressLines
from emu.results.events import Progress
from emu.results.words.formatting import counted
from emu.results.words.summary import failed_frames, undelivered
from emu.study.sweep.cells import Cell, Sweep
from emu.study.sweep.defaults import unlike_defaults
from emu.study.sweep.execution import SweepWatcher
from emu.study.sweep.result import engines, group_headlines, headline
from emu.study.sweep.tables import cautions_of, cell_rows, setting_rows, show_cell, telling_settings


class SweepView(SweepWatcher):
    def __init__(self, json: bool) -> None:
        self._json = json
        self._console = terminal(json)
        self._bar = progress_bar(self._console) if self._console else None
        self._shown: list[str] = []  # the settings that tell the cells apart
        self._said: set[str] = set()  # the warnings
        self._lines = ProgressLines()
        self._done = self._total = 0  # trials

    def notice(self, text: str) -> None:
        if self._bar:
            self._print(text)
        else:
            complain(text)

    def planned(self, sweep: Sweep, cells: Sequence[Cell], missing_trials: int) -> None:
        # The folder's table also sets these cells beside those that it held before.
        stored = (each for each in unlike_defaults(sweep.cells) if not each.cells.isdisjoint(cells))
        unlike = {each.setting: each.text for each in (*unlike_defaults(cells), *stored)}
        for text in unlike.values():
            (complain if self._json else self._tell)(f"Warning: {text}.")
        rows = [row | {"unlike_defaults": " ".join(unlike)} for row in setting_rows(sweep, cells)]
        self._shown, self._total = telling_settings(rows), missing_trials
        seed = "" if "seed" in self._shown else f" with seed {cells[0].key.seed}"
        how = engines([cell.key.simulate for cell in cells])
        self._tell(f"{counted(len(cells), 'cell')}{seed}, {how}: {counted(missing_trials, 'trial')} to run.")
        if self._bar:
            self._bar.add_task("trials", total=missing_trials)
            self._bar.start()

    def advanced(self, trials: int) -> None:
        self._done += trials
        if self._bar:
            self._bar.advance(self._bar.task_ids[0], trials)
        self.working()

    def working(self, cell: Cell | None = None, progress: Progress | None = None) -> None:
        if self._bar:
            return
        line = f"  so far {self._done:,} of {counted(self._total, 'trial')} are done"
        if cell and progress:
            line += f"; trial {progress.trial:,} of {cell.protocol} is at slot {progress.slot:,}"
        self._lines.offer(line)

    def finished(self, sweep: Sweep, cell: Cell) -> None:
        [row] = cell_rows(sweep, [cell])
        place = f"  {show_cell(row, self._shown)}"
        if cell.error:
            self.notice(f"{place} FAILED: {cell.error}")
            return
        line = f"{place}:{' QUEUES STILL GROWING' * row['queues_growing']}\n      {_listed(headline(row))}"
        line += "".join(f"\n      {group}: {_listed(means)}" for group, means in group_headlines(row).items())
        failures = {cause: row[f"failures_{cause}"] or 0 for cause in CAUSES}
        line += "".join(f"\n      {remark}" for remark in failed_frames(failures, cell.trials, cell.key.room))
        if row["until"] != "first":
            remarks = undelivered(cell.trials, cell.key.nodes, cell.key.queue)
            line += "".join(f"\n      {remark}" for remark in remarks)
        if row["cut_short"]:
            line += f"\n      This leaves out {counted(row['cut_short'], 'trial')} that had no success."
        if empty := row["no_success"] - row["cut_short"]:
            line += f"\n      {counted(empty, 'trial')} delivered nothing."
        if row["agrees"] is False:
            line += "\n      It DISAGREES with the exact distribution."
        for text in cautions_of(row):
            # One that concerns the whole sweep would otherwise fill the screen.
            first, _, rest = text.partition(". ")
            line += f"\n      Warning: {f'{first} (see above)' if rest and text in self._said else text}."
            self._said.add(text)
        self._tell(line)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _tell(self, line: str) -> None:
        if self._json:
            return
        if self._bar:
            self._print(line)
        else:
            say(line)

    def _print(self, text: str) -> None:
        assert self._console
        self._console.print(fit(text, self._console.file), soft_wrap=True)  # type: ignore[arg-type]


def _listed(means: dict[str, str]) -> str:
    return ", ".join(
        f"{name.replace('_packet', '_delivery').replace('_', ' ')} {text}" for name, text in means.items()
    )
