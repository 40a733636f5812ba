"""The events on the channel are made only while someone looks, and that changes no number."""

import io
from dataclasses import replace

import pytest
from rich.console import Console
from scenarios import set_up

from emu.cli.views.live import LiveView
from emu.cli.views.story import Story
from emu.results import events
from emu.runner.run import Run
from emu.runner.watcher import Watcher, Watchers
from emu.simulation import trials

LOSSY = {"protocol": "dcf,cw_min=1,retries=1", "adversary": "poisson,rate=0.2", "nodes": 4, "queue": 2}
LOSSY |= {"cost": 3, "success_cost": 5, "until": 3000, "warmup": 50, "simulate": True, "seed": 1}


class Keeper(Watcher):
    def __init__(self, detailed=False):
        self.events, self._detailed = [], detailed

    @property
    def detailed(self):
        return self._detailed

    def event(self, event):
        self.events.append(event)

    def of_kind(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


@pytest.fixture(autouse=True)
def frequent_progress(monkeypatch):
    monkeypatch.setattr(trials, "PROGRESS_SECONDS", -1)
    monkeypatch.setattr(trials, "PACKETS_PER_LOOK", 100)


def watched(keeper, **flags):
    setup = set_up(LOSSY | flags)
    return [replace(each, wall_seconds=0) for each in Run(setup, Watchers(Story(setup), keeper)).run().trials]


def test_details_stop_once_the_story_is_told():
    brief, whole = Keeper(), Keeper(detailed=True)
    told = watched(brief, trials=2)
    assert told == watched(whole, trials=2)
    assert 0 < len(brief.of_kind(events.Succeeded)) < 50
    assert len(whole.of_kind(events.Succeeded)) == sum(trial.delivered for trial in told) > 1000


def test_a_stored_run_keeps_its_details(tmp_path):
    [trial] = watched(keeper := Keeper(), out=str(tmp_path / "run"))
    assert len(keeper.of_kind(events.Succeeded)) == trial.delivered


def test_the_live_view_shows_the_same_without_details():
    def drawn(stream):
        console = Console(file=io.StringIO(), width=100)
        view = LiveView(set_up(LOSSY), Console(file=io.StringIO()))
        for event in stream:
            view.event(event)
        console.print(view._draw())
        return console.file.getvalue().splitlines()[1:]  # the first is the slot

    watched(keeper := Keeper(detailed=True))
    last = keeper.of_kind(events.Progress)[-1]
    before = keeper.events[: keeper.events.index(last)]
    on_the_channel = [event for event in before if isinstance(event, events.ChannelEvent)]
    assert last.counts.dropped and last.counts.overflowed
    assert drawn([last]) == drawn([*on_the_channel, events.Release(0, last.slot, 0)])
