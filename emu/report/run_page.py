"""The report on one run: its summary, one trial in detail, and how its measures are spread."""

from pathlib import Path

from emu.files.journal import reading
from emu.report import distributions
from emu.report.choice import choose
from emu.report.page import Section
from emu.report.timeline import timeline
from emu.report.wall_time import wall_time
from emu.results.formatting import short_name
from emu.results.result import Result
from emu.results.run_folder import MODEL, read_document
from emu.results.summary import remarks
from emu.results.summary_tables import figures, group_figures
from emu.web.waterfall import stored_waterfall

# A simulation stores values for these, but they mean nothing without processes.
_OF_PROCESSES = "slot", "lookahead", "late", "timeout", "nodes_per_process", "spawn"
_UNFINISHED = {
    "running": "The run is still under way, or was killed. These are the trials that it has stored.",
    "interrupted": "The run was interrupted. These are the trials that it finished.",
}


def run_page(folder: Path, wanted: int | None) -> list[Section]:
    with reading(folder):
        chosen = choose(folder, wanted)
        model = read_document(folder / MODEL) if (folder / MODEL).exists() else {}
        result, scenario = chosen.result, chosen.result.scenario
        sections = [_summary(result)]
        if groups := group_figures(result):
            sections.append(Section("Groups", table=groups))
        sections.append(timeline(chosen, model.get("chunks")))
        number = chosen.trial.trial
        sections.append(
            Section(f"Trial {number}, packet by packet", trusted_html=stored_waterfall(folder, number))
        )
        if scenario.slot_ns and not scenario.simulate:
            sections.append(wall_time(chosen))
        if scenario.until == "first":
            sections.append(distributions.latency(result, model.get("distribution")))
        else:
            sections += distributions.packets(chosen), *distributions.trials(result)
    settings = (
        [key.replace("_", "-"), scenario.protocol if key == "group" else str(value)]
        for key, value in vars(scenario).items()
        if value is not None
        and not (scenario.group and key == "protocol")
        and not (scenario.simulate and key in _OF_PROCESSES)
    )
    return [*sections, Section("Settings", table=[["flag", "value"], *settings])]


def _summary(result: Result) -> Section:
    scenario, text = result.scenario, remarks(result)
    if result.status != "finished":
        text.append(_UNFINISHED.get(result.status, f"The run broke: {result.error}"))
    heading = (
        f"{short_name(scenario.protocol)} against {short_name(scenario.adversary)}: "
        f"n = {scenario.nodes:,}, C = {scenario.cost:,}"
    )
    return Section(heading, text, figures(result))
