"""A stored trial's waterfall, as a fragment of HTML that needs nothing else."""

import json
from contextlib import suppress
from pathlib import Path

from emu.errors import BadInput
from emu.files.journal import reading
from emu.results.stored.run_folder import MODEL, read_document
from emu.results.stored.trace import TRACE, read_trace
from emu.scenario.settings import Scenario
from emu.web.assets import asset, script, terms
from emu.web.chances import Chances, chances_of, coarse
from emu.web.node_rows import rows_are_nodes
from emu.web.radio.page_map import page_map
from emu.web.sketch import Sketch
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake, Program
from nodes.loading.spelling import split_spec
from nodes.protocols.catalog import PROTOCOLS

MOST_DATA_BYTES = 230_000
MOST_NUMBERS = MOST_DATA_BYTES // 2
MOST_ROWS = 1500
_START = """
const here = document.currentScript;
const { terms, frame } = JSON.parse(here.previousElementSibling.textContent);
const stored = new TrialData(terms, frame.number);
stored.take(frame);
new Waterfall(here.parentElement.querySelector(".wf"), terms).show(stored);
"""


def stored_waterfall(folder: Path, trial: int) -> str:
    """A long trial keeps its last part in detail. No code of the user's is run."""
    scenario, events = read_trace(folder)
    protocol = _built_in(scenario)
    node_rows = rows_are_nodes(scenario, bool(protocol and protocol.is_station))
    sketch = Sketch(scenario, trial, MOST_NUMBERS, node_rows)
    with reading(folder / TRACE):
        for event in events:
            if event.trial == trial:
                sketch.take(event)
            if sketch.result:
                break
        else:
            raise BadInput(f"{folder} holds no finished trial {trial}")
    chances = chances_of(protocol, scenario.cost) if protocol else _stored_chances(folder)
    shared, numbers = terms(scenario, chances, node_rows), MOST_NUMBERS
    while True:
        sketch.marks.keep(numbers)
        frame = sketch.frame(0, MOST_NUMBERS, MOST_ROWS)
        if len(_as_json(shared, frame)) <= MOST_DATA_BYTES or not numbers:
            break
        numbers = len(frame["marks"]) * 4 // 5
    data = _as_json(shared, frame | {"map": page_map(scenario, trial)})
    return (
        f"<section><style>{asset('waterfall.css')}</style>{asset('waterfall.html')}"
        f'<script type="application/json">{data}</script><script>{script(_START)}</script></section>'
    )


def _as_json(shared: object, frame: object) -> str:
    return json.dumps({"terms": shared, "frame": frame}, separators=(",", ":")).replace("<", "\\u003c")


def _built_in(scenario: Scenario) -> Program | None:
    with suppress(Mistake):
        if split_spec(scenario.protocol)[0] in PROTOCOLS:
            return load_protocol(scenario.protocol)
    return None


def _stored_chances(folder: Path) -> Chances:
    if not (folder / MODEL).exists():
        return []
    with reading(folder / MODEL):
        return coarse(read_document(folder / MODEL)["chunks"])
