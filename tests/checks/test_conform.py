"""Each step of `lowball conform` catches a node that is broken in it, and passes only if it was taken.

The nodes run in memory and answer at once, so nothing here waits.
"""

import asyncio

import msgpack
import pytest
from faulty_node import Node
from faulty_station import StationNode
from support import write

from channel_server.wire import encode
from emu.checks.conform import conversation
from emu.checks.conform.conversation import Conversation, Failed
from emu.checks.conform.examination import Examination
from emu.scenario.prepare import only_a_name
from nodes.loading.loader import load_protocol
from nodes.process.host import Host

# For each step: the faults that it catches, with some words of its complaint.
EVERY_NODE = {
    "joining": {
        "no-key": "LOWBALL_NODE_KEY",
        "another-protocol": "from --protocol",
        "joins-once": "the join again",
        "short-nonce": "'pong'",
        "second-socket": "another socket",
    },
    "sleeping": {"answers-unknown-kinds": "unknown kind"},
}
WAKEUP = EVERY_NODE | {
    "activation": {
        "integer-for-boolean": "exactly int, str, int, int, int, int, bool",
        "counts-from-0": "in answer to [1, 'activate'",
        "begins-once": "was repeated",
    },
    "feedback": {"first-answer-only": "in answer to [1, 'feedback'", "falsely-stuck": "it was stuck"},
    "a second trial": {"one-trial-only": "in answer to [1, 'activate'", "ignores-the-seed": "the same seed"},
    "lost feedback": {"runs-ahead": "until it is asked"},
    "repeated feedback": {"answers-once": "was repeated", "draws-anew": "was repeated"},
    "late feedback": {
        "any-age": "late copies",
        "restarts-on-a-late-copy": "late copies",
        "no-pong-in-a-trial": "'pong'",
    },
    "an offer of lookahead": {
        "plans-too-far": "`last` must be from 1 to 3",
        "plans-to-through": "slot by slot",
        "wastes-a-draw-on-a-plan": "slot by slot",
    },
    "the wakeup": {"acks-once": "'ack'", "stays-awake": "after its trial's `wake`"},
    "late copies from the trial before": {
        "waits-for-the-end": "in answer to [1, 'activate'",
        "obeys-an-old-trial": "late questions of the trial before",
        "obeys-an-old-end": "in answer to [1, 'feedback'",
        "no-old-acks": "a late copy from the trial before",
    },
    "other seeds": {"constant-seed": "different sends from different seeds"},
    "a trial slept through": {"no-ack-when-asleep": "'ack'", "forgets-a-trial-slept-through": "overtook"},
}
LISTENING = {
    "joining": {"undeclared": "+listen"},
    "sleeping": EVERY_NODE["sleeping"],
    "a packet that may listen": {"begins-once": "was repeated"},
    "`heard`, slot by slot": {"first-answer-only": "in answer to [1, 'heard'"},
    "the same seed in a later trial": {"ignores-the-seed": "with the same seed"},
    "a lost `heard`": {"runs-ahead": "until it is asked"},
    "a repeated `heard`": {"answers-once": "was repeated", "draws-anew": "was repeated"},
    "a late `heard`": {"any-age": "late copies", "restarts-on-a-late-copy": "the same seed"},
    "the next packet on the node": {
        "one-packet-only": "in answer to [1, 'start'",
        "obeys-an-old-turn": "an earlier `turn`",
        "any-turn": "an earlier `turn`",
        "keeps-drawing-in-a-trial": "with the same seed",
    },
    "room for longer offers": {"deaf-countdown": "a countdown must listen"},
    "offers that are cut short": {
        "counts-slots-that-were-cut-off": "slot by slot",
        "takes-a-cut-for-a-send": "slot by slot",
    },
    "countdowns that are put off": {
        "counts-the-put-off-slots-again": "slot by slot",
        "takes-last-for-the-age": "in answer to [1, 'heard'",
        "no-age-beyond-the-offer": "in answer to [1, 'heard'",
    },
    "the last slot": {
        "never-empty": "the offer must be empty",
        "ends-with-the-trial": 'an empty offer that says "more"',
        "never-ends-at-the-last-slot": 'an empty offer that says "end"',
    },
    "a wakeup that listens": {"no-wakeups": "False]"},
    "the end of a trial": {"acks-once": "'ack'"},
    "a `start` or `heard` of the trial before": {
        "obeys-an-old-trial": "late questions of the trial before",
        "no-old-acks": "a late copy from the trial before",
    },
    "other seeds in a later trial": {"constant-seed": "different sends from different seeds"},
    "a `start` after its trial": {"forgets-a-trial-slept-through": "overtook"},
}
STATION = {
    "joining": {"undeclared": "+station, as eca is a station"},
    "sleeping": EVERY_NODE["sleeping"],
    "a station": {"begins-once": "was repeated", "takes-number-for-node": "in answer to [1, 'station'"},
    "`outcome`, slot by slot": {
        "always-turn-1": "in answer to [1, 'outcome'",
        "first-answer-only": "in answer to [1, 'outcome'",
    },
    "the same seed in a later trial": {"ignores-the-seed": "a station that"},
    "a lost `outcome`": {"runs-ahead": "until it is asked"},
    "a repeated `outcome`": {"answers-once": "was repeated"},
    "a late `outcome`": {"any-age": "late copies", "restarts-on-a-late-copy": "an answer to"},
    "room for longer offers": {"sends-before-last": "may send only at `last`"},
    "offers that are cut short": {"takes-a-cut-for-a-send": "slot by slot"},
    "countdowns that are put off": {"counts-the-put-off-slots-again": "slot by slot"},
    "a queue that runs empty": {
        "idles-with-more": "`last` must be from 1",
        "no-later-age-after-await": "in answer to [1, 'outcome'",
        "takes-the-same-age-for-a-repeat": "got:      nothing",
    },
    "dropping a packet": {"no-later-age-after-drop": "in answer to [1, 'outcome'"},
    "a delivery with a collision's signal": {"takes-a-collision-for-a-failure": "with a success's signal"},
    "the last slot": {"never-empty": "the offer must be empty"},
    "the end of a trial": {"acks-once": "'ack'"},
    "a `station` or `outcome` of the trial before": LISTENING["a `start` or `heard` of the trial before"],
    "other seeds in a later trial": LISTENING["other seeds in a later trial"],
    "a `station` after its trial": LISTENING["a `start` after its trial"],
    "awaiting only an empty queue": {"awaits-after-a-delivery": "only when `queued` is 0"},
}
TABLES = {"aloha,p=0.3": WAKEUP, "dcf": LISTENING, "eca": STATION}


def faulty(fault, protocol):
    return StationNode(fault) if protocol == "eca" else Node(fault, listens=protocol == "dcf")


class Link(asyncio.Queue):
    """Both the socket and the inbox of a conversation with a `Node`."""

    def __init__(self, node):
        super().__init__()
        self.node = node
        for _ in range(1 if node.fault == "joins-once" else 2):
            self.post(node.join("key"))

    def post(self, message):
        if message:
            port = 2 if self.node.fault == "second-socket" and message[0] != "join" else 1
            self.put_nowait(("datagram", encode(message[0], 77, *message[1:]), ("node", port)))

    def sendto(self, datagram, address):
        _, kind, _, *fields = msgpack.unpackb(datagram)
        self.post(self.node.answer(kind, *fields))

    async def get(self):
        if self.empty():
            self.post(self.node.idle())
        return await super().get()


class Ours:
    """The node of `lowball node`, in the form of a `Node`."""

    fault = None

    def __init__(self, protocol):
        self.host = Host(load_protocol(protocol), 77, "key", "ours", 1, 0)

    def join(self, key):
        return self._unpacked(self.host.poll(0))

    def answer(self, kind, *fields):
        return self._unpacked(self.host.receive(encode(kind, 77, *fields), 0))

    def idle(self):
        return None

    def _unpacked(self, datagram):
        return datagram and [
            each for place, each in enumerate(msgpack.unpackb(datagram)) if place not in (0, 2)
        ]


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(conversation, "QUIET_SECONDS", 0)


def examine(node, protocol, feedback=None):
    """The steps that pass, and the text of what fails or is left unchecked."""
    passed, link = [], Link(node)
    program = protocol if only_a_name(protocol) else load_protocol(protocol)
    examination = Examination(program, 4, feedback, 0, passed.append)
    talk = Conversation(link, 0)
    talk.inbox = link
    try:
        return passed, "\n".join(asyncio.run(examination.take_steps(talk, "key")))
    except Failed as failure:
        return passed, f"FAILED {examination.step}{failure}"


@pytest.mark.parametrize("protocol", TABLES)
def test_a_sound_node_passes_exactly_the_steps_that_have_a_broken_one(protocol):
    passed, rest = examine(faulty("none", protocol), protocol)
    assert passed == list(TABLES[protocol]), rest


@pytest.mark.parametrize(
    ("protocol", "step", "fault"),
    [
        (protocol, step, fault)
        for protocol, table in TABLES.items()
        for step in table
        for fault in table[step]
    ],
)
def test_a_broken_node_fails_at_its_step(protocol, step, fault):
    passed, rest = examine(faulty(fault, protocol), protocol)
    assert rest.startswith(f"FAILED {step}\n") and TABLES[protocol][step][fault] in rest, rest
    assert step not in passed


def test_a_node_needs_no_countdowns():
    passed, rest = examine(Node("no-countdowns", True), "dcf")
    assert set(LISTENING) - set(passed) == {"countdowns that are put off"}
    assert "countdowns that are put off: it offered none" in rest


def test_a_station_must_let_a_slot_pass():
    assert "after 1,000 empty ones in a row" in examine(StationNode("drops-for-ever"), "eca")[1]


@pytest.mark.parametrize("protocol", ["dcf", "unheard-of,x=1"])
def test_a_station_may_have_the_name_of_any_protocol(protocol):
    assert examine(StationNode("none"), protocol)[0] == list(STATION)


def test_without_the_protocols_code_equal_seeds_are_neither_ok_nor_a_fault():
    passed, rest = examine(StationNode("constant-seed"), "unheard-of")
    assert set(STATION) - set(passed) == {"other seeds in a later trial"} and "no code for" in rest


NO_SIGNAL = {"offers that are cut short", "countdowns that are put off"}
NO_SEED = {"other seeds", "other seeds in a later trial"}
NO_HEARD = {step for step in LISTENING if "`heard`" in step and "trial" not in step} | {"the last slot"}
NO_FEEDBACK = {step for step in WAKEUP if "feedback" in step}


@pytest.mark.parametrize(
    ("protocol", "feedback", "untested"),
    [
        ("dcf", None, set()),
        ("tree", None, {"countdowns that are put off"}),
        ("lowball", None, NO_SIGNAL),
        ("aloha,p=1", None, NO_SIGNAL | NO_SEED),
        ("yield Chunk(math.inf, 0)", None, NO_SIGNAL | NO_SEED | NO_HEARD | NO_FEEDBACK),
        ("yield Countdown(9); yield Chunk(3, 0.5); yield Listen(4)", "none", NO_SIGNAL),
        ("yield Chunk(5, 0.5); yield Countdown(9); yield Listen(math.inf)", "success", set()),
        ("yield Listen(20, 0.1); yield Countdown(5); yield Chunk(2, 0)", "carrier", set()),
    ],
)
def test_our_node_conforms_and_a_step_without_a_question_is_left_unchecked(protocol, feedback, untested):
    if protocol.startswith("yield"):
        code = f"import math\nfrom nodes import *\ndef protocol():\n    {protocol}\n"
        protocol = f"{write('mine.py', code)}:protocol"
    passed, rest = examine(Ours(protocol), protocol, feedback)
    steps = {*LISTENING, *([] if "`activate` and `feedback`" in rest else WAKEUP)}
    assert "FAILED" not in rest and steps - set(passed) == untested & steps, rest
    assert all(f"{step}: " in rest for step in untested & steps)


NO_DROP = {"dropping a packet"}
NO_OUTCOME = {step for step in STATION if "`outcome`" in step and "trial" not in step} | {"the last slot"}


@pytest.mark.parametrize(
    ("protocol", "untested"),
    [
        ("eca", NO_DROP),
        ("idle-sense", NO_DROP),
        ("tdma", NO_DROP | NO_SIGNAL | NO_SEED),
        ("aloha-q", NO_DROP | NO_SIGNAL),
        ("return", NO_DROP | NO_SIGNAL | NO_SEED | NO_OUTCOME | {"a delivery with a collision's signal"}),
        ("yield Listen(9, 0.1); yield Countdown(4); yield Drop(); yield Drop(); yield AwaitPacket()", set()),
    ],
)
def test_our_stations_conform(protocol, untested):
    if protocol.startswith(("yield", "return")):
        code = f"from nodes import *\n@station\ndef mine():\n  while True: {protocol}; yield Chunk(2, 0.5)\n"
        protocol = f"{write('mine.py', code)}:mine"
    passed, rest = examine(Ours(protocol), protocol)
    assert "FAILED" not in rest and set(STATION) - set(passed) == untested & set(STATION), rest
