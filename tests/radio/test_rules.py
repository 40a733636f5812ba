"""The radio's rules: the worked cases, what must equal the paper's channel, and how a trial ends."""

import json
import math
import threading
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radios import Graph
from scenarios import fickle, networks, scenarios, set_up, simulated
from slot_by_slot import story
from world import MS, World

import emu
from channel_server.radio.settings import RadioRules
from channel_server.wire import FOREVER
from emu import Move
from emu.results import events
from emu.results.trial import Trial
from emu.simulation.engine import simulate
from nodes import Chunk, Listen, station

# Two independent models agree on these. `sends` and `heard` have a character for each of a node's own slots.
CASES = [json.loads(line) for line in Path(__file__).with_name("radio-cases.jsonl").read_text().splitlines()]
WIFI = {"link": "802.11a-54", "seed": 1}
QUICK = settings(max_examples=40, deadline=None, derandomize=True)


def stream_of(flags):
    stream = []
    simulate(set_up(flags), stream.append, lambda: True, threading.Event())
    return stream


def both_engines(flags):
    """The one trial, on which they agree."""
    world = World(flags, lookahead=FOREVER).play()
    assert world.story() == world.wanted()
    [trial] = world.results
    return trial


def graph(pairs, to):
    radios = range(1 + max(len(to) - 1, *to, *(radio for pair in pairs for radio in pair)))
    attributes = {f"r{each}": {"to": f"r{to[each]}"} if each < len(to) else {} for each in radios}
    return Graph(attributes, [(f"r{one}", f"r{other}") for one, other in pairs])


@pytest.mark.parametrize("engine", ["simulation", "server"])
def test_the_worked_cases(engine):
    assert len(CASES) == 41
    for case in CASES:
        heard = [""] * len(case["to"])

        @station
        def scripted(node, case=case, heard=heard):
            for action in case["sends"][node]:
                outcome = yield Listen(1, action == "x")
                letter = {"quiet": ".", "success": "s", "collision": "c"}[outcome.signal]
                heard[node] += letter.upper() if outcome.delivered else letter

        links = [
            f"slot=1ms,success={link['S'] + 1}ms,collision={link['C'] + 1}ms,bits=8,gap={link['G']}ms"
            for link in case["links"]
        ]
        groups = [
            {"nodes": 1, "protocol": scripted} | ({"link": link} if index else {})
            for index, link in enumerate(links)
        ]
        flags = {"group": groups, "link": links[0], "topology": graph(case["hears"], case["to"])}
        flags |= {"adversary": "saturate", "feedback": "ternary", "until": 400, "seed": 1}
        if engine == "server":
            World(flags, lookahead=FOREVER).play()
        else:
            stream_of(flags)
        assert heard == case["heard"], case


def as_the_papers_channel(told):
    """A story in which the frames of each slot are one outcome."""
    merged = []
    for fact in told:
        if isinstance(fact, tuple) and fact[0] == "frame":
            _, slot, frame = fact
            others = merged.pop()[2] if merged[-1][:2] == ("collision", slot) else ()
            senders = tuple(sorted((*others, frame.packet)))
            fact = "collision" if frame.cause else "success", slot, senders, frame.cause == "jam"
        merged.append(fact)
    return merged


@QUICK
@given(flags=st.one_of(scenarios(), networks()))
def test_the_radio_in_a_plain_room_gives_the_trials_of_the_papers_channel(flags):
    wanted = simulated(set_up(flags))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RadioRules, "plain", False)
        world = World({"max_slots": None} | flags, lookahead=FOREVER).play()
        told = world.story()
        assert told == world.wanted()
    assert not any(fact[0] in ("success", "collision") for fact in told if isinstance(fact, tuple))
    assert as_the_papers_channel(told) == wanted


def outcomes_in_time(stream):
    """What happened when, in terms that do not depend on how the run counts its slots."""
    sends = [
        (event.time, event.length, packet, isinstance(event, events.Succeeded))
        for event in stream
        if isinstance(event, events.Succeeded | events.Collided)
        for packet in (event.senders if isinstance(event, events.Collided) else [event.packet])
    ]
    left = [(e.packet, e.fate, e.sends, e.listens, e.sojourn) for e in stream if isinstance(e, events.Left)]
    return sorted(sends), sorted(left)


def first_three(rng):
    for _ in range(60):
        yield Move({rng.randrange(3): rng.randint(1, 2)}, wait_time=rng.randint(1, 40))


@pytest.mark.parametrize("protocol", ["dcf,cw_min=3,retries=1", "eca,cw_min=3", fickle])
@pytest.mark.parametrize("hidden", [False, True])
def test_an_idle_node_far_away_changes_nothing(protocol, hidden):
    """Without hidden nodes, that also makes a room into a run with several clocks."""
    flags = WIFI | {"protocol": protocol, "adversary": first_three, "queue": 2, "until": "25ms"}
    flags |= {"feedback": "ternary", "frame_loss": 0.1, "jam": 0.02 * hidden}

    def run(far):
        attributes = {name: {"to": "ap"} for name in "abc"} | ({"far": {"to": "farther"}} if far else {})
        edges = [("a", "ap"), ("b", "ap"), ("c", "ap"), ("a", "b"), *[("a", "c"), ("b", "c")] * (not hidden)]
        attributes |= {"ap": {}} | ({"farther": {}} if far else {})
        topology = Graph(attributes, edges + [("far", "farther")] * far)
        return outcomes_in_time(
            stream_of(flags | {"topology": topology, "protocol": same_for_any_count(protocol)})
        )

    assert run(far=True) == run(far=False) and len(run(far=False)[0]) > 20


def same_for_any_count(protocol):
    return station(lambda rng, node: fickle(rng, node, 0)) if protocol is fickle else protocol


def test_a_node_far_from_the_action_is_never_asked():
    def near_end():
        yield Move({0: math.inf, 1: math.inf})

    flags = WIFI | {
        "protocol": "dcf",
        "adversary": near_end,
        "topology": "row",
        "until": "20ms",
        "max_slots": None,
    }
    few, many = (World(flags | {"nodes": nodes}, lookahead=FOREVER).play() for nodes in (3, 30))
    assert few.results[0].sends == many.results[0].sends > 40
    assert sum(b"start" in d or b"heard" in d for d, _ in few.to_nodes) == sum(
        b"start" in d or b"heard" in d for d, _ in many.to_nodes
    )


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"topology": "room", "frame_loss": 0.1}, "jammed"),
        ({"topology": "room", "channels": 2}, None),
        ({"topology": "room", "capture": "3dB", "fading": "rayleigh"}, None),
        ({"topology": Graph({"a": {"x": 9, "y": 0}, "b": {"x": 0, "y": 9}}, []), "capture": "3dB"}, "jammed"),
        ({"topology": Graph({"a": {"x": 9, "y": 0}, "b": {"x": 0, "y": 1}}, []), "capture": "3dB"}, None),
        ({"topology": "hidden"}, "jammed"),
        ({"topology": "hidden", "adversary": "drip,every=9"}, "jammed"),
        ({"topology": "hidden", "adversary": "drip,every=9", "link": "802.11a-54,rts=on"}, None),
        ({"topology": graph([(0, 2), (1, 3)], [2, 3])}, None),
    ],
)
@pytest.mark.parametrize("until", ["first", "all"])
def test_two_stuck_senders_end_a_trial_only_where_they_can_never_get_through(flags, reason, until):
    count = {"nodes": 2} if isinstance(flags["topology"], str) else {}
    trial = both_engines(WIFI | count | {"protocol": "aloha,p=1", "until": until, "max_slots": 5000} | flags)
    assert trial.reason == reason and trial.slots < 500


def test_a_wakeups_measures_end_with_the_slot_in_which_its_winner_began():
    def listen_then_send():
        yield from (Listen(2), Chunk(1, 1), Listen(math.inf))

    def adversary():
        yield from (Move(1, 1), Move(1, 5, jam=1), Move(1, jam=9))

    topology = graph([(0, 3), (1, 4), (2, 4)], [3, 4, 4])
    flags = WIFI | {
        "protocol": listen_then_send,
        "adversary": adversary,
        "topology": topology,
        "feedback": "none",
    }
    trial = both_engines(flags)
    assert (trial.winner, trial.latency, trial.slots, trial.time, trial.woken) == (0, 3, 3, 3, 3)
    assert (trial.activated, trial.sends, trial.listens, trial.jams) == (2, 1, 4, 1)


def test_a_wakeup_that_falls_silent_at_once_still_counts_its_packets():
    def never():
        yield Chunk(math.inf, 0)

    trial = both_engines(WIFI | {"protocol": never, "topology": "hidden", "nodes": 3})
    assert (trial.reason, trial.slots, trial.activated) == ("silent", 0, 3)


def test_outside_a_room_a_wakeups_total_time_has_the_interval_of_its_latency():
    summary = emu.run(topology="hidden", trials=30, seed=2, simulate=True).summary
    assert summary.total_time == summary.latency and summary.latency.low < summary.latency.high


def test_frames_on_the_air_at_the_end_are_decided_and_count():
    flags = WIFI | {"protocol": "aloha,p=1", "adversary": "saturate", "until": 2}
    trial = both_engines(flags | {"topology": graph([(0, 2), (1, 3)], [2, 3])})
    assert (trial.slots, trial.time, trial.delivered, trial.throughput) == (2, 36, 2, 2.0)


def test_outside_a_room_nothing_is_told_before_its_time():
    flags = WIFI | {
        "protocol": "dcf",
        "adversary": "saturate",
        "topology": "hidden",
        "nodes": 4,
        "until": "9ms",
    }
    world = World(flags, slot_ns=MS, lookahead=FOREVER).play()
    frames = [event for event in world.events if isinstance(event, events.Succeeded | events.Collided)]
    assert len(frames) > 20 and all(
        0 <= each.at_ns - (each.time + each.frame.air) * MS < MS for each in frames
    )
    [trial] = [event for event in world.events if isinstance(event, Trial)]
    assert 0 <= trial.wall_seconds - trial.time / 1000 < 0.001
    assert story(world.events) == world.wanted()
