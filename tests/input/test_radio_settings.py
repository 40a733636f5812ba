"""The radio's flags, links, a group's own settings and `--set`: what they come to, and what is refused."""

import runpy
import shlex

import pytest
from support import ROOT

import emu
from channel_server.radio.links import LinkRules
from channel_server.radio.settings import RadioRules, read_radio
from channel_server.radio.topology import Topology
from emu.adversary.player import Player
from emu.scenario.flags import from_flags
from emu.scenario.link import link_of, read_link
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario

GROUPS = "group=4:dcf group=1:dcf link=802.11a-54 until=1s"
EQUAL = "slot=1ms,success=1ms,collision=1ms,bits=1000"


def setup_of(words="", file=None, **flags):
    for key, _, value in (word.partition("=") for word in shlex.split(words)):
        flags[key] = [*flags.get(key, ()), value] if key in ("group", "set") else value
    return prepare(read_scenario(file) if file else {}, from_flags(flags))


def scenario_of(words="", **flags):
    return setup_of(words, **flags).scenario


def test_a_plain_run_has_a_plain_radio_and_assumes_nothing():
    setup = setup_of("nodes=3")
    assert setup.scenario.radio == RadioRules((LinkRules(3, 0, 256),)) and setup.scenario.radio.plain
    assert setup.scenario.radio is setup.scenario.radio
    assert setup.assumed == setup.warnings == setup.notices == ()
    assert "queue" in setup.defaults and "nodes" not in setup.defaults


def test_the_flags_reach_the_rules_and_the_server_takes_them():
    scenario = scenario_of(
        "topology=Scatter,Radius=0.04km range=60 capture='20 dB' path_loss=2 fading=Rayleigh channels=4 "
        "frame_loss=10% link=802.11a-54"
    )
    link, topology = LinkRules(16, 35, 30, 4, 0.1, 54, False, 1500), Topology("scatter", 1, 40.0, 60.0)
    assert scenario.radio == RadioRules((link,), topology, False, 100.0, 2.0, True, 4)
    assert read_radio(scenario.radio, 16) == scenario.radio
    assert (scenario.topology, scenario.range, scenario.capture) == ("scatter,radius=40m", "60m", "20dB")
    assert scenario.success_cost == 0  # it is a wakeup
    assert scenario_of(**vars(scenario)) == scenario


@pytest.mark.parametrize(
    ("words", "room"),
    [
        ("topology=room", True),
        ("topology=hidden,sides=1", True),
        ("topology=hidden,sides=all nodes=1", True),
        ("topology=hidden nodes=2", False),
        ("topology=hidden,sides=all", False),
        ("topology=chain nodes=2", True),
        ("topology=chain nodes=3", False),
        ("topology=row nodes=2", True),
        ("topology=row nodes=3", False),
        ("topology=scatter", True),
        ("topology=scatter range=1km", False),
    ],
)
def test_a_room_is_where_all_hear_all(words, room):
    setup = setup_of(words)
    assert setup.scenario.radio.room == room
    assert any("no common slot" in line for line in setup.assumed) != room


@pytest.mark.parametrize(
    ("words", "queue"),
    [
        ("topology=room until=9", "unlimited"),
        ("topology=hidden", "shared"),
        ("adversary=periodic,every=5 until=all", "unlimited"),
        ("adversary=bursts,rate=1,on=1,off=1 until=9", "unlimited"),
        ("adversary=periodic,every=5", "shared"),
        ("frame_loss=0.1 channels=2 capture=3dB fading=rayleigh until=9", "shared"),
    ],
)
def test_the_default_queue(words, queue):
    assert scenario_of(words).queue == queue


@pytest.mark.parametrize(
    ("written", "spelling", "holds"),
    [
        ("802.11A-54,RTS=off,bytes=1500", "802.11a-54", (35, 30, 4)),
        ("802.11a-6", "802.11a-6", (240, 233, 4)),
        # The data takes 20 + 4 * 20 us, a success 100 + 16 + 28 + 34 + 128, and a collision 86.
        ("802.11a-24, rts=true, bytes=200", "802.11a-24,bytes=200,rts=on", (33, 9, 4)),
        (f"gap=0,{EQUAL}", EQUAL, (0, 0, 0)),
        ("slot=9us,success=90us,collision=45us,bits=8,gap=34us", None, (9, 4, 4)),
    ],
)
def test_a_link_has_one_spelling_and_its_holds(written, spelling, holds):
    assert read_link(written) == (spelling or written)
    link = link_of(read_link(written))
    assert (link.success_cost, link.cost, link.gap) == holds


def test_a_group_has_its_own_link_loss_and_adversary():
    own = "set=group2.link=802.11a-6,rts=on set=group2.frame-loss=0 set=group2.adversary=poisson,rate=9/s"
    setup = setup_of(f"{GROUPS} frame_loss=0.5 {own}")
    scenario = setup.scenario
    assert scenario.radio.links == (
        LinkRules(4, 35, 30, 4, 0.5, 54, False, 1500),
        LinkRules(1, 254, 9, 4, 0.0, 6, True, 1500),
    )
    assert (scenario.shared_terms.nodes, scenario.terms_of(1)[:2]) == (4, (1, 9))
    assert Player(setup.adversary, scenario.shared_terms, 0, 0).open().activate == 4
    player = Player(setup.groups[1].adversary, scenario.terms_of(1), 0, 0)
    player.open()
    assert {player.decide(1).nodes for _ in range(20)} == {((0, 1),)}
    assert scenario_of(**vars(scenario)) == scenario


def test_a_run_whose_groups_all_have_adversaries_can_be_run_again():
    scenario = scenario_of(f"{GROUPS} set=group1.adversary=saturate set=group2.adversary=batch")
    assert (scenario.adversary, scenario.shared_terms.nodes) == ("per-group", 0)
    assert scenario_of(**vars(scenario)) == scenario


@pytest.mark.parametrize(
    ("changed", "written"),
    [
        ("set=jam=0.1 set=frame-loss=0.2", "jam=0.1 frame_loss=0.2"),
        ("protocol=aloha set=protocol.p=0.25", "protocol=aloha,p=0.25"),
        ("adversary=poisson set=adversary.rate=0.5", "adversary=poisson,rate=0.5"),
        ("set=link.rts=on set=link=802.11a-9,bytes=90", "link=802.11a-9,bytes=90,rts=on"),
        (f"link={EQUAL} set=link.collision=3ms", "link=slot=1ms,success=1ms,collision=3ms,bits=1000"),
        ("topology=hidden set=topology.sides=3", "topology=hidden,sides=3"),
        ("until=9 group=1:dcf set=group1.cw_min=3 set=group1.nodes=5", "until=9 group=5:dcf,cw_min=3"),
        ("until=9 group=1:dcf set=group1.p=0.5 set=group1.protocol=aloha", "until=9 group=1:aloha,p=0.5"),
        (f"{GROUPS} set=group2.link.rts=on", f"{GROUPS} set=group2.link=802.11a-54,rts=on"),
    ],
)
def test_set_gives_what_the_flags_would(changed, written):
    assert scenario_of(changed, seed=1) == scenario_of(written, seed=1)


def test_a_parameter_of_the_same_name_comes_first():
    def mine(link="a"):
        yield

    [group] = scenario_of(group=[(1, mine)], set={"group1.link": "b,c"}, until=9).group
    assert group.link is None and "b,c" in group.protocol


def test_a_scenario_file_takes_it_all_and_set_overrides_it(tmp_path):
    (folder := tmp_path / "elsewhere").mkdir()
    (folder / "t.csv").write_text("name,hears\na,\nb,\n")
    (folder / "s.toml").write_text(
        'topology = "t.csv"\nlink = "802.11a-54"\nuntil = 9\nchannels = 2\n[set]\nlink.rts = true\n'
        '[[group]]\nnodes = 2\nprotocol = "dcf"\nlink = "802.11a-6"\nframe-loss = 0.5\nadversary = "batch"\n'
    )
    (tmp_path / "a.csv").write_text("slot,count\n1,2\n")
    scenario = scenario_of("set=channels=3 set=group1.adversary=script,file=a.csv", file=folder / "s.toml")
    assert (scenario.link, scenario.channels, scenario.radio.room) == ("802.11a-54,rts=on", 3, False)
    [group] = scenario.group
    assert (group.link, group.frame_loss) == ("802.11a-6", 0.5)
    assert group.adversary == f"script,file={tmp_path / 'a.csv'}"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("topology=hiden", "neither a topology nor a file; did you mean hidden"),
        ("topology=absent.csv", "cannot read"),
        ("topology=hidden,sides=0", "sides: expected a whole number"),
        ("topology=chain,sides=2", "chain takes no settings"),
        ("topology=scatter,range=9m", "that is the flag --range"),
        ("topology=chain nodes=1", "at least 2 nodes"),
        ("topology=row nodes=100001", "the limit is 100,000 nodes"),
        ("topology=scatter range=50m nodes=10000", "pairs of radios would hear each other"),
        ("topology=hidden range=9m", "--range: it would do nothing without positions"),
        ("topology=scatter range=0", "a distance is from"),
        ("topology=scatter path_loss=3", "--path-loss: it would do nothing without --capture$"),
        ("capture=3dB fading=rayleigh path_loss=3", "--path-loss: it would do nothing without positions"),
        ("fading=rayleigh", "--fading: it would do nothing without --capture"),
        ("capture=3dB", "all powers would be equal"),
        ("topology=scatter capture=3dB path_loss=0", "all powers would be equal"),
        ("topology=scatter capture=0dB", "above 0dB"),
        ("topology=scatter capture=10", "needs its unit"),
        ("topology=hidden late=drop", "--late: drop needs a common slot.*--late wait"),
        ("topology=hidden queue=shared until=9", "--queue: a shared queue needs a common slot"),
        ("topology=hidden protocol=tdma until=9", "slot, success and collision are equal"),
        (f"{GROUPS} topology=row group=1:aloha-q", "aloha-q needs a common slot"),
        ("frame_loss=1", "--frame-loss: .*bound the trial"),
        ("group=1:dcf group=1:dcf until=all set=group2.frame-loss=1", "of group 2 lost"),
        ("topology=scatter range=30m", "might never end"),
        ("topology=scatter range=49m until=all", "might never end"),
        ("link=802.11a-54,bytes=0", "bytes: expected a whole number"),
        ("link=802.11a-54,rts=maybe", "rts: unknown value"),
        (f"link={EQUAL},rts=on", "only a named link takes rts"),
        (f"link={EQUAL},gap=1ms", "at most the shorter hold"),
        (f"{GROUPS} set=group2.link={EQUAL}", "one slot time, but that of group 2 is 1000us"),
        ("group=1:dcf until=9 set=group1.link=802.11a-6", "needs --link too"),
        (
            f"{GROUPS} group=1:lowball set=group3.link=slot=9us,success=9us,collision=18us,bits=1",
            "group 3: on its own link, lowball needs a cost of at least 2, not 1",
        ),
        ("group=1:dcf until=9 adversary=batch set=group1.adversary=saturate", "every group has an adversary"),
        ("group=1:dcf until=9 frame_loss=0.1 set=group1.frame-loss=0", "every group has a frame-loss"),
        (f"{GROUPS} set=group2.adversary=pair", "group 2: its adversary: .*2 or more"),
        (f"{GROUPS} set=group2.adversary=batch queue=shared", "each node needs a queue"),
        (f"{GROUPS} set=group2.adversary=manual", "only the run's adversary"),
        (f"{GROUPS} set=group3.link=802.11a-6", "--set group3.link: .*the groups are group1 to group2"),
        (f"{GROUPS} set=protocol.cw_min=3", "name the group"),
        (f"{GROUPS} set=group2.cwmin=3", "no parameter 'cwmin'"),
        (f"{GROUPS} set=group2.frame-loss=0,0.1", "has a comma"),
        (f"{GROUPS} set=link.rts=on,bytes=9", "rts: unknown value"),
        (f"{GROUPS} set=link.rts=on set=link.rts=off", "sets it too"),
        ("set=group1.nodes=3", "there are no groups"),
        ("set=link.rts=on", "there is no link to change"),
        ("set=p=0.5", "a parameter is written protocol.p"),
        ("set=jam=0.1 jam=0.2", "--jam sets it too"),
        ("set=jam", "expected NAME=VALUE"),
        ("protocol=keeper", "unknown name"),
        ("protocol=keeper spawn=0 simulate=true", "unknown name"),
        ("group=3:keeper group=1:dcf spawn=1 until=9", "unknown name"),
        ("protocol=keeper spawn=0 adversary=flood", "set flood,p="),
        ("slot=25h", "to 24h"),
        ("timeout=25h", "to 24h"),
        ("link=slot=1ns,success=1us,collision=1us,bits=1 until=300h", "more than 1e15 slot times"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_with_its_cause(words, cause):
    with pytest.raises(emu.BadInput, match=cause):
        setup_of(words)


def test_the_cures_that_the_refusals_name_work():
    assert not scenario_of(f"topology=hidden protocol=tdma until=9 link={EQUAL}").radio.room
    assert scenario_of("topology=hidden,sides=1 protocol=tdma until=9 late=drop queue=9").radio.room
    assert scenario_of("frame_loss=1 max_slots=9").radio.links[0].loss == 1
    [warning] = setup_of("topology=scatter range=25m nodes=100").warnings
    assert "cannot hear about 75% of the nodes" in warning


def test_loss_on_the_net_points_to_frame_loss():
    for engine in "", "simulate=true":
        [notice] = setup_of(f"net=loss=0.1 {engine}").notices
        assert "--frame-loss" in notice
    assert setup_of("net=delay=1ms").notices == setup_of("net=loss=0.1 frame_loss=0.1").notices == ()


@pytest.mark.parametrize(
    "words",
    [
        "protocol=keeper node_command=true",
        "protocol=keeper spawn=0",
        "group=3:keeper spawn=0 until=9",
        "group=2:dcf group=3:keeper spawn=2 until=9",
    ],
)
def test_a_name_is_enough_where_no_node_of_ours_runs_the_protocol(words):
    group = setup_of(words).groups[-1]
    assert (group.protocol, group.label) == (None, "keeper")


def test_a_trial_may_last_longer_than_a_day():
    flags = {"protocol": "dcf", "link": "802.11a-54", "adversary": "poisson,rate=1/h", "warmup": "25h"}
    [trial] = emu.run(**flags, until="168h", simulate=True, seed=1).trials
    assert trial.time == 168 * 3600 * 10**6 // 9


def test_the_compose_demo_passes_the_radio_on(monkeypatch):
    script, compose = runpy.run_path(ROOT / "scripts/container.py"), (ROOT / "docker-compose.yml").read_text()
    for flag in *script["FLAGS"], "set":
        name = "LOWBALL_" + flag.upper().replace("-", "_")
        assert f"{name}: ${{{name}" in compose
    given = {"CONTAINERS": "4", "NODES_PER_CONTAINER": "1", "PROTOCOL": "dcf", "TOPOLOGY": "hidden"}
    for name, value in (given | {"FRAME_LOSS": "0.1", "SET": "topology.sides=3 channels=2"}).items():
        monkeypatch.setenv(f"LOWBALL_{name}", value)
    flags = (flag.removeprefix("--").replace("-", "_") for flag in script["scenario_flags"]())
    scenario = scenario_of(" ".join(flags))
    assert (scenario.topology, scenario.frame_loss, scenario.channels) == ("hidden,sides=3", 0.1, 2)
