"""What `lowball lan` makes of its flags. None of this needs a namespace."""

import errno

import pytest
from support import lowball, write

import emu
from emu.lan.planning import plan_of, prepare_lan
from emu.namespaces import owner
from emu.scenario.flags import from_flags

BACKGROUND = {"group": ["2:dcf", "1:dcf"], "set": ["group2.adversary=saturate"]}


def planned(routes="shortest", serve=(), on=(), words=("true",), **flags):
    setup = prepare_lan(from_flags(flags))
    plan, warnings = plan_of(setup, routes, serve, on, words)
    return setup.scenario, plan, [*setup.warnings, *warnings]


def test_the_defaults():
    scenario, plan, warnings = planned()
    assert (scenario.nodes, scenario.link, scenario.queue, plan.mtu) == (2, "802.11a-6", 100, 1500)
    assert scenario.protocol.startswith("dcf,")
    assert "retries=6" in scenario.protocol
    assert not warnings


def test_routes_are_the_shortest_and_none_leaves_them_out():
    write("ring.csv", "name,hears\na,b\nb,c\nc,d\nd,e\ne,a\nf,\n")
    _, plan, warnings = planned(topology="ring.csv")
    assert [host.relays for host in plan.hosts[:2]] == [{2: 1, 3: 4}, {3: 2, 4: 0}]
    assert warnings == [
        "there is no route between node0 and node5, nor between 4 other pairs, so their frames are sent and "
        "lost"
    ]
    _, plan, _ = planned("none", topology="chain", nodes=3)
    assert plan.ipv6
    assert not any(host.relays for host in plan.hosts)


def test_every_row_is_a_node_and_neither_to_nor_the_access_point_plays_a_part():
    write("hidden.csv", "name,to,hears\nleft,right,ap\nap,,\nright,nobody,ap\n")
    _, plan, warnings = planned(topology="hidden.csv")
    assert ([host.relays for host in plan.hosts], warnings) == ([{2: 1}, {}, {0: 1}], [])
    write("far.csv", "name,x,y\na,900,0\nb,950,0\n")
    scenario, _, warnings = planned(topology="far.csv", range="100m")
    assert (scenario.radio.room, warnings) == (True, [])


def test_background_traffic_has_no_interface_and_relays_nothing():
    changes = ["group2.adversary=saturate", "group2.link=802.11a-6,bytes=99", "group3.link.bytes=600"]
    _, plan, [warning] = planned(group=["1:dcf"] * 3, set=changes, topology="chain", on=["all:true"])
    assert [host.node for host in plan.hosts] == [*plan.commands[0].nodes] == [0, 2]
    assert plan.mtu == 600
    assert "no route between node0 and node2" in warning


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"topology": "hidden"}, "Use chain"),
        ({"topology": "row"}, "Use chain"),
        ({"nodes": 251}, "addresses for 250 nodes"),
        ({"group": ["250:dcf", "1:dcf"]}, "addresses for 250 nodes"),
        ({"set": ["until=5"]}, "--set until: a lan has one trial"),
        ({"slot": "1ms"}, "keeps the pace"),
        ({"adversary": "saturate"}, "the commands make the traffic"),
        ({"queue": "shared"}, "give a number"),
        ({"link": "802.11a-6,bytes=67"}, "IP needs 68"),
        ({"routes": "babel"}, "expected shortest or none"),
        ({"on": ["ping node1"]}, "expected K:COMMAND"),
        ({"on": ["1:"]}, "expected K:COMMAND"),
        ({"serve": ["2:true"]}, "there is no node 2"),
        ({"words": ["no-such-program"]}, "not an executable program"),
        (BACKGROUND | {"on": ["2:true"]}, "node 2 has no interface"),
        (BACKGROUND | {"set": ["group1.adversary=saturate"]}, "node 0, which has no interface"),
        (BACKGROUND | {"set": ["group2.adversary=lan"]}, "lowball lan -- COMMAND"),
        ({"group": ["2:dcf"], "set": ["group1.adversary=saturate"]}, "no node would have an interface"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, message):
    with pytest.raises(emu.BadInput, match=message):
        planned(**flags)


def test_only_lan_has_the_adversary_lan_and_its_command_goes_after_two_dashes():
    with pytest.raises(emu.BadInput, match="use `lowball lan"):
        emu.run(adversary="lan", link="802.11a-6", until="1ms", simulate=True)
    assert "goes after `--`" in lowball("lan", "ping", "-c", "1", "node1", status=2).stderr


def test_a_machine_that_cannot_is_told_the_cure(monkeypatch):
    monkeypatch.setattr(owner.shutil, "which", lambda *arguments, **options: None)
    with pytest.raises(emu.BadInput, match="install iproute2"):
        owner.Namespaces(None, 1)
    monkeypatch.setattr(owner.shutil, "which", lambda *arguments, **options: "ip")
    monkeypatch.setattr(owner, "TUN", "missing")
    with pytest.raises(emu.BadInput, match="modprobe tun"):
        owner.Namespaces(None, 1)
    monkeypatch.setattr(owner.Path, "read_text", lambda path: "1\n")  # as on Ubuntu 24.04
    assert "sysctl kernel.apparmor_restrict_unprivileged_userns=0" in str(owner._refusal(errno.EPERM, ""))
