"""Topology files and graphs: what they are read as, however they were saved, and what is refused."""

import json
import math
import pickle
from pathlib import Path
from types import SimpleNamespace

import pytest

import emu
from channel_server.radio.topology import MAX_RADIOS, Topology
from emu.adversary.player import Player
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.settings import Scenario

HIDDEN = "name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n"
HIDDEN_PAIR = Topology("graph", receivers=1, to=(2, 2), pairs=((0, 2), (1, 2)))
PLACED = Topology("graph", receivers=1, to=(2, 2), points=((-1.5, 20.0), (40.0, 0.25), (0.0, 0.0)))


def setup_of(**flags):
    return prepare(from_flags(flags))


def from_file(content, **flags):
    Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return setup_of(topology="t.csv", **flags)


def graph(nodes, edges=(), directed=False):
    return SimpleNamespace(
        nodes=lambda data: nodes.items(), edges=lambda: edges, is_directed=lambda: directed
    )


@pytest.mark.parametrize(
    "content",
    [
        HIDDEN,
        HIDDEN.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        HIDDEN.replace(",", "\t").encode("utf-16"),
        "NAME | To | Hears\nleft | AP | Ap\nright | ap | ap\nap | |\n",
        "Who hears whom, and where to,,\n,,\nname,to,hears\n\nleft,ap,ap\n,,\nright,ap,ap\nap\n,,\n",
        'sep=;\n# name, to and hears\nhears;name;to\n"left, right";ap;\n# 5" away\n;left;ap\n;right;ap\n',
        '"","name","to","hears"\n"1","left","ap","ap left"\n"2","right","ap","ap"\n"3","ap",NA,NA\n',
        "name to hears\nleft ap ap left\nright ap ap\nap\n",
        "name,hears\nleft,\nright,\n",
        f"The lab, 2025\n{HIDDEN}",
        f"```\n{HIDDEN}```\n",
        "| name | hears |\n|:---|---|\n| left | |\n| right | |\n",
        "name   to  hears\nleft   ap  ap\nright  ap\nap     -   right\n",
    ],
)
def test_a_file_of_hearing_reads_the_same_however_it_was_saved(content):
    setup = from_file(content)
    assert setup.scenario.radio.topology == HIDDEN_PAIR
    assert (setup.scenario.nodes, setup.names, setup.scenario.radio.room) == (2, ("left", "right"), False)


@pytest.mark.parametrize(
    "content",
    [
        "name,x,y,remarks\na,-1.5,20,far\nb,40,0.250\n",
        "Name;X (m);Y [m]\na;\u22121,5;20\nb;40 m;0,25\n",
        'name,x,y\na,"-1,500",2e1\nb,40,"0,25"\n',
        "name,to,x,y,z\n2,,0,0,1\n0,2.0,-1.5,20,1.0\n1,2.0,40,.25,1\n",
        "name,x,y\nsta #1,-1.5,20 #1st floor\nsta #2,40,.25\n",
        "Küche;;\nname;x;y\nTür 1;-1,5;20\nTür 2;40;0,25\n".encode("cp1252"),
    ],
)
def test_a_file_of_positions_reads_the_same_however_it_was_saved(content):
    assert from_file(content).scenario.radio.topology == PLACED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no header"),
        ("left,ap,ap\n", "no header"),
        ("name,to,hears\n", "no radios"),
        ("name,to\na,b\nb,\n", "no column hears"),
        ("name,x (km),y (km)\na,1,1\n", "x and y in metres"),
        ("a,ap,ap\nname,to,hears\nb,ap,ap\nap,,\n", "line 1: a row stands above the header"),
        ("a,1,2\nname,x,y\nb,3,4\n", "line 1: a row stands above the header"),
        ("name,x,y\n#1,10,0\ngw,5,5\n", "line 2: it may be a row or a comment"),
        ("name   to  hears\nleft   ap  ap\nap         left\n", "line 3: a cell seems to be empty"),
        ("name,to,x,y\ns,AP #2,1,0\nAP #1,,2,0\n", "sends to 'AP #2'"),
        pytest.param(f"name,hears\na,{'b ' * 70_000}\nb,\n", "line 2: it is too long", id="long"),
        ("node,to,hears\na,b,b\nb,,\n", "no column name"),
        ("name,too,hears\na,b,b\nb,,\n", "did you mean to"),
        ("name,x,x,y\na,1,1,1\n", "column x is repeated"),
        (HIDDEN + "Left,ap,\n", "line 5: the name 'left' is repeated"),
        (HIDDEN + ",ap,\n", "line 5: a radio has no name"),
        (HIDDEN + "c,c,\n", "line 5: 'c' sends to itself"),
        (
            HIDDEN + "c,ap,rihgt\n",
            "line 5: 'c' hears 'rihgt', and no radio has that name; did you mean right",
        ),
        (HIDDEN + "c,hub,ap\n", "line 5: 'c' sends to 'hub'"),
        (HIDDEN + "c,ap,ap,left\n", "line 5: it has more cells"),
        (HIDDEN + 'c,ap,"ap\nd,ap,ap\n', "line 5: a quote is not closed"),
        ("name,hears\na,\nMeasured on Monday\n", "line 3: the name .* has a space"),
        ("name,to,hears\na,,b\nb,,\n", "there is no node"),
        ("name,hears,x,y\na,b,0,0\nb,,1,1\n", "either who hears whom, or x and y"),
        ("name,x,y\na,1,5,2,5\n", "decimals with a point"),
        ("name;x;y\na;1,500;2\n", "thousands or decimals"),
        ("name;x;y\na;1.500;2,5\n", "thousands or decimals"),
        ("name;x;y\na;1.500;2\n", "write 1500 or 1.5000"),
        ("name;x;y\na;1.200,5;2\n", "without a thousands separator"),
        ("name,x,y\na,1,1\nTotal,1,1\n", "seems to sum up"),
        ("name,x,y\na,1,\n", "'a' has no y"),
        ("name,x,y\na,1km,1\n", "x must be a number of metres"),
        ("name,x,y\na,1e999,1\n", "within 1,000,000,000 m"),
        ("name,x,y,z\na,1,1,0\nb,1,1,9\n", "differ in z"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(content, words):
    with pytest.raises(emu.BadInput, match=words):
        from_file(content)


@pytest.mark.slow
def test_a_file_beyond_the_limits_is_refused():
    with pytest.raises(emu.BadInput, match="more than 100,000 radios"):
        from_file("name,x,y\n" + "".join(f"n{n},{n},0\n" for n in range(MAX_RADIOS + 1)))
    with pytest.raises(emu.BadInput, match="--range: more than 2,000,000 pairs"):
        from_file("name,x,y\n" + "".join(f"n{n},{n},0\n" for n in range(3000)), range="2km")


def test_the_run_says_what_it_read():
    read, clocks = from_file("name,to,hears,floor\nleft,ap,ap,1\nright,ap,ap,2\nap,,\n").assumed
    assert read == (
        "t.csv has 2 nodes and 1 other radio, with 2 pairs in hearing of each other. "
        "It has columns that were not read: floor."
    )
    assert "there is no common slot" in clocks
    [read] = from_file("name,x,y\na,-30,0\nb,30,5\n").assumed
    assert "an access point at (0, 0), spread over 60 m by 5 m; all hear all" in read


def test_the_count_of_nodes_comes_from_the_file():
    assert from_file(HIDDEN, nodes=2).scenario.spawn == 2
    with pytest.raises(emu.BadInput, match="--nodes: it gives 3 nodes, but --topology has 2"):
        from_file(HIDDEN, nodes=3)
    with pytest.raises(emu.BadInput, match="the groups must add up"):
        from_file(HIDDEN, group=["2:dcf", "1:dcf"], until=9)


def test_a_node_that_cannot_be_heard_gets_a_warning_and_may_need_a_bound():
    far = "name,x,y\nfar,101,0\nnear,100,0\n"
    for flags in {}, {"until": 9}, {"until": "all", "max_slots": 9}:
        [warning] = from_file(far, range=100, **flags).warnings
        assert warning == "the receiver of 'far' cannot hear it, so those frames always fail"
    for flags in {"range": 100, "until": "all"}, {"range": 99}, {"range": 100, "adversary": "poisson,rate=1"}:
        with pytest.raises(emu.BadInput, match="might never end; bound the trial"):
            from_file(far, **flags)


def test_an_activation_file_means_the_topologys_nodes_by_their_names():
    def played(rows, topology=HIDDEN, **flags):
        Path("a.csv").write_text(f"slot,count,node\n{rows}")
        setup = from_file(topology, adversary="script,file=a.csv", until=9, **flags)
        return Player(setup.adversary, setup.scenario.shared_terms, 0, 0).open().nodes, setup.warnings

    assert played("1,3,Right\n2,1,left\n") == (((1, 3),), ())
    groups = [{"nodes": 1, "protocol": "dcf", "adversary": "batch"}, "1:dcf"]
    assert played("1,3,right\n", group=groups) == (((0, 3),), ())
    assert "take the nodes in order" in played("1,3,alice\n")[1][0]
    assert "not the topology's names" in played("1,3,1\n", "name,hears\n1,\n2,\n")[1][0]
    with pytest.raises(emu.BadInput, match="'rihgt', which is none of its nodes"):
        played("1,1,left\n2,1,rihgt\n")


def test_a_stored_scenario_holds_its_topology():
    scenario = from_file(HIDDEN, simulate=True).scenario
    Path("t.csv").unlink()
    document = json.loads(json.dumps(scenario, default=vars))
    assert "_radio" not in document and b"RadioRules" not in pickle.dumps(scenario)
    for copy in Scenario(**document), pickle.loads(pickle.dumps(scenario)), setup_of(**document).scenario:
        assert (copy, hash(copy), copy.radio) == (scenario, hash(scenario), scenario.radio)
    assert "not read again" in setup_of(**vars(scenario)).assumed[0]
    with pytest.raises(emu.BadInput, match="belong to a stored run"):
        setup_of(**vars(scenario) | {"topology": "chain"})


def test_a_graph_has_the_attributes_of_a_file():
    for each in graph({0: {}, 1: {"to": 0}, 2: {"to": 0}}, [(0, 1), (2, 0)]), graph({1: {}, 2: {}}):
        setup = setup_of(topology=each)
        assert (setup.scenario.topology, setup.names) == ("graph", ("1", "2"))
        assert setup.scenario.radio.topology == HIDDEN_PAIR
        assert setup_of(**vars(setup.scenario)).scenario == setup.scenario
    placed = graph({"a": {"x": -1.5, "y": 20}, "b": {"x": 40, "y": 0.25}})
    assert setup_of(topology=placed).scenario.radio.topology == PLACED
    assert setup_of(topology=graph({1: {}, 2: {}}, [(1, 2)])).scenario.radio.room


@pytest.mark.parametrize(
    ("topology", "words"),
    [
        (graph({1: {}}, directed=True), "hearing is mutual"),
        (graph({1: {}, "1": {}}), "is repeated"),
        (graph({1: {"to": 2}}), "no radio has that name"),
        (graph({1: {"x": "far", "y": 0}}), "numbers of metres"),
        (graph({1: {"x": math.inf, "y": 0}}), "within"),
        (SimpleNamespace(nodes=3, edges=2), "cannot read it as a graph"),
        (3, "expected a name, a file or a graph"),
    ],
)
def test_a_faulty_graph_is_refused_with_its_cause(topology, words):
    with pytest.raises(emu.BadInput, match=words):
        setup_of(topology=topology)


def test_a_class_is_no_graph():
    with pytest.raises(emu.BadInput, match="expected a name, a file or a graph"):
        setup_of(topology=type("Graph", (), {"nodes": (), "edges": (), "is_directed": lambda self: False}))
