"""A sweep's tables have a run's measures in seconds, its loss and its warnings."""

from pathlib import Path

import pytest
from study_support import command, drawn, table

import emu
from emu.report.sweep.contents import sweep_page
from emu.report.sweep.rows import group_rows

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # these short trials mislead, and say so
SECONDS = "sojourn_seconds", "sojourn_p50_seconds", "sojourn_p99_seconds"
FLAGS = {
    "group": ["2:dcf", "1:dcf,cw_min=1"],
    "adversary": "poisson,rate=9000/s",
    "queue": 2,
    "link": "802.11a-54",
    "until": "20ms",
    "warmup": "5ms",
    "seed": 1,
    "trials": 2,
    "simulate": True,
}


def test_a_cell_has_the_measures_and_the_warnings_of_its_run():
    found, run = emu.sweep(**FLAGS, out="s"), emu.run(**FLAGS)
    [cell], row = found.cells, found.trials[1]
    for name in *SECONDS, "loss":
        assert cell[f"{name}_high"] == getattr(run.summary, name).high > 0
        assert cell[f"group2_{name}_mean"] == getattr(run.groups[1], name).mean > 0
        assert (row[name], row[f"group1_{name}"]) == (
            getattr(run.trials[1], name),
            run.trials[1].groups[0][name],
        )
    assert cell["sojourn_p99_seconds_mean"] == pytest.approx(9e-6 * cell["sojourn_p99_mean"])
    further = [each.text for each in run.cautions if each.group or each.measure == "sojourn_p99"]
    assert further and all(text in cell["other_cautions"] for text in further)
    assert {"sojourn_p99", "group1_sojourn_p99"} <= set(cell["doubted"].split())
    for name, last_released in ("cells", "group2_sojourn_p99_high"), ("trials", "group2_sojourn_p99"):
        columns = list(table(f"s/{name}.csv")[0])
        assert columns[columns.index(last_released) + 1].startswith("sojourn_seconds")
    sections = sweep_page(Path("s"))
    assert all("share of packets lost" in [a.get_ylabel() for a in f.axes] for f in drawn(sections).values())
    shares = [each["delivered_share"] for each in group_rows([cell | {"queues_growing": False}])]
    assert shares == [1 - each.loss.mean for each in run.groups]
    head, first, *_ = sections[-1].table
    assert "*" in first[next(at for at, name in enumerate(head) if name.startswith("99th"))]


def test_a_warning_that_all_cells_share_is_given_in_full_once():
    line = "sweep --simulate --protocol aloha,p=0.1 --nodes 2,3,4 --adversary saturate --link 802.11a-54"
    line += " --until 5ms --trials 1 --seed 1 --out s"
    text = command(*line.split())
    assert (text.count("waits out every hold"), text.count("p-persistent CSMA")) == (3, 1)
    text = command(*line.split(), "--json")
    assert text.count("n = 2, and 2 other cells: even a protocol that never listens") == 1
