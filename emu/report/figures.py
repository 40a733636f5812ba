"""A report's figures for Python, and so for a notebook: `Result.plot` and `SweepResult.plot`."""

import base64
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from emu.errors import BadInput
from emu.report.page import Section, render, style
from emu.report.run.choice import choose_from
from emu.report.run.contents import figure_sections, read_model
from emu.report.sweep.contents import sweep_sections
from emu.results.result import Result
from emu.results.words.formatting import as_text
from emu.study.sweep.tables import Row


class Figures(dict[str, Figure]):
    """Matplotlib's figures, by the names of their files in a report. A notebook shows them with its text."""

    def __init__(self, sections: Sequence[Section]) -> None:
        super().__init__(section.figure for section in sections if section.figure)
        self._sections = [section for section in sections if not section.table]

    def _repr_html_(self) -> str:
        parts: list[str] = []
        for section in self._sections:
            heading = as_text(section.heading)
            parts += f"<h4>{heading}</h4>", *(f"<p>{as_text(line)}</p>" for line in section.text)
            if section.figure:
                with style():
                    picture = base64.b64encode(render(section.figure[1], "png")).decode()
                parts.append(f'<img alt="{heading}" width="900" src="data:image/png;base64,{picture}">')
        return "".join(parts)


def of_run(result: Result, trial: int | None) -> Figures:
    if not result.trials:
        raise BadInput("the run finished no trial, so there is nothing to draw")
    with style(), choose_from(result, trial) as (chosen, stored):
        sections = figure_sections(chosen, read_model(stored.folder), wall_times=not stored.repeated)
    # Python names the trial with an argument, where the command has a flag.
    return Figures(
        [replace(each, text=[line.replace("--trial", "trial=") for line in each.text]) for each in sections]
    )


def of_sweep(cells: Sequence[Row]) -> Figures:
    with style():
        return Figures(sweep_sections(cells))
