"""Whatever reads events takes their own times and lengths, even where C and S would give others."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from scenarios import set_up

import emu
from emu.cli.explain.wording import Moments
from emu.cli.views.live import LiveView
from emu.report.run.course import Course, covered_before
from emu.results import events
from emu.results.elapsed import Elapsed
from emu.scenario.settings import Scenario
from emu.web.assets import terms
from emu.web.inks import group_ink
from emu.web.sketch import Sketch
from emu.web.waterfall import stored_waterfall

# No two have one length, and none has that of the default costs.
OUTCOMES = [
    events.Succeeded(0, 2, 0, 0, time=1, length=10),
    events.Collided(0, 4, (1, 2), 0, False, time=12, length=5),
    events.Succeeded(0, 5, 1, 0, time=17, length=3),
]


def test_the_page_gets_the_events_own_times():
    sketch = Sketch(Scenario(until="all"), 0, 1000)
    for event in OUTCOMES:
        sketch.take(event)
    frame = sketch.frame(0, 1000, 10)
    assert [frame["totals"][key] for key in ("time", "carried", "collision_cost")] == [20, 13, 4]
    assert frame["bins"] == [(1, 0, 1, 9), (3, 1, 0, 13), (4, 0, 1, 15)]
    assert frame["marks"][3:5] == [1, 10] and frame["marks"][-3:-1] == [17, 3]


def test_the_terminal_shows_the_events_own_times():
    console = Console(file=io.StringIO(), width=100)
    view, moments = (
        LiveView(set_up({"until": "all", "simulate": True, "seed": 1}), console),
        Moments(room=True),
    )
    for event in *OUTCOMES, events.Activation(0, 6, 1, 0, time=19):
        moments.take(event)
    for event in OUTCOMES:
        view.event(event)
    console.print(view._draw())
    assert "(cost 4)" in console.file.getvalue() and "0.650 of the time" in console.file.getvalue()
    assert moments.arrival == "in the hold after slot 5"
    moments.take(events.Activation(0, 6, 1, 0, time=20))
    assert moments.arrival == "slot 6"


@pytest.mark.parametrize("order", [1, -1])
def test_the_order_of_the_outcomes_changes_no_time(order):
    course, elapsed = Course(), Elapsed()
    for event in OUTCOMES[::order]:
        course.add(event)
        elapsed.add(event)
    assert list(course.time_through(np.arange(7.0))) == [0, 1, 11, 12, 17, 20, 21]
    assert (elapsed.through(6), elapsed.free_at) == (21, 20)


def test_stretches_may_overlap():
    covered = covered_before(np.array([4.0, 0]), np.array([2.0, 10]), np.array([0, 3, 5, 7, 99]))
    assert list(covered) == [0, 3, 6, 9, 12]


def test_the_page_gives_a_links_times_as_the_terminal_does_and_each_groups_sojourn():
    flags = {"adversary": "saturate", "link": "802.11a-54", "until": "20ms", "warmup": "5ms", "seed": 1}
    result = emu.run(simulate=True, group=["2:dcf", "1:dcf,cw_min=7"], out="run", **flags)
    assert {"a success takes 324 us", "a collision takes 279 us"} < {
        *terms(result.scenario, [], True)["facts"]
    }
    data = json.loads(re.search(r'application/json">(.*?)</script>', stored_waterfall(Path("run"), 0))[1])
    shown = [each.split() for each in data["frame"]["ending"]["group_sojourns"]]
    seconds = [float(number) * {"us": 1e-6, "ms": 1e-3}[unit] for number, unit in shown]
    assert seconds == pytest.approx([group.sojourn.mean * 9e-6 for group in result.groups], rel=1e-3)


def test_no_two_groups_share_a_colour():
    assert len({group_ink(index) for index in range(100)}) == 100


def test_each_groups_sojourn_is_summed_up_while_the_trial_runs():
    flags = {"adversary": "saturate", "link": "802.11a-54", "until": "20ms", "seed": 1}
    emu.run(simulate=True, group=["2:dcf", "1:dcf,cw_min=7"], out="run", **flags)
    data = json.loads(re.search(r'application/json">(.*?)</script>', stored_waterfall(Path("run"), 0))[1])
    assert data["frame"]["totals"]["group_sojourns"] == data["frame"]["ending"]["group_sojourns"]


def test_long_names_stay_apart():
    names = "sensor-01", "sensor-02", "kitchen-ground-floor", "kitchen-first-floor"
    Path("t.csv").write_text("name,hears\n" + "".join(f"{name},\n" for name in names))
    scenario = emu.run(simulate=True, seed=1, topology="t.csv").scenario
    assert terms(scenario, [], True)["row_names"][:4] == ["sen…r-01", "sen…r-02", "kit… 2", "kit… 3"]
