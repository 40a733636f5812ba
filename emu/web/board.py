"""What the live page can be told of a run: its latest trials, in bounded memory.

The run writes here and browsers read, so nothing that a browser does or fails to do reaches the run.
"""

import threading
import time
from collections import OrderedDict

from emu.files.names import inert
from emu.results import events
from emu.results.trial import Trial
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup
from emu.web.assets import terms
from emu.web.chances import Chances, chances_of
from emu.web.introduction import introduction
from emu.web.node_rows import rows_are_nodes
from emu.web.radio.page_map import page_map
from emu.web.score import Score
from emu.web.sketch import Frame, Sketch

MOST_NUMBERS = 4_000_000  # of the latest trial, and again of the earlier ones together; each takes 8 bytes
MOST_TRIALS = 50
FRAME_NUMBERS = 100_000
MOST_ROWS = 4000
_SKETCHED = events.ChannelEvent | events.Progress | Trial


class Board(Watcher):
    detailed = True

    def __init__(self, setup: Setup) -> None:
        self.running = True
        self.watched = False  # whether a browser has asked for a frame
        self._introduction, self._score = introduction(setup), Score(setup.scenario)
        self._node_rows = rows_are_nodes(setup.scenario, any(each.is_station for each in setup.protocols))
        self._scenario, self._manual_moves = setup.scenario, setup.manual_moves
        self._slot_ns = setup.scenario.slot_ns  # which the scenario parses anew each time
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._status, self._message = "starting", ""
        self._earlier_size = self._finished = 0
        self._sketches: OrderedDict[int, Sketch] = OrderedDict()
        self._latest: Sketch | None = None
        self._begin(setup.first_trial)  # so that there are axes to look at while it is awaited
        self._held_until_ns = 0
        self._chances: Chances = []
        self._edition = 0  # of the terms

    def ready(self, setup: Setup, processes: int) -> None:
        with self._lock:
            self._scenario, self._status, self._message = setup.scenario, "running", ""
            self._introduction = introduction(setup)
            self._edition += 1
        if setup.protocol and setup.protocol.built_in:
            self._read_chances(setup)
        elif setup.protocol:
            threading.Thread(target=self._read_chances, args=[setup], daemon=True).start()

    def event(self, event: events.Event) -> None:
        if not isinstance(event, _SKETCHED):
            if isinstance(event, events.Notice):
                self._message = inert(event.text.partition("\n")[0])
            return
        with self._lock:
            sketch = self._latest
            if sketch is None or sketch.number != event.trial:
                sketch = self._begin(event.trial)
            sketch.take(event)
            if type(event) is Trial:
                self._finished += 1
                self._score.add(event)
            if self._slot_ns and self._scenario.radio.room:
                self._time_hold(event)

    def end(self, status: str, message: str = "") -> None:
        with self._lock:
            self.running, self._status = False, status
            self._message = "\n".join(map(inert, message.split("\n")))

    def abandon(self) -> None:
        self._closed.set()

    def frame(self, number: int | None, known: int | None, offset: int, edition: int | None) -> Frame:
        """Tell of trial `number`, or of the latest. The reader has the trial `known` up to `offset`."""
        self.watched = True
        with self._lock:
            if (
                self._manual_moves
                and self._manual_moves.phase == "waiting"
                and self._finished not in self._sketches
            ):
                self._begin(self._finished)  # "Next trial" clears the view
            sketch = self._latest if number is None else self._sketches.get(number)
            trial = sketch and sketch.frame(
                offset if sketch.number == known else -1, FRAME_NUMBERS, MOST_ROWS
            )
            if trial and sketch is self._latest and self._slot_ns:
                trial["hold_left"] = max(0, self._held_until_ns - time.monotonic_ns()) / self._slot_ns
            frame = {
                "status": self._status,
                "message": self._message,
                "finished": self._finished,
                "kept": list(self._sketches),
                "edition": self._edition,
                "terms": None if edition == self._edition else self._terms(),
                "score": self._score.rows(),
                "game": self._manual_moves and self._manual_moves.state(),
                "trial": trial,
            }
        if trial and trial["number"] != known:  # outside the lock, so that the run does not wait for it
            trial["map"] = page_map(self._scenario, trial["number"])
        return frame

    def _terms(self) -> dict[str, object]:
        return terms(self._scenario, self._chances, self._node_rows) | {"introduction": self._introduction}

    def _begin(self, number: int) -> Sketch:
        self._earlier_size += self._latest.size if self._latest else 0
        while self._earlier_size > MOST_NUMBERS or len(self._sketches) >= MOST_TRIALS:
            self._earlier_size -= self._sketches.popitem(last=False)[1].size
        self._latest = self._sketches[number] = Sketch(self._scenario, number, MOST_NUMBERS, self._node_rows)
        return self._latest

    def _time_hold(self, event: events.Event) -> None:
        if isinstance(event, events.Collided | events.Succeeded):
            until_ns = time.monotonic_ns() + (event.length - 1) * self._slot_ns
            self._held_until_ns = max(self._held_until_ns, until_ns)
        elif isinstance(event, events.Release | Trial):
            self._held_until_ns = 0

    def _read_chances(self, setup: Setup) -> None:
        assert setup.protocol
        chances = chances_of(setup.protocol, setup.scenario.cost, self._closed)
        with self._lock:
            self._chances = chances
            self._edition += 1
