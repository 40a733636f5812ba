"""`--explain` for nodes, stations and queues."""

import math
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import networks, set_up
from slot_by_slot import Plain

import emu
from emu import Move
from emu.cli.explain.explainer import Explainer
from emu.runner.run import Run
from nodes import AwaitPacket, Chunk, Drop, station

pytestmark = pytest.mark.usefixtures("no_reading_ahead")


def explained(subject, **flags):
    setup, told = set_up({"simulate": True, "seed": 1} | flags), []
    explainer = Explainer(setup, subject, told.append)
    Run(replace(setup, diary=explainer.diary, judged=False), explainer).run()
    return "\n".join(told).strip()


@station
def once():
    yield AwaitPacket()
    yield Chunk(1, 1)
    yield AwaitPacket()
    yield Drop()


def patient():
    yield Chunk(2, 0)
    yield Chunk(1, 1)


def arrivals():
    yield Move(5, wait_time=2)  # 0, 2 and 4 for the station, and 1 and 3 for the other node
    yield Move({0: 1, 1: 1}, math.inf)


NETWORK = {"group": [(1, once), (1, patient)], "queue": 2, "adversary": arrivals, "until": 7}
NETWORK["link"] = "slot=1ms,success=4ms,collision=4ms,bits=8"
STATION = """
  slot 1: AwaitPacket()
    it gets Outcome(slots=0, sent=False, signal='quiet', delivered=False, queued=2)
  slot 1: Chunk(1, 1), so it sends
    slot 1: it sends packet 0 alone, and succeeds
    after slot 1: packet 0 is delivered, having sent 1 time; its sojourn is 4 ms
    it gets Outcome(slots=1, sent=True, signal='quiet', delivered=True, queued=1)
"""


@pytest.mark.parametrize("subject", ["node0", "node:0", "node=0", "Node 0"])
def test_a_stations_actions_and_outcomes(subject):
    told = explained(subject, **NETWORK)
    assert STATION in told
    for words in (
        "slot 1: packets 0, 2, 4 arrive\n    slot 1: packet 4 overflows",
        "in the hold after slot 1: packet 5 overflows",
        "after slot 1: packet 2 is dropped",
        "slot 2: its protocol has returned",
        "It had 4 packets: 1 delivered, 1 dropped, 2 overflowed and 0 still there.",
    ):
        assert words in told


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        ("node1", "meanwhile 1 packet overflowed\n  after slot 3: packet 1 is delivered"),
        ("node1", "slot 4: packet 3, which arrived in slot 1, has age 1\n    slots 4 to 5: Chunk(2, 0)"),
        ("3", "at node 1, and waits in the queue until slot 4\n  slots 4 to 5: Chunk(2, 0)"),
        ("5", "in the hold after slot 1: it arrives at node 0, finds the queue full, and overflows"),
        ("packet0", "slot 1: Chunk(1, 1), so it sends\n    slot 1: it sends alone, and succeeds"),
        ("2", "slot 2: Drop()\n  after slot 1: it is dropped"),
    ],
)
def test_packets_in_queues_of_their_own(subject, words):
    assert words in explained(subject, **NETWORK)


def test_a_node_of_a_wakeup_has_the_packet_with_its_number():
    assert explained("node2", nodes=3, cost=4) == explained("2", nodes=3, cost=4)


@pytest.mark.parametrize("subject", ["node0", "0"])
@pytest.mark.parametrize("protocol", ["tdma", "aloha,p=1"])
def test_a_long_story_keeps_its_beginning_and_its_end(subject, protocol):
    told = explained(subject, protocol=protocol, nodes=1, until=1000, jam=1)
    assert len(told.splitlines()) < 210 and "lines left out" in told
    assert "slot 1: it sends" in told and "slot 1,000: it sends" in told


@pytest.mark.parametrize(("subject", "words"), [("node2", "from 0 to 1"), ("node", "node3"), ("x", "node3")])
def test_what_cannot_be_explained(subject, words):
    with pytest.raises(emu.BadInput, match=words):
        explained(subject, **NETWORK)


@settings(max_examples=30)
@given(networks(), st.integers(0, 8), st.booleans())
def test_a_story_has_the_sends_of_its_subject(flags, number, of_node):
    flags |= {"trials": 1, "simulate": True}
    plain = Plain(set_up(flags), 0)
    if of_node:
        number %= len(plain.nodes)
        left = (fact for fact in plain.told if fact[0] in ("delivered", "dropped", "unfinished"))
        packets = {fact[2] for fact in left if fact[6] == number}
    else:
        packets = {number}
    told = explained(f"node{number}" if of_node else str(number), **flags).split("left out")
    slots = [slot for slot, senders, _ in plain.outcomes if packets & {*senders}]
    shown = [int(slot) for slot in re.findall(r"slot (\d+): it sends", told[0])]
    assert shown == (slots[: len(shown)] if told[1:] else slots)
