"""Activation files, groups, sweeps and reports, used together with the radio."""

import csv
import re
from pathlib import Path

import pytest
from scenarios import set_up
from support import document, lowball, write

import emu
from emu.errors import BadInput
from emu.exact.forecast import forecast

WIFI = {"link": "802.11a-54", "seed": 1, "simulate": True}
SIZED = "script,file=a.csv,node=from,bytes=size"


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            {"protocol": "dcf", "adversary": SIZED},
            "line 4: .* 1,501 bytes, but a frame of the link has at most 1,500",
        ),
        (
            {"group": ["1:dcf", "1:dcf"], "adversary": SIZED, "set": {"group2.link": "802.11a-6,bytes=200"}},
            "line 3: .* 300 bytes, but a frame of node 1's link has at most 200",
        ),
        (
            {"group": ["1:dcf", "2:dcf"], "set": {"group2.adversary": SIZED, "group1.link.bytes": 99}},
            "line 4: .* 1,501 bytes, but a frame of the link has at most 1,500",
        ),
    ],
)
def test_a_late_row_that_is_too_large_is_refused_before_the_run(flags, words):
    write("a.csv", "time,from,size\n0,A,1500\n50,B,300\n60,A,1501\n")
    with pytest.raises(BadInput, match=words):
        emu.run(**WIFI, **flags, until="1ms")


def test_a_size_is_held_to_the_link_of_the_node_that_the_topology_names():
    write("t.csv", "name,to,hears\nsmall,ap,ap\nlarge,ap,ap\nap,,\n")
    write("a.csv", "time,from,size\n0,large,1500\n1,small,200\n")
    flags = {"group": ["1:dcf", "1:dcf"], "set": {"group1.link.bytes": 200}, "topology": "t.csv"}
    assert emu.run(**WIFI, **flags, adversary=SIZED, until="all").trials[0].delivered == 2


def test_a_file_that_sends_to_the_access_point_is_told_that_it_is_no_node():
    write("t.csv", "name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n")
    write("a.csv", "time,node,dst\n0,left,right\n1,right,AP\n")
    with pytest.raises(BadInput, match="line 3: 'AP' is a radio of the topology, but to= names only nodes"):
        emu.run(**WIFI, protocol="dcf", topology="t.csv", adversary="script,file=a.csv,to=dst", until="all")


def test_the_list_has_every_setting_of_script():
    [script] = (each for each in document("list")["adversaries"] if each["name"] == "script")
    assert [*script["parameters"]] == ["file", "node", "bytes", "to"]


def test_a_room_is_told_nothing_of_hidden_nodes():
    flags = "--simulate --seed 1 --protocol aloha --adversary saturate --until 200 --cost 0 --channels 2"
    told = lowball("run", *flags.split()).stdout
    assert "failed, all in a collision." in told
    assert "hidden" not in told


@pytest.mark.slow
@pytest.mark.parametrize(
    ("named", "change", "meant"),
    [
        ("--protocol aloha,p=0.9", "protocol.p=0.2", "--protocol aloha,p=0.2"),
        ("--group 3:aloha,p=0.9", "group1.p=0.2", "--group 3:aloha,p=0.2"),
        ("--adversary drip,every=9,size=2", "adversary.every=3", "--adversary drip,every=3,size=2"),
    ],
)
def test_set_overrides_a_parameter_in_a_sweep_as_in_a_run(named, change, meant):
    common = "sweep", "--simulate", "--seed", 1, "--trials", 3, "--cost", 4, "--until", "all"
    lowball(*common, *named.split(), "--set", change, "--out", "set")
    lowball(*common, *meant.split(), "--out", "meant")
    changed, expected = (
        [
            (row["sends"], row["slots"])
            for row in csv.DictReader(Path(name, "trials.csv").read_text().splitlines())
        ]
        for name in ("set", "meant")
    )
    assert len(changed) == 3
    assert changed == expected


@pytest.mark.slow
def test_the_waiting_line_offers_no_node_of_ours_for_a_name_without_code(start):
    run = start("run", "--group", "3:keeper", "--group", "1:aloha", "--spawn", 0, "--until", 10)
    run.expect("Waiting for 1 node.*\n")
    told = run.output
    assert "3 nodes to join: start your own program for keeper, with LOWBALL_SERVER=127." in told
    assert re.search(r"1 node to join: lowball node --server \S+ --protocol aloha", told)


@pytest.mark.slow
def test_a_report_gives_the_failures_once():
    pytest.importorskip("matplotlib")
    flags = {"protocol": "dcf", "nodes": 6, "topology": "hidden", "frame_loss": 0.2, "adversary": "saturate"}
    emu.run(**WIFI, **flags, until="20ms", out="run")
    lowball("report", "run")
    paragraphs = re.findall("<p>(.*?)</p>", Path("run/report.html").read_text())
    assert [
        bool(re.match(r"Of \d+ frames", each)) for each in paragraphs if re.search(r"\d.* failed", each)
    ] == [True]
    assert not [each for each in paragraphs if "because of a hidden node" in each]


def test_a_protocol_that_was_named_is_not_asked_for_again():
    assert (
        forecast(set_up({"protocol": "keeper", "spawn": 0})).why_not
        == "we have no code for the protocol keeper"
    )
