"""Sweeps of the radio's settings, and of groups' own."""

import csv
import json
import pickle
from pathlib import Path

import pytest
from typer.testing import CliRunner

import emu
from emu.cli.app import app
from emu.report.sweep.contents import sweep_sections
from emu.scenario.groups import Group
from emu.study.sweep.cells import Key
from emu.study.sweep.corrections import corrected_in

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
QUICK = {"simulate": True, "seed": 1, "trials": 1, "link": "802.11a-54", "until": "10ms"}
BUSY = QUICK | {"adversary": "saturate"}
PAIR = "name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name):
    return list(csv.DictReader(Path("s", name).read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("flags", "name", "values"),
    [
        ({"protocol": "dcf"}, "link.rts", ["off", "on"]),
        ({"protocol": "dcf"}, "link.bytes", [100, 1500]),
        ({"protocol": "dcf", "topology": "hidden"}, "topology.sides", [1, 2]),
        ({"protocol": "dcf"}, "topology", ["chain", "room"]),
        ({"protocol": "dcf"}, "channels", [1, 4]),
        ({"protocol": "dcf", "topology": "scatter,radius=20m"}, "range", ["25m", "100m"]),
        ({"group": ["2:dcf", "1:dcf"]}, "group2.frame_loss", [0, 0.5]),
        ({"group": ["2:dcf", "1:dcf"]}, "group2.link", ["802.11a-24", "802.11a-6"]),
        ({"group": ["2:dcf", "1:dcf"]}, "group2.link.bytes", [100, 500]),
        ({"group": ["2:dcf", "1:dcf"]}, "group2.adversary", ["batch", "periodic,every=1ms"]),
        (
            {"group": ["2:dcf", {"nodes": 1, "protocol": "dcf", "adversary": "periodic,every=9ms"}]},
            "group2.adversary.every",
            ["1ms", "2ms"],
        ),
    ],
)
def test_each_cell_has_the_trial_of_the_run_that_set_gives(flags, name, values):
    swept = emu.sweep(**BUSY, **flags, vary={name: values})
    assert {row[name] for row in swept.trials} == {*values}
    for row in swept.trials:
        [trial] = emu.run(**BUSY, **flags, set={name: row[name]}).trials
        assert (row["sends"], row["bits_per_second"]) == (trial.sends, trial.bits_per_second)
        assert row["failures_hidden"] == trial.failures["hidden"]


def test_the_terminal_reads_names_with_settings_and_says_once_what_is_assumed():
    words = "sweep --out s --simulate --trials 1 --protocol dcf --nodes 3 --adversary saturate --until 5ms"
    words += " --vary link=802.11a-54,bytes=200,802.11a-6 --set link.rts=on"
    words += " --vary topology=hidden,sides=3,row"
    done = CliRunner().invoke(app, words.split())
    assert done.output.count("no common slot") == 1
    assert {(row["link"], row["topology"]) for row in table("cells.csv")} == {
        (link, topology)
        for link in ("802.11a-54,bytes=200,rts=on", "802.11a-6,rts=on")
        for topology in ("hidden,sides=3", "row")
    }


def test_a_topology_file_is_known_by_its_radios(capsys):
    for name, text in ("a.csv", PAIR), ("b.csv", PAIR.replace(",", ";")), ("a.csv", PAIR + "far,,\n"):
        Path(name).write_text(text)
        emu.sweep(**BUSY, protocol="dcf", topology=name, out="s")
    cells = {(row["topology"], row["nodes"], row["room"]) for row in table("cells.csv")}
    assert cells == {("a.csv", "2", "False"), ("a.csv (version 2)", "2", "False")}
    assert "a.csv has 2 nodes and 1 other radio" in capsys.readouterr().err


def test_a_scenario_file_gives_groups_their_own_traffic_and_resumes():
    Path("in").mkdir()
    Path("in/calls.csv").write_text("slot,count\n1,1\n9,1\n")
    Path("in/s.toml").write_text(
        'link = "802.11a-54"\nuntil = "10ms"\nsimulate = true\ntrials = 2\nchannels = 3\n'
        '[[group]]\nnodes = 2\nprotocol = "dcf"\nadversary = "saturate"\n'
        '[[group]]\nnodes = 1\nprotocol = "dcf"\nadversary = "script,file=calls.csv"\n'
    )
    for _ in range(2):
        swept = emu.sweep("in/s.toml", vary={"channels": [1, 2]}, out="s")
    events = [json.loads(line)["event"] for line in Path("s/sweep.jsonl").read_text().splitlines()]
    assert (events.count("cell"), events.count("trial")) == (2, 4)
    assert {(row["adversary"], row["error"]) for row in swept} == {("per-group", None)}


def test_the_queue_that_a_topology_brings_is_an_unlike_default():
    flags = {"protocol": "dcf", "vary": {"topology": [None, "room"]}}
    [row, _] = emu.sweep(**QUICK, adversary="poisson,rate=900/s", **flags)
    assert row["unlike_defaults"] == "queue" and "unlimited for --topology room" in row["comparison_caution"]
    assert not any(row["unlike_defaults"] for row in emu.sweep(**BUSY, **flags))


def test_a_groups_own_adversary_decides_whether_its_eca_was_corrected():
    def corrected(runs, own):
        return corrected_in(Key("", runs, 0, 1, 0, None, group=(Group(1, "eca", adversary=own),)))

    assert corrected("saturate", "periodic,every=9") == ["eca"] and not corrected("batch", "saturate")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"vary": {"link.rts": ["on"]}, "set": {"link.rts": "off"}}, "sets it too"),
        ({"vary": {"topology.sides": [1, 2]}}, "there is no topology"),
        ({"vary": {"link.size": [1, 2]}}, "size"),
        ({"set": {"late": "drop"}}, "a sweep does not take"),
        ({"group": ["1:dcf"], "set": {"group2.link": "802.11a-6"}}, "the only group is group1"),
    ],
)
def test_bad_input_is_refused_before_anything_is_stored(flags, words):
    with pytest.raises(emu.BadInput, match=words):
        emu.sweep(**BUSY, **flags, out="s")
    assert not Path("s").exists()


@pytest.mark.slow
def test_a_figure_runs_along_a_links_setting_in_each_cells_own_rate():
    swept = emu.sweep(**BUSY, protocol="dcf", nodes=2, vary={"link.bytes": [100, 1500]})
    [(name, figure)] = [each.figure for each in sweep_sections(swept.cells) if each.figure]
    [curve] = [line for line in figure.axes[0].lines if line.get_linestyle() == ":"]
    assert name == "by-link.bytes" and list(curve.get_xdata()) == [100, 1500]
    assert list(curve.get_ydata()) == pytest.approx([row["bits_per_second_mean"] / 1e6 for row in swept])


def test_a_sweep_that_was_pickled_without_the_later_columns_can_be_shown():
    swept = emu.sweep(**BUSY, protocol="dcf")
    shown = swept._repr_html_()
    for name in "room", "topology", "comparison_caution":
        del swept.cells[0][name]
    assert pickle.loads(pickle.dumps(swept))._repr_html_() == shown
