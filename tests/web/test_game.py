"""`--adversary manual`: when a person's moves land, and that the trace alone repeats them."""

import os
import signal
import time
from pathlib import Path

import pytest
from pages import Served
from support import lowball, records, write

import emu
from emu.checks.replay import first_difference

GAME = "--adversary manual --slot 5ms --nodes 3 --nodes-per-process 3 --cost 2 --seed 1 --out game"


def stored(event):
    return [record for record in records("game/trace.jsonl") if record["event"] == event]


def assert_replays(trials):
    for simulate in False, True:
        assert first_difference(Path("game"), None, None, simulate) == (trials, None)


@pytest.mark.slow
def test_the_clock_waits_for_a_person_for_longer_than_the_timeout(start, serve):
    flags = f"{GAME} --protocol aloha,p=1 --until all --trials 2 --timeout 2s --server {serve().address}"
    page = Served(start, flags)
    page.phase("waiting")
    page.move("activate")
    page.until(lambda frame: frame["trial"]["totals"]["delivered"] == 1)
    time.sleep(3)
    page.move("jam?count=20", "activate", "finish")
    page.phase("between")
    assert page.ask("activate", "POST") == (409, "This trial is over.")
    page.move("next", "activate")
    page.until(lambda frame: frame["trial"]["number"] == frame["trial"]["totals"]["delivered"] == 1)
    page.run.signal(signal.SIGINT)
    page.run.finish(130)
    page.run.assert_no_descendants()
    [trial] = stored("trial")
    assert (trial["delivered"], trial["collisions"], trial["slots"]) == (2, 20, 31)
    assert_replays(1)


def test_a_silent_trial_ends_with_the_persons_last_move(start):
    write("mute.py", "from nodes import Chunk\ndef mute():\n    yield Chunk(2, 0)\n")
    page = Served(start, f"{GAME} --protocol mute.py:mute --jam 0.2 --trials 2")
    page.phase("waiting")
    assert page.ask("activate?count=-1", "POST")[0] == 400
    page.move("activate")
    page.until(lambda frame: frame["trial"]["slot"] > 20)
    page.move("jam", "finish")
    page.phase("between")
    page.move("next", "activate?count=9")  # with no node left asleep, this one ends by itself
    page.close(status=1)
    assert [(trial["reason"], trial["activated"]) for trial in stored("trial")] == [
        ("silent", 1),
        ("silent", 3),
    ]
    assert_replays(2)


@pytest.mark.slow
def test_a_node_that_dies_while_the_person_thinks_is_named(start):
    page = Served(start, GAME)
    page.phase("waiting")
    os.kill(page.run.family("lowball-node")[0], signal.SIGKILL)
    assert "node-0 was killed" in page.close(status=3)


def test_it_is_refused_where_nobody_could_play():
    for call in emu.run, emu.expect, emu.sweep:
        with pytest.raises(emu.BadInput, match="only in `lowball run --web`"):
            call(adversary="manual")
    for flags, cause in (
        ("", "run --web"),
        ("--web --fast", "out --fast"),
        ("--web --simulate", "out --simulate"),
    ):
        assert cause in lowball("run", "--adversary", "manual", *flags.split(), status=2).stderr


@pytest.mark.slow
def test_a_game_in_a_room_of_the_radio_shows_its_lost_frames(start):
    flags = "--adversary manual --protocol aloha,p=1 --nodes 1 --cost 1 --slot 5ms --frame-loss 0.9 --seed 1"
    page = Served(start, f"{flags} --topology room")
    page.phase("waiting")
    page.move("activate")
    trial = page.until(lambda frame: frame["trial"]["ending"])["trial"]
    assert trial["totals"]["failed"][-1] == trial["totals"]["sends"] - 1 > 0
    assert trial["map"]["labels"] == ["0", "AP"]
    page.close()
