"""Random scenarios across every choice of the channel, with protocols and adversaries that do odd things."""

import math
import threading

from hypothesis import strategies as st
from slot_by_slot import story

from emu import Move
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.simulation.engine import simulate
from nodes import AwaitPacket, Chunk, Countdown, Drop, Listen, station


def erratic(rng):
    """Anything that a protocol may yield, in an order that depends on all that it has heard."""
    for _ in range(rng.choice([0, 1, 3, 8, 300])):
        slots, probability = rng.choice([0, 1, 1, 2, 5, 17]), rng.choice([0, 0, 0.05, 0.3, 1])
        if rng.random() < 0.4:
            yield Chunk(slots, probability)
        elif rng.random() < 0.4:
            heard = yield Countdown(slots)
            rng.seed(f"{rng.random()}{heard}")
        else:
            heard = yield Listen(math.inf if rng.random() < 0.15 else slots, probability)
            rng.seed(f"{rng.random()}{heard}")


def hopeless(rng):
    yield Chunk(rng.randrange(4), 0.4)
    yield from [Chunk(1, 0)] * rng.choice([0, 0, 127, 130])
    yield rng.choice([Chunk(math.inf, 1), Chunk(math.inf, 1), Chunk(math.inf, 0), Chunk(2, 0.5)])


@station
def fickle(rng, node, nodes):
    """Anything that a station may yield, in an order that depends on all that it has been told."""
    for _ in range(rng.choice([0, 4, 400, 400, 400])):
        slots, probability = rng.choice([0, 1, 1, 2, 5, 17]), rng.choice([0, 0.05, 0.3, 1, 1])
        endless = math.inf if rng.random() < 0.03 else slots
        actions = [Chunk(endless, probability), Listen(endless, probability), Countdown(slots), AwaitPacket()]
        outcome = yield rng.choice([*actions, *actions, Drop()])
        rng.seed(f"{rng.random()}{outcome}{node}{nodes}")


def dealer(nodes, rng, success_cost):
    """Names nodes and waits in time, by what it has seen."""
    for _ in range(rng.choice([3, 30])):
        named = {rng.randrange(nodes): rng.choice([0, 1, 1, 3]) for _ in range(rng.randrange(3))}
        wait = rng.choice([{"wait": 2}, {"wait_time": 1}, {"wait_time": 2 + success_cost}, {"wait_time": 25}])
        cuts = {"until_collision": rng.random() < 0.2, "until_success": rng.random() < 0.2}
        history = yield Move(rng.choice([named, named, 2, 9]), **wait, **cuts, jam=rng.choice([0, 0, 0, 2]))
        rng.seed(f"{rng.random()}{history}{history.time}")
    yield Move(1)


def hog(nodes):
    yield Move({0: 2, nodes - 1: math.inf}, 5)


def meddler(nodes, rng):
    """Activates and jams by what it has seen. It keeps to the nodes, so it suits a wakeup too."""
    left = nodes - 1
    history = yield Move(1, rng.randint(1, 3), jam=rng.choice([0, 2]))
    for _ in range(rng.choice([2, 12])):
        rng.seed(f"{rng.random()}{history}")
        count, wait = rng.randint(0, min(left, 3)), rng.choice([1, 2, 9, 30, math.inf])
        left -= count
        history = yield Move(count, wait, rng.random() < 0.5, rng.choice([0, 0, 1, 7]), rng.random() < 0.5)


def crowd(nodes):
    yield Move(3 * nodes, 5)
    yield Move(2, 150)
    yield Move(1)


@st.composite
def scenarios(draw):
    """Flags that `emu.run` accepts."""
    until = draw(st.sampled_from(["first", "all", "all", 1, 40, 90]))
    deaf = ["lowball", "decrease-slowly", "aloha,p=0.3", "backoff", "sawtooth", "decay,bound=8", hopeless]
    protocol = draw(
        st.sampled_from(
            [*deaf, "dcf", "tree", "multiplicative", "willard", "dcf,cw_min=1,retries=1", *[erratic] * 6]
        )
    )
    adversaries = ["batch", "drip,every=2", "uniform,span=6", "reactive", "poisson,rate=0.3", *[meddler] * 3]
    adversaries += [] if until == "first" else [crowd, "poisson,rate=0.1,packets=12"]
    flags = {
        "nodes": draw(st.integers(2, 7)),
        "cost": draw(st.sampled_from([2, 16] if protocol == "lowball" else [0, 2, 16])),
        "protocol": protocol,
        "adversary": draw(st.sampled_from(adversaries + ["saturate"] * 4 * isinstance(until, int))),
        "until": until,
        "jam": draw(st.sampled_from([0, 0, 0.02, 0.3])),
        "success_cost": 0 if until == "first" else draw(st.sampled_from([0, 3])),
        "max_slots": None if isinstance(until, int) else draw(st.sampled_from([7, 200, 200])),
        "seed": draw(st.integers(0, 10**6)),
        "trials": 2,
    }
    if protocol in [*deaf, erratic] and (protocol is erratic or draw(st.booleans())):
        flags["feedback"] = draw(st.sampled_from(["none", "success", "carrier", "ternary"]))
    return flags


@st.composite
def networks(draw):
    """The same with stations, groups, queues of their own, and real time."""
    until = draw(st.sampled_from(["all", "all", 1, 40, 90, "7ms", "150ms", "400ms"]))
    protocols = [
        *[fickle] * 6,
        erratic,
        erratic,
        "dcf,cw_min=3",
        "eca,cw_min=3",
        "tdma",
        "aloha-q",
        "aloha,p=0.3",
    ]
    group = draw(st.lists(st.tuples(st.integers(1, 3), st.sampled_from(protocols)), min_size=1, max_size=3))
    adversaries = ["batch", "poisson,rate=0.3", "poisson,rate=200/s", crowd, *[dealer] * 5]
    adversaries += [] if until == "all" else ["saturate", "saturate", hog]
    counts_down = any(protocol in ("dcf,cw_min=3", "eca,cw_min=3") for _, protocol in group)
    return {
        "group": group,
        "queue": draw(st.sampled_from(["shared", 1, 2, "unlimited"])),
        "link": "slot=1ms,success={}ms,collision={}ms,bits=8".format(
            *draw(st.sampled_from([(1, 1), (6, 4)]))
        ),
        "adversary": draw(st.sampled_from(adversaries)),
        "until": until,
        "warmup": None if until in (1, "7ms") else draw(st.sampled_from([None, None, 9, "30ms"])),
        "feedback": draw(
            st.sampled_from(["carrier", "ternary", *([] if counts_down else ["none", "success"])])
        ),
        "jam": draw(st.sampled_from([0, 0, 0.02, 0.3])),
        "max_slots": draw(st.sampled_from([7, 200, 200])) if until == "all" else None,
        "seed": draw(st.integers(0, 10**6)),
        "trials": 2,
    }


def set_up(flags):
    return prepare(from_flags(flags))


def simulated(setup):
    stream = []
    simulate(setup, stream.append, lambda: True, threading.Event())
    return story(stream)
