"""Protocols within a group, attacks on several costs, and what a sweep's report shows first."""

import json
from pathlib import Path
from unittest.mock import patch

import pytest
from study_support import command, drawn, legend, said, table
from support import write

import emu
from emu.exact import forecast
from emu.report.sweep.attacks import plot_worst
from emu.report.sweep.contents import sweep_page
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.study.attack import attack
from emu.study.attack_grid import WorstCase, targets

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # these short trials mislead, and say so
LINE = "sweep --simulate --adversary saturate --link 802.11a-54 --until 10ms --trials 1 --seed 1 --out s"
OWN = """
import random
from emu import Move
from nodes import Chunk, Listen
def listener():
    while True:
        yield Listen(9, 0.3)
def named(protocol=1):
    while True:
        yield Chunk(9, 0.1 * protocol)
def moody(wild=False):
    while True:
        yield Chunk(9, random.random() if wild else 0.1)
def traffic():
    yield Move(2, 5)
"""


def say(line, status=0):
    return command(*line.split(), status=status)


def test_a_sweep_compares_protocols_within_one_group():
    say(f'{LINE} --group 2:dcf --group 1:dcf --vary group2.protocol=eca,"dcf,cw_min=3"')
    rows = table("s/cells.csv")
    assert [row["group2.protocol"] for row in rows] == ["dcf,cw_min=3", "eca"]
    flags = {"adversary": "saturate", "link": "802.11a-54", "until": "10ms", "seed": 1, "simulate": True}
    for row in rows:
        run = emu.run(group=["2:dcf", f"1:{row['group2.protocol']}"], **flags)
        assert float(row["group2_throughput_mean"]) == run.groups[1].throughput.mean
    assert " 0 trials to run" in say(f"{LINE} --group 2:dcf --group 1:eca")
    assert list(drawn(sweep_page(Path("s")))) == ["by-protocol", "groups-by-protocol"]


def test_a_parameter_varies_in_those_of_a_groups_protocols_that_have_it():
    varied = {"group1.protocol": ["dcf", "tdma"], "group1.cw_min": [3, 7]}
    found = emu.sweep(group=["2:dcf"], vary=varied, until=20, trials=1, simulate=True)
    assert [row["protocol"] for row in found] == ["2:dcf,cw_min=3", "2:dcf,cw_min=7", "2:tdma"]


def test_a_parameter_called_protocol_comes_first():
    write("own.py", OWN)
    say(f"{LINE} --group 2:own.py:named --vary group1.protocol=1:2:1")
    assert [row["protocol"] for row in table("s/cells.csv")] == [f"2:own.py:named,protocol={n}" for n in "12"]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("dcf,cw_min=3", "double quotes"),
        ('"dcf,eca', "double quotes"),
        ("dcf,ecb", "group1.protocol: unknown"),
    ],
)
def test_a_list_of_protocols_that_cannot_be_read_is_refused(values, words):
    assert words in say(f"{LINE} --group 2:dcf --vary group1.protocol={values}", status=2)


def test_a_report_is_titled_by_its_subject_and_has_the_99th_percentile_and_no_empty_series():
    write("own.py", OWN)
    line = f"{LINE} --protocol dcf --protocol own.py:listener --nodes 2,3"
    say(line, status=3)
    say(f"{line} --feedback carrier")
    sections = sweep_page(Path("s"))
    assert sections[0].heading == "dcf and own.py:listener against saturate, by number of nodes"
    assert len(sections[0].text) == len(sections[1].text) == 1
    [figure] = drawn(sections).values()
    assert legend(figure)[:3] == ["dcf", "own.py:listener", "measured mean, 95% interval"]
    assert "feedback = none is not drawn, as it failed" in said(sections)
    [axes] = [each for each in figure.axes if each.get_ylabel() == "99th percentile of\nsojourn (us)"]
    expected = [
        9 * float(row["sojourn_p99_mean"]) for row in table("s/cells.csv") if row["protocol"] == "dcf"
    ]
    assert list(next(e for e in axes.lines if e.get_linestyle() == ":").get_ydata()) == pytest.approx(
        expected
    )
    assert "99th percentile of sojourn (us)" in sections[-1].table[0]


def test_each_piece_of_code_is_tried_once_however_many_groups_there_are():
    write("own.py", OWN)
    groups = ["1:dcf", "1:own.py:moody"] * 20
    flags = {"adversary": "own.py:traffic", "until": 9, "simulate": True}
    with patch.object(forecast, "isolated", wraps=forecast.isolated) as children:
        found = forecast.forecast(
            prepare(from_flags(flags | {"group": [*groups, "1:own.py:moody,wild=true"]}))
        )
    assert [len(call.args[1]) for call in children.call_args_list] == [1, 2]
    assert "moody,wild=True acts differently" in found.warning


@pytest.mark.slow
def test_an_attack_on_several_costs_and_protocols_gives_what_single_attacks_do():
    line = "attack --nodes 2 --protocol aloha,p=0.5 --protocol lowball --cost 4,16"
    found = json.JSONDecoder().raw_decode((text := say(f"{line} --json"))[text.index("{") :])[0]
    # Two packets that send together with probability 1/2 collide half a time before one succeeds.
    assert [row["collision_cost"] for row in found["attacks"][:2]] == pytest.approx([2, 8])
    single = json.loads(say("attack --nodes 2 --cost 16 --maximize collision-cost --json"))
    last = found["attacks"][-1]
    assert (last["protocol"], last["collision_cost"]) == ("lowball", single["collision_cost"]["mean"])
    assert Path(last["file"]).read_text() == Path("attack.csv").read_text()
    assert len(table(found["table"])) == 4 and "expected collision cost" in Path(found["figure"]).read_text()
    assert "--overwrite" in say(line, status=2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--cost 4,9 --out worst.csv", "name a folder"),
        ("--protocol aloha --protocol dcf", "dcf listens"),
        ("--cost 1,16", "at least 2"),
        ("--cost 1,000", "thousands"),
    ],
)
def test_several_attacks_are_refused_before_any_search(flags, words):
    assert words in say(f"attack {flags}", status=2) and not list(Path().iterdir())


def test_the_figure_of_attacks_names_a_mean_that_it_cannot_draw():
    setups = [
        prepare(from_flags({"protocol": f"aloha,p={p}", "cost": cost, "nodes": 2, "max_slots": 9}))
        for p in (0.5, 1)
        for cost in (4, 16)
    ]
    found = [WorstCase(each, attack(each.table, 2, "collision-cost", effort=0)) for each in targets(setups)]
    figure = plot_worst(found, "collision-cost")
    assert list(figure.axes[0].lines[0].get_ydata()) == pytest.approx([2, 8])
    assert legend(figure) == ["aloha,p=0.5", "aloha,p=1 (no finite mean at C = 4, 16)"]
