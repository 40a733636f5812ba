"""What is kept of a trial for the waterfall: true totals, in bounded memory."""

import json
import re
from pathlib import Path

import pytest

import emu
from emu.results import events
from emu.results.stored.trace import read_trace
from emu.scenario.settings import Scenario
from emu.web import marks
from emu.web.queued import MOST_QUEUED
from emu.web.sketch import BINS, Sketch
from emu.web.waterfall import stored_waterfall


def test_the_totals_are_the_trials_own_and_a_reader_misses_no_mark():
    def jammer():
        yield emu.Move(30, 5, jam=9)
        yield emu.Move(0, 1990, jam=2)
        yield emu.Move(50, 1, jam=100)

    flags = {"protocol": "dcf", "nodes": 4, "until": 2000, "jam": 0.4, "seed": 3}
    [trial] = emu.run(simulate=True, adversary=jammer, out="run", **flags).trials
    scenario, stored = read_trace(Path("run"))
    sketch, read = Sketch(scenario, 0, 10**6), []
    for event in stored:
        sketch.take(event)
        read += sketch.frame(len(read), 1, 100)["marks"]
    frame = sketch.frame(0, 10**6, 100)
    assert read == frame["marks"] != []
    keys = "collisions", "delivered", "dropped", "sends", "jams"
    assert [frame["totals"][key] for key in keys] == [getattr(trial, key) for key in keys]
    assert frame["totals"]["waiting"] == 80 - trial.delivered - len(frame["active"]) > 0


def test_packets_that_start_out_of_order_or_overflow_keep_their_own_stories():
    flags = {"adversary": "poisson,rate=6000/s", "link": "802.11a-54", "until": "30ms", "seed": 1}
    [trial] = emu.run(simulate=True, group=["3:dcf", "1:dcf,cw_min=3"], queue=4, out="run", **flags).trials
    scenario, stored = read_trace(Path("run"))
    sketch, shown, true, queued = Sketch(scenario, 0, 10**6, True), {}, {}, []
    waiting, delivered = [0] * 4, [0] * 4
    for event in stored:
        sketch.take(event)
        frame = sketch.frame(0, 0, 100)
        if isinstance(event, events.Start):
            shown |= {packet: (arrived, started) for packet, _, arrived, started, _ in frame["active"]}
        elif isinstance(event, events.Left):
            true[event.packet] = event.arrived, event.started
            delivered[event.node] += event.fate == "delivered"
        elif isinstance(event, events.Backlog):
            waiting[event.node] += event.count
            queued += ((event.packet + event.step * index, event.arrived) for index in range(event.count))
    assert shown == true and list(shown) != sorted(shown)
    assert frame["queue"] == sorted(queued) and frame["totals"]["waiting"] == len(queued) > 0
    assert frame["totals"]["overflowed"] == trial.overflowed > 0
    assert frame["nodes"] == [(waiting[n], round(delivered[n] / trial.delivered, 6)) for n in range(4)]


def stored_frame():
    return json.loads(re.search(r'application/json">(.*?)</script>', stored_waterfall(Path("run"), 0))[1])[
        "frame"
    ]


def test_nodes_that_take_turns_have_their_own_queues_and_shares_leave_out_the_warmup():
    def steady():
        while True:
            yield emu.Move(5, 7)

    flags = {"adversary": steady, "until": 200, "warmup": 100, "cost": 2, "seed": 1}
    [trial] = emu.run(simulate=True, group=["2:dcf", "1:dcf,cw_min=3"], queue=40, out="run", **flags).trials
    backlog = [event for event in read_trace(Path("run"))[1] if isinstance(event, events.Backlog)]
    queued, shares = zip(*stored_frame()["nodes"], strict=True)
    assert list(queued) == [sum(each.count for each in backlog if each.node == node) for node in range(3)]
    assert len(set(queued)) > 1
    assert shares[2] == pytest.approx(trial.groups[1]["throughput"] / trial.throughput, abs=1e-6)


@pytest.mark.parametrize("queue", ["shared", "unlimited"])
def test_an_endless_overloaded_trial_stops_growing(queue):
    sketch, sizes = Sketch(Scenario(until="all", queue=queue), 0, 10_000), []
    for slot in range(1, 2 * MOST_QUEUED + 1):
        sketch.take(events.Activation(0, slot, 2, 0))
        sketch.take(events.Collided(0, slot, (0, 1), 0, False, slot - 1, 1))
        if slot % MOST_QUEUED == 0:
            sizes.append(sketch.size)
    frame = sketch.frame(0, 10**6, 100)
    assert sizes[1] <= sizes[0] + marks.PAGE_NUMBERS and len(frame["bins"]) <= BINS
    assert sum(collisions for _, collisions, *_ in frame["bins"]) == slot
    assert frame["outset"]["slot"] + len(frame["marks"]) // 9 == slot


@pytest.mark.parametrize("protocol", ["tdma", "eca"])
def test_a_station_has_no_contention_curve(protocol):
    emu.run(simulate=True, protocol=protocol, nodes=3, adversary="saturate", until=20, out="run")
    assert '"chances":[]' in stored_waterfall(Path("run"), 0)


@pytest.mark.slow
def test_a_long_stored_trial_gives_a_small_fragment():
    flags = {"protocol": "aloha,p=0.2", "nodes": 40, "adversary": "saturate", "until": 9000, "seed": 1}
    [trial] = emu.run(simulate=True, out="run", **flags).trials
    fragment = stored_waterfall(Path("run"), 0)
    assert len(fragment) < 300_000 and not re.search(r"\b(src|href)=|fetch\(|https?:", fragment)
    frame = json.loads(re.search(r'application/json">(.*?)</script>', fragment)[1])["frame"]
    assert frame["totals"]["collisions"] == trial.collisions and 0 < frame["outset"]["slot"] < 8000
    with pytest.raises(emu.BadInput, match="no finished trial 1"):
        stored_waterfall(Path("run"), 1)
