"""Those that declare a protocol are seated first, and a program may declare just what it was told."""

import sys
from itertools import permutations

import pytest
from support import lowball, write
from world import World

import emu
from channel_server.rules import ALL, GroupRules
from channel_server.serving.gathering import Gathering
from channel_server.transport.courier import IDLE_TIMEOUT_NS, Peer
from channel_server.wire import LISTENS, printable


def gathering(outside=True, **nodes):
    groups = tuple(GroupRules(count, count * outside, protocol) for protocol, count in nodes.items())
    total = sum(nodes.values())
    return Gathering(World({}).rules._replace(nodes=total, outside=total * outside, groups=groups, until=ALL))


def process(protocol, count=1, group=None):
    return Peer(1, ("host", 1), "theirs", count, protocol, group, {LISTENS})


@pytest.mark.parametrize("sizes", [[("", 4), ("dcf", 3)], [("", 2), ("", 2), ("dcf", 1), ("dcf", 2)]])
def test_all_find_a_place_in_whatever_order_they_join(sizes):
    for order in permutations(sizes):
        run, peers = gathering(dcf=3, tree=4), [process(*each) for each in order]
        assert [run.enlist(peer) for peer in peers] == [None] * len(peers)
        assert run.missing == 0, order
        assert run.groups == {peer: 0 if peer.protocol else 1 for peer in peers}


def test_one_that_gives_way_and_suits_no_other_group_is_idle_again():
    run, undeclared, declared = gathering(dcf=1, tree=1, aloha=1), process(""), process("dcf")
    run._lacking[2] = {False: 0, True: 1}  # the controller starts this group itself
    for peer in process("tree"), undeclared, declared:
        peer.timeout_ns = 1
        run.enlist(peer)
    assert declared in run.members and undeclared not in run.members
    assert undeclared.timeout_ns == IDLE_TIMEOUT_NS and run.missing == 1


@pytest.mark.parametrize(
    ("declared", "spawned", "taken"),
    [
        ("/a/dir/file.py:f,b=2,a=1", False, True),
        ("/a/b, c/file.py:f,a=1,b=2", False, True),
        ("/a/dir/file.py:f,b=2,a=1,at_its_default=5", True, True),
        (printable("/long" * 50 + "/file.py:f,a=1,b=2"), True, True),
        ("/a/dir/file.py:f,a=1,b=3", False, False),
        ("/a/dir/other.py:f,a=1,b=2", False, False),
        ("file.py:f,a=1", True, False),
        ("dcf", True, False),
    ],
)
def test_a_file_may_be_declared_with_its_folder(declared, spawned, taken):
    run = gathering(outside=not spawned, **{"file.py:f,a=1,b=2": 1})
    report = run.enlist(process(declared, group=0 if spawned else None))
    assert (run.missing, report and report[0]) == ((0, None) if taken else (1, "mismatch"))


@pytest.mark.slow
def test_a_program_that_copies_its_variable_runs_and_conforms():
    write("dir/file.py", "from nodes import Chunk\ndef f(p=0.5, q=1):\n    yield Chunk(99, p)\n")
    program = write(
        "copier.py",
        """
        import os, sys
        from nodes import __main__
        from nodes.loading.program import Program
        Program.label = os.environ["LOWBALL_PROTOCOL"]
        sys.exit(__main__.main(30))
        """,
    )
    protocol, command = "dir/file.py:f,q=1,p=0.3", f"{sys.executable} {program}"
    result = emu.run(protocol=protocol, node_command=command, nodes=2, fast=True, seed=1, timeout="60s")
    assert result.trials[0].woken == 2
    lowball("conform", "--protocol", protocol, "--node-command", command, "--timeout", "60s")
