"""The report on one run: its summary, one trial in detail, and how its measures are spread."""

from pathlib import Path
from typing import Any

from emu.files.journal import reading
from emu.report.page import Section
from emu.report.parameters import run_parameters
from emu.report.run import distributions, network, radio
from emu.report.run.choice import Chosen, choose
from emu.report.run.timeline import timeline
from emu.report.run.wall_time import wall_time
from emu.results.result import Result
from emu.results.stored.run_folder import MODEL, read_document
from emu.results.words.formatting import contest
from emu.results.words.summary import failed_frames, remarks
from emu.results.words.summary_tables import figures, group_figures
from emu.web.radio.phrases import radio_facts
from emu.web.waterfall import stored_waterfall

# A simulation stores values for these, but they mean nothing without processes.
_OF_PROCESSES = "slot", "lookahead", "late", "timeout", "nodes_per_process", "spawn"
_NOT_OF_A_LAN = "adversary", "until"  # its commands make the traffic, and it ends with them
_UNFINISHED = {
    "running": "The run is still under way, or was killed. These are the trials that it has stored.",
    "interrupted": "The run was interrupted. These are the trials that it finished.",
}


def run_page(folder: Path, wanted: int | None) -> list[Section]:
    with reading(folder):
        chosen = choose(folder, wanted)
        result, scenario, number = chosen.result, chosen.result.scenario, chosen.trial.trial
        sections = [_summary(result, failures_apart=bool(radio.failures(chosen)))]
        if groups := group_figures(result):
            sections.append(Section("Groups", table=groups))
        sections += figure_sections(chosen, read_model(folder), wall_times=True)
        waterfall = stored_waterfall(folder, number)
        sections.append(Section(f"Trial {number}, packet by packet", trusted_html=waterfall))
    settings = (
        [key.replace("_", "-"), scenario.protocol if key == "group" else str(value)]
        for key, value in vars(scenario).items()
        if value is not None
        and key != "radios"  # the map shows them
        and not (scenario.adversary == "lan" and key in _NOT_OF_A_LAN)
        and not (scenario.group and key == "protocol")
        and not (scenario.simulate and key in _OF_PROCESSES)
    )
    return [*sections, Section("Settings", table=[["flag", "value"], *settings])]


def read_model(folder: Path) -> dict[str, Any]:
    return read_document(folder / MODEL) if (folder / MODEL).exists() else {}


def figure_sections(chosen: Chosen, model: dict[str, Any], wall_times: bool) -> list[Section]:
    """`wall_times` says whether those of the chosen course are the run's own."""
    result, scenario = chosen.result, chosen.result.scenario
    course = [timeline(chosen, model.get("chunks"))]
    if wall_times and scenario.slot_ns and not scenario.simulate:
        course.append(wall_time(chosen))
    if scenario.until == "first":
        sections = [*course, distributions.latency(result, model.get("distribution"))]
    else:
        sections = [*network.sojourn(chosen), *network.nodes(chosen), distributions.packets(chosen)]
        sections += *course, *distributions.trials(result)
    drawn = [*radio.radio_map(chosen)]
    (drawn or sections)[0].text.insert(0, chosen.why)  # the table of failures is of all trials
    return [*drawn, *radio.failures(chosen), *sections]


def _summary(result: Result, failures_apart: bool) -> Section:
    """With `failures_apart`, a later section has a table of the frames that failed."""
    scenario, text = result.scenario, run_parameters(result.scenario) + remarks(result)
    if failures_apart:
        repeated = failed_frames(result.summary.failures, result.trials, scenario.radio.room)
        text = [line for line in text if line not in repeated]
    if facts := radio_facts(scenario):
        text.insert(0, f"The radio has {'; '.join(facts)}.")
    if result.status != "finished":
        text.append(_UNFINISHED.get(result.status, f"The run broke: {result.error}"))
    channel = f"link {scenario.link}" if scenario.link else f"C = {scenario.cost:,}"
    if scenario.topology:
        channel += f", {facts[0]}"
    heading = f"{contest(scenario.protocol, scenario.adversary)}: n = {scenario.nodes:,}, {channel}"
    return Section(heading, text, figures(result))
