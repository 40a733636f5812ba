"""A repeat of an older run blames the correction of `eca` when that can be the cause, and only then."""

import json
from pathlib import Path

import pytest
from support import records

import emu
from emu.checks.replay import first_difference
from emu.results.result import result_from
from nodes import AwaitPacket, Countdown, station

BLAME = "eca kept the fixed count"
LATER_KEYS = "measured_sends", "measured_deliveries", "loss"
LIGHT = {"nodes": 2, "adversary": "poisson,rate=0.02", "until": 600}

pytestmark = pytest.mark.usefixtures("no_reading_ahead")


@station
def released_eca(rng):
    window, counter = 15, rng.randint(0, 15)
    while True:
        yield AwaitPacket()
        if (yield Countdown(counter)).delivered:
            window, counter = 15, 7
        else:
            window = min(2 * window + 1, 1023)
            counter = rng.randint(0, window)


def stored_as(name, ran, older=True, **flags):
    """Store a run of one protocol under another's name, and return its result as a reader would have it."""
    emu.run(simulate=True, protocol=ran, feedback="carrier", cost=2, seed=1, out="run", **flags)
    trace, result = records("run/trace.jsonl"), json.loads(Path("run/result.json").read_text())
    trace[0]["scenario"]["protocol"] = result["scenario"]["protocol"] = name
    for trial in (trace[-1], *result["trials"]) if older else ():
        for key in LATER_KEYS:
            del trial[key]
    Path("run/trace.jsonl").write_text("".join(json.dumps(line) + "\n" for line in trace))
    return result_from(result)


def difference(protocol=None):
    return first_difference(Path("run"), protocol, None, simulate=True)[1]


@pytest.mark.parametrize("queue", ["unlimited", "shared"])
def test_an_older_run_whose_queues_emptied_says_why_it_differs(queue):
    result = stored_as("eca", released_eca, queue=queue, **LIGHT)
    assert BLAME in difference() and BLAME not in difference("eca,cw_min=31")
    with pytest.raises(emu.BadInput, match=BLAME):
        result.packets()


@pytest.mark.parametrize(
    ("name", "ran", "flags"),
    [
        ("eca", released_eca, LIGHT | {"older": False}),
        ("mild", released_eca, LIGHT),
        ("eca", "mild", {"adversary": "saturate", "nodes": 4, "until": 100}),
        ("eca", "mild", {"adversary": "batch", "nodes": 12, "until": "all"}),  # no node gets a second packet
    ],
)
def test_another_cause_is_not_blamed_on_it(name, ran, flags):
    result = stored_as(name, ran, **flags)
    assert "the trace has" in difference() and BLAME not in difference()
    with pytest.raises(emu.BadInput, match="has changed since"):
        result.packets()


def test_an_older_saturated_run_is_repeated_though_it_lacks_the_later_totals():
    result = stored_as("eca", released_eca, adversary="saturate", nodes=4, until=100)
    assert difference() is None and len(result.packets()) == result.trials[0].activated
