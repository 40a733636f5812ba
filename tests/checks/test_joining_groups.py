"""Which group a process joins, and that it is refused only where it lacks what that group needs."""

import sys

import pytest
from support import ROOT, essence
from world import World

import emu
from channel_server.rules import ALL, FIRST, GroupRules
from channel_server.serving.gathering import Gathering
from channel_server.transport.courier import Peer
from channel_server.wire import LISTENS, STATION

RELEASED_LISTENER = [sys.executable, str(ROOT / "tests/release/second/listening_node.py")]
WAKEUP_ONLY = [sys.executable, str(ROOT / "tests/faulty_node.py"), "none"]
RUN = {"adversary": "saturate", "until": 200, "cost": 3, "seed": 4, "trials": 2}
REAL = RUN | {"fast": True, "timeout": "60s"}


def gathering(*protocols, until=ALL):
    """Of one node from outside for each protocol."""
    groups = tuple(GroupRules(1, 1, protocol, protocol == "eca") for protocol in protocols)
    rules = World({}).rules._replace(nodes=len(groups), outside=len(groups), groups=groups, until=until)
    return Gathering(rules)


def process(protocol, *parts):
    return Peer(1, ("host", 1), "theirs", 1, protocol, None, set(parts))


@pytest.mark.parametrize(
    ("protocol", "parts", "group"),
    [
        ("eca", [STATION], 0),
        ("dcf", [LISTENS], 1),
        ("dcf", [STATION], 1),
        ("dcf,cw_min=3", [LISTENS], 2),
        ("", [STATION], 0),
        ("", [LISTENS], 1),
    ],
)
def test_a_process_goes_to_the_first_group_that_it_declares_and_suits(protocol, parts, group):
    run, peer = gathering("eca", "dcf", "dcf,cw_min=3"), process(protocol, *parts)
    assert run.enlist(peer) is None and run.groups == {peer: group}


@pytest.mark.parametrize(
    ("protocol", "parts", "until", "words"),
    [
        ("eca", [LISTENS], ALL, "unfit theirs eca is a station"),
        ("dcf", [], ALL, "unable theirs"),
        ("tree", [LISTENS], ALL, "mismatch theirs tree eca or dcf"),
        ("dcf", [STATION], FIRST, "unfit theirs it is a station, which needs an --until"),
    ],
)
def test_a_process_is_refused_by_name_for_what_it_lacks(protocol, parts, until, words):
    run = gathering("eca", "dcf", until=until)
    assert " ".join(map(str, run.enlist(process(protocol, *parts)))).startswith(words)
    assert not run.members


def test_the_released_listening_node_runs_as_a_group_beside_stations():
    theirs = {"nodes": 2, "protocol": "dcf", "node_command": RELEASED_LISTENER}
    mixed = emu.run(group=["2:eca", theirs], **REAL)
    assert essence(mixed) == essence(emu.run(group=["2:eca", "2:dcf"], simulate=True, **RUN))
    assert all(group.throughput.mean > 0 for group in mixed.groups)


def test_a_released_node_is_refused_by_name_in_a_run():
    theirs = {"nodes": 1, "protocol": "theirs", "node_command": WAKEUP_ONLY}
    with pytest.raises(emu.BadInput, match=r"faulty cannot take part .* optional part on listening"):
        emu.run(group=["1:eca", theirs], **REAL)


def test_nodes_from_outside_fill_the_groups_whose_protocols_they_declare(serve, start):
    server, groups = serve().address, ["1:tdma", "2:dcf", "2:eca"]
    for protocol, count in ("eca", 2), ("dcf", 2):
        start("node", "--server", server, "--protocol", protocol, "--count", count)
    mixed = emu.run(group=groups, server=server, spawn=1, **REAL)
    assert essence(mixed) == essence(emu.run(group=groups, simulate=True, **RUN))
