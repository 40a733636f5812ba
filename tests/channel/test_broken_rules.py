"""When a node's wrong answers break a run, the error names the rule that they broke."""

import msgpack
import pytest
from world import MS, World

from channel_server.wire import FOREVER

WAKEUP = {"protocol": "aloha,p=0.05"}
LISTENING = {"protocol": "dcf", "feedback": "carrier", "adversary": "saturate", "until": 20}


def complaint(flags, spoil, **layout):
    """Why the server gives up on a process whose datagrams pass through `spoil`, and what it counted."""

    class Spoiled(World):
        def deliver(self, to_server, datagram, address):
            if to_server and address == ("host", 0):
                datagram = msgpack.packb(spoil(msgpack.unpackb(datagram)))
            super().deliver(to_server, datagram, address)

    world = Spoiled(flags, timeout_ns=100 * MS, **layout)
    while not (lost := [message for message in world.messages if message[0] == "lost"]):
        assert not world.done
        world.step()
    return lost[0][2], set(world.arbiter.rejected)


def answering(kind, *fields):
    def spoil(message):
        if message[1] == "answers":
            return [*message[:5], [*map(spoil, message[5])], message[6]]
        return [1, kind, *message[2:5], *fields] if message[1] in ("intent", "plan", "offer") else message

    return spoil


@pytest.mark.parametrize(
    ("answer", "reason", "rule"),
    [
        (("offer", 1, 1, 8, [], 0, "more"), "out-of-range", "`last` must be from 1 to 7"),
        (("offer", 1, 1, 0, [], 0, "more"), "out-of-range", "`last` must be from 1 to 7"),
        (("offer", 1, 1, 3, [], 0, "again"), "out-of-range", "`then` must be"),
        (("offer", 1, 1, 3, [2, 2], 0, "more"), "out-of-range", "ascending, with none twice"),
        (("offer", 1, 1, 3, [4], 0, "more"), "out-of-range", "at ages from 1 to 3"),
        (("offer", 1, 1, 3, [], 4, "more"), "out-of-range", "`listen` must be"),
        (("offer", 1, 1, 3, [], 1, "end"), "out-of-range", "`listen` must be"),
        (("offer", 1, 1, 3, [2], 1, "more"), "out-of-range", "may send only at `last`"),
        (("offer", 1, 1, 3, [3], 0, "countdown"), "out-of-range", "a countdown must listen"),
        (("offer", 1, 1, 3, [], 1, "countdown"), "out-of-range", "says countdown must send at `last`"),
        (("offer", 1, 1, 3, [2], 0, "stuck"), "out-of-range", "says stuck must send at `last`"),
        (("offer", 2, 1, 3, [], 0, "more"), "out-of-range", "`turn` must be that of the question, 1"),
        (("offer", 1, 2, 3, [], 0, "more"), "unasked", "at the age asked for"),
        (("offer", 1, 1, 3, [True], 0, "more"), "wrong-type", "only integers"),
        (("offer", 1, 1, 3, [], 0), "wrong-type", "int, int, int, list, int, str)"),
        (("intent", 1, False), "unasked", "answered with `offer`"),
        (("plan", 1, 8, [], []), "out-of-range", "`last` must be from 1 to 7"),
        (("plan", 1, 3, [2], []), "out-of-range", "pairs of an age and a member"),
        (("plan", 1, 3, [2, 5], []), "out-of-range", "pairs of an age and a member"),
        (("plan", 1, FOREVER, [8, 0], []), "out-of-range", "at ages from 1 to 7"),
        (("plan", 1, 3, [], [2]), "out-of-range", "each stuck age must be that of a send"),
    ],
)
@pytest.mark.parametrize("together", [1, 2], ids=["alone", "together"])
def test_the_rule_is_named(answer, reason, rule, together):
    flags = WAKEUP if answer[0] == "plan" else LISTENING
    why, counted = complaint(flags, answering(*answer), together=together, lookahead=7)
    assert f"rejected as {reason} (" in why and rule in why and counted == {reason}
    assert ("bundle" in why) == (together == 2 and flags is LISTENING)


def test_an_offer_after_the_last_slot_must_be_empty():
    def never_empty(message):
        return [*message[:7], max(message[6:8]), *message[8:]] if message[1] == "offer" else message

    why, _ = complaint(LISTENING, never_empty)
    assert "when `through` = `age`, the offer must be empty" in why


def test_a_bundle_must_answer_every_question():
    def one_short(message):
        return [*message[:5], message[5][1:], message[6]] if message[1] == "answers" else message

    assert "each question gets one answer" in complaint(LISTENING, one_short, together=2)[0]
