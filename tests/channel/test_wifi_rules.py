"""`eca` after its queue has emptied, and `dcf` with 802.11e's wait."""

from itertools import count

import pytest
from support import essence
from world import World

import emu
from nodes import AwaitPacket, Countdown, Listen, station
from nodes.loading.loader import load_protocol

WIFI = {"simulate": True, "link": "802.11a-54", "seed": 1}
pytestmark = pytest.mark.usefixtures("no_reading_ahead")


def test_two_eca_nodes_whose_packets_come_together_seldom_collide():
    def every_10_ms():
        for _ in range(100):
            yield emu.Move({0: 1, 1: 1}, wait_time=1111)

    [trial] = emu.run(protocol="eca", nodes=2, adversary=every_10_ms, until="all", **WIFI).trials
    assert (trial.delivered, trial.collisions) == (200, 4)


def test_saturated_eca_always_waits_the_fixed_count_after_a_success():
    @station
    def released(rng):
        window, counter = 15, rng.randint(0, 15)
        while True:
            yield AwaitPacket()
            delivered = (yield Countdown(counter)).delivered
            window = 15 if delivered else min(2 * window + 1, 1023)
            counter = 7 if delivered else rng.randint(0, window)

    flags = WIFI | {"nodes": 12, "adversary": "saturate", "until": "100ms", "feedback": "carrier"}
    assert essence(emu.run(protocol="eca", **flags)) == essence(emu.run(protocol=released, **flags))


@pytest.mark.parametrize("aifsn", [2, 3, 7])
def test_aifsn_is_a_wait_at_the_start_and_after_every_busy_slot(aifsn):
    def slot_by_slot(rng):
        for failures in count():
            counter, wait = rng.randint(0, min(16 << failures, 1024) - 1), aifsn - 2
            while wait or counter:
                if (yield Listen()).signal != "quiet":
                    wait = aifsn - 2
                elif wait:
                    wait -= 1
                else:
                    counter -= 1
            yield Listen(1, 1)

    flags = WIFI | {"adversary": "saturate", "until": "60ms", "feedback": "carrier"}
    ours, naive = (
        emu.run(group=["1:dcf", (3, each)], **flags) for each in (f"dcf,aifsn={aifsn}", slot_by_slot)
    )
    assert essence(ours) == essence(naive) and ours.groups[1].throughput.mean > 0


def test_the_server_gives_the_same_trials_with_a_wait():
    flags = {"group": ["2:dcf", "2:dcf,aifsn=4"], "adversary": "saturate", "until": 150, "cost": 3, "seed": 1}
    world = World(flags, lookahead=5).play()
    assert world.story() == world.wanted()


def test_the_default_wait_is_no_part_of_the_label():
    assert load_protocol("dcf,aifsn=2").label == load_protocol("dcf").spec == "dcf"


@pytest.mark.parametrize(("value", "words"), [("1", "at least 2"), ("2.5", "a whole number")])
def test_a_wait_that_cannot_be_is_refused(value, words):
    with pytest.raises(emu.BadInput, match=f"aifsn must be {words}"):
        emu.run(protocol=f"dcf,aifsn={value}", **WIFI)
