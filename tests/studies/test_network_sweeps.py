"""Sweeps of stations, groups, queues and links, and the commands that must refuse them."""

import json
from pathlib import Path

import pytest
from study_support import command, drawn, legend, said, table
from support import write

import emu
from emu.report.sweep.contents import sweep_page
from emu.study.sweep.planning.reading import read_grid

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # these short trials mislead, and say so
WIFI = {"adversary": "saturate", "link": "802.11a-54", "until": "20ms", "seed": 1, "trials": 2}
SLOW_LINK = "slot=1ms,success=10ms,collision=8ms,bits=1000"
MINE = """
from nodes import Chunk, station
from params import P
@station
def f(scale=1):
    while True:
        yield Chunk(9, P * scale)
"""


def say(line, status=0):
    return command(*line.split(), status=status)


def test_a_cell_of_groups_has_the_trials_of_its_run_in_plain_columns():
    flags = WIFI | {"warmup": "2ms", "simulate": True}
    varied = {"group1.nodes": [10, 2], "group2.cw_min": "3:7:4"}
    found = emu.sweep(group=["9:eca", "1:dcf"], vary=varied, **flags)
    assert [(row["nodes"], row["group2.cw_min"]) for row in found] == [(3, 3), (3, 7), (11, 3), (11, 7)]
    assert not any(isinstance(v, dict | list | tuple) for r in found.cells + found.trials for v in r.values())
    run, cell, row = emu.run(group=["2:eca", "1:dcf,cw_min=3"], **flags), found.cells[0], found.trials[1]
    assert (cell["cost"], cell["success_cost"], cell["queue"]) == (30, 35, "unlimited")
    for name in "sojourn", "sojourn_p99", "fairness", "collision_probability", "bits_per_second":
        assert {end: cell[f"{name}_{end}"] for end in ("mean", "low", "high")} == vars(
            getattr(run.summary, name)
        )
        assert row[name] == getattr(run.trials[1], name)
    assert cell["group2_sojourn_high"] == run.groups[1].sojourn.high
    assert row["group1_throughput"] == run.trials[1].groups[0]["throughput"]
    assert (row["warmup"], row["warmup_time"]) == ("2ms", run.trials[1].warmup["time"])


def test_both_engines_agree_and_an_edit_of_one_groups_code_makes_new_cells():
    write("m.py", MINE)
    write("params.py", "P = 0.1")
    line = "sweep --group 2:dcf --group 1:m.py:f --adversary saturate --link 802.11a-54 --until 5ms --seed 1"
    line += " --trials 1 --nodes-per-process 2 --out s"
    say(f"{line} --vary simulate=false,true")
    real, simulated = table("s/trials.csv")
    assert real | {"engine": "simulation"} == simulated != real and float(real["group2_throughput"]) > 0
    assert "0 trials to run" in say(f"{line} --simulate --queue unlimited --feedback carrier --warmup 0")
    write("params.py", "P = 0.25")
    assert "2:dcf + 1:m.py:f (version 2)" in say(f"{line} --simulate")
    assert "1 trial to run" in say(f"{line} --simulate --vary group2.scale=1,2")
    assert "Each group against" in said(sweep_page(Path("s")))


def test_the_queue_the_link_and_the_warmup_each_make_another_cell():
    line = (
        "sweep --simulate --protocol tdma --nodes 2 --adversary poisson,rate=2000/s --until 50ms --trials 1"
    )
    line += f" --vary link=802.11a-54,{SLOW_LINK} --vary queue=1,unlimited --vary warmup=0,10ms --out s"
    cells = json.JSONDecoder().raw_decode(say(f"{line} --seed 1 --json"))[0]["cells"]
    assert len({(row["link"], row["queue"], row["warmup"]) for row in cells}) == 8
    assert all((row["overflowed_mean"] > 0) == (row["queue"] == 1) for row in cells)
    assert "8 cells with seed 1, simulated in memory: 0 trials to run" in say(line)
    cells_table = sweep_page(Path("s"))[-1].table
    assert cells_table[0][:5] == ["protocol", "queue", "link", "warmup", "trials"]
    shown = [float(row[6].rstrip("*")) for row in cells_table[1:]]
    assert cells_table[0][6] == "sojourn (ms)"
    assert shown == pytest.approx(
        [1e3 * row["sojourn_mean"] * row["slot_seconds"] for row in cells], rel=1e-3
    )


def test_delay_against_load_has_a_numeric_axis_and_marks_the_overload():
    line = "sweep --simulate --protocol dcf --nodes 5 --adversary poisson --link 802.11a-54 --until 100ms"
    text = say(f"{line} --trials 1 --seed 1 --vary adversary.rate=6/ms,500/s:1000/s:500/s --out s")
    assert text.count("STILL GROWING") == 1 and "rate=6/ms: QUEUES STILL GROWING" in text
    assert text.index("Mb/s") < text.index("sojourn") < text.index("delay") < text.index("fairness")
    rows, sections = table("s/cells.csv"), sweep_page(Path("s"))
    assert [row["queues_growing"] for row in rows] == ["False", "False", "True"]
    assert [row[-1] for row in sections[-1].table] == ["queues", "-", "-", "still growing"]
    figure = drawn(sections)["by-adversary.rate"]
    assert "queues still growing" in legend(figure)
    for axes, label, column, factor in zip(
        figure.axes,
        ("throughput (Mb/s)", "sojourn (us)"),
        ("bits_per_second", "sojourn"),
        (1e-6, 9),
        strict=False,
    ):
        [curve] = [each for each in axes.lines if each.get_linestyle() == ":"]
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("adversary.rate (packets a second)", label)
        assert list(curve.get_xdata()) == [500, 1000, 6000]
        assert list(curve.get_ydata()) == pytest.approx([factor * float(r[f"{column}_mean"]) for r in rows])


def test_a_report_draws_each_groups_throughput_per_node():
    found = emu.sweep(group=["9:dcf", "1:dcf"], vary={"group1.nodes": [2, 4]}, simulate=True, out="s", **WIFI)
    figures = drawn(sweep_page(Path("s")))
    assert list(figures) == ["by-group1.nodes", "groups-by-group1.nodes"]
    axes = figures["groups-by-group1.nodes"].axes[0]
    many, one = (line.get_ydata() for line in axes.lines if line.get_linestyle() == ":")
    totals = [row["group1.nodes"] * each + own for row, each, own in zip(found, many, one, strict=True)]
    assert totals == pytest.approx([row["bits_per_second_mean"] / 1e6 for row in found])
    assert "group 2 sojourn" in found._repr_html_()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary group1.nodes=1,2", "there are no groups"),
        ("--group 1:dcf --group 1:dcf --vary group3.nodes=1", "the groups are group1 to group2"),
        ("--group 1:dcf --vary protocol.cw_min=3", "group1.NAME"),
        ("--group 1:dcf --vary group1.cw=3", "no parameter 'cw'"),
        ("--group 1:dcf --vary group1.nodes=0,1", "group1.nodes: expected a whole number"),
        ("--group 1:dcf --group 1:dfc", "--group: group 2: unknown name"),
        ("--group 1:dcf --protocol dcf", "--group sets that too"),
        ("--group 1:dcf --nodes 2,3", "--group sets that too"),
        ("--cost 2 --vary link=802.11a-54,802.11a-6", "--vary link sets that too"),
        ("--link 802.11a-54,802.11a-6", "--vary link="),
        ("--queue 1,2", "--vary queue=1,2"),
        ("--adversary poisson --vary adversary.rate=5/s,9/s", "needs --link"),
    ],
)
def test_a_grid_that_cannot_run_is_refused_before_anything_is_stored(flags, words):
    assert words in say(f"sweep --simulate --until 9 --out s {flags}", status=2)
    assert not Path("s").exists()


def test_none_is_text_to_a_parameter_without_an_annotation_unless_it_stands_among_numbers():
    write("p.py", "def f(k=None, limit: int | None = 3):\n    yield\n")

    def parameters(spec, varied):
        return [each.program.parameters for each in read_grid({"protocol": spec}, varied).protocols]

    assert parameters("p.py:f,k=none,limit=none", {}) == [{"k": "none", "limit": None}]
    assert parameters("p.py:f", {"protocol.k": ["none", "all"]}) == [{"k": "none"}, {"k": "all"}]
    assert parameters("p.py:f", {"protocol.k": ["none", "1:2:1"]}) == [{}, {"k": 1}, {"k": 2}]
    assert parameters("p.py:f", {"protocol.k": [None, "all"]}) == [{}, {"k": "all"}]


@pytest.mark.parametrize("line", ['group = ["2:aloha"]', "queue = 3", "warmup = 3", 'protocol = "tdma"'])
@pytest.mark.parametrize("until", ["", "until = 50"])
def test_exact_values_refuse_a_network(line, until):
    with pytest.raises(emu.BadInput, match=r"line 1: \w+: exact values cover only a wakeup"):
        emu.expect(write("s.toml", f"{line}\n{until}"))


def test_an_attack_refuses_a_station_and_a_link_gives_exact_values_its_cost():
    assert "tdma is a station; `lowball run`" in say("attack --protocol tdma", status=2)
    assert emu.expect(link="802.11a-54") == emu.expect(cost=30)
