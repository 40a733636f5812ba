"""What a person reads of one run is in real units, and needs no arithmetic."""

import io
import re
from dataclasses import replace

import pytest
from rich.console import Console

import emu
from emu.cli.views.live import LiveView
from emu.exact.forecast import Forecast
from emu.results import events
from emu.results.words.formatting import figure, rate_unit, show_time
from emu.results.words.summary import summary, warnings
from emu.scenario.flags import from_flags
from emu.scenario.link import link_of
from emu.scenario.prepare import prepare

WIFI = {"adversary": "saturate", "link": "802.11a-54", "until": "200ms", "simulate": True, "seed": 1}
PACED = {"protocol": "dcf", "nodes": 2, "queue": 2, "link": "802.11a-54", "until": "300s"}


def cells(lines, name):
    [line] = (line for line in lines if line.strip().startswith(name + "  "))
    return re.split(r"\s{2,}", line.strip())[1:]


def test_a_unit_suits_its_value():
    link = link_of("802.11a-54")
    assert [show_time(link, each) for each in (36, 1000, 10**6)] == ["324 us", "9 ms", "9 s"]
    assert show_time(None, 36) == "36 slot times"
    assert [rate_unit(each).show(each) for each in (0, 999, 999_999, None)] == [
        "0 b/s",
        "999 b/s",
        "1 Mb/s",
        "-",
    ]


def test_a_run_with_a_link_is_shown_in_real_units_with_the_sojourn_before_the_delay():
    result = emu.run(protocol="dcf", nodes=10, **WIFI)
    [trial], lines = result.trials, summary(result, None)
    rate, sojourn = f"{figure(trial.bits_per_second / 1e6)} Mb/s", f"{figure(trial.sojourn * 0.009)} ms"
    assert cells(lines, "throughput") == [rate] and cells(lines, "sojourn") == [sojourn]
    assert cells(lines, "99th percentile") == [f"{figure(trial.sojourn_p99 * 0.009)} ms"]
    assert cells(lines, "fairness") == [figure(trial.fairness)]
    assert f"throughput {rate}, sojourn {sojourn}" in repr(result)
    for text in "\n".join(lines), result._repr_html_():
        assert text.index(sojourn) < text.index("delay")


def test_groups_overflow_and_the_warm_up_are_shown_within_80_columns():
    groups = ["9:dcf", "1:dcf,cw_min=3,cw_max=255,retries=7"]
    flags = WIFI | {"adversary": "poisson,rate=3000/s"}
    result = emu.run(group=groups, queue=2, warmup="50ms", trials=3, **flags)
    lines, many = summary(result, None), result.groups[0]
    rate = many.throughput.mean * 12_000 / 324
    times = (f"{figure(each.mean * 0.009)} ms" for each in (many.sojourn, many.sojourn_p99))
    assert cells(lines, "1. dcf") == ["9", f"{figure(rate)} Mb/s", f"{figure(rate / 9)} Mb/s", *times]
    margin = next(line for line in lines if line.startswith("  95% interval")).split()[-2]
    half = (many.sojourn_p99.high - many.sojourn_p99.mean) * 0.009
    assert float(margin.removeprefix("+-")) == pytest.approx(half, rel=0.05)
    text = "\n".join(lines)
    assert f"{sum(trial.overflowed for trial in result.trials)} of the" in text and "warm-up of 50ms" in text
    assert max(len(line) for line in lines if not line.startswith("Warning")) < 80
    assert "per node" in result._repr_html_()


@pytest.mark.parametrize(
    ("slot", "lookahead", "seconds", "words"),
    [
        ("1ms", 1, 1.2, "1 s of the model's time took 1.2 s.*--lookahead auto"),
        ("1ms", "auto", 1.2, "fell behind.*--nodes-per-process"),
        ("1ms", 1, 1.09, "^$"),
        ("0", 1, 1.2, "^$"),
    ],
)
def test_a_paced_run_says_if_it_fell_behind(slot, lookahead, seconds, words):
    result = emu.run(protocol="dcf", nodes=4, cost=0, until=1000, simulate=True, seed=1)
    scenario = replace(result.scenario, simulate=False, slot=slot, lookahead=lookahead, spawn=4)
    paced = replace(result, scenario=scenario, trials=[replace(result.trials[0], wall_seconds=seconds)])
    assert re.search(words, " ".join(warnings(paced)))


def test_the_story_and_the_live_view_count_overflow_and_time(monkeypatch):
    warned, console = [], Console(file=io.StringIO(), width=80)
    monkeypatch.setattr("emu.cli.views.story.complain", warned.append)
    view = LiveView(prepare({}, from_flags(PACED)), console)
    view.forecast(Forecast())
    for event in (
        events.Activation(0, 1, 2, 0, 0),
        events.Start(0, 1, 2, [0, 1], [0, 1]),
        events.Succeeded(0, 1, 0, 0, 0, 36),
        events.Left(0, 0, 1, 1, 1, "delivered", 1, 0),
        events.Activation(0, 2, 3, 0, 20),
        events.Overflow(0, 4, 1, 2, 2, 0),
    ):
        view.event(event)
    console.print(view._draw())
    shown = console.file.getvalue()
    assert "about 5 minutes." in warned[0]
    for words in "3 packets, in the preceding hold", "no room for 1 packet", "333 us of 300s", "2 more are":
        assert words in shown
    assert f"{12_000 / 333:.4g} Mb/s" in shown
