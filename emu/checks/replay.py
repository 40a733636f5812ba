"""Run a stored scenario again, on either engine, and find the first slot in which it differs from
the trace.
"""

import math
import platform
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emu.checks.games import stored_games
from emu.checks.lans import Stored, apart, with_stored_traffic
from emu.checks.replay_setup import replay_setup
from emu.errors import BadInput
from emu.results import events
from emu.results.events import ChannelEvent, Event, Progress
from emu.results.stored.run_folder import RESULT, read_document
from emu.results.stored.trace import read_trace
from emu.results.trial import Trial
from emu.results.words.formatting import counted
from emu.runner.corrected import correction
from emu.runner.run import Run
from emu.runner.watcher import Watcher

_SHOWN_NUMBERS = 40
Part = Callable[[Stored], Sequence[Stored]]


class _Fact(NamedTuple):
    """An event without its wall times. Facts sort by their slot, and by their rank within it."""

    slot: float
    rank: int
    text: str
    detail: object = None


class _Differs(Exception):
    def __init__(self, trial: int, slot: float, how: str) -> None:
        super().__init__(f"trial {trial}, {f'slot {slot}' if slot < math.inf else 'at its end'}: {how}")
        self.trial, self.slot = trial, slot


def _facts(event: ChannelEvent | Trial, placed: bool) -> Iterator[_Fact]:
    """They are `placed` at nodes and in time, unless the trace is of a release that stored neither."""
    match event:
        case events.Activation(_, slot, count, _, time, nodes):
            where = f" at time {time}" + (f" for [node, count] {_shown(nodes)}" if nodes else "")
            yield _Fact(slot, 0, f"an activation of {count}{where * placed}", nodes if placed else None)
        case events.Overflow(_, packet, count, slot, _, node):
            yield _Fact(slot, 0, f"an overflow of {count} from packet {packet} on at node {node}")
        case events.Jam(_, slot, count):
            yield _Fact(slot, 1, f"a jam of {counted(count, 'slot')}")
        case events.Start(_, slot, count, packets, nodes) if placed:
            text = f"the start of packets {_shown(packets)} at nodes {_shown(nodes)}"
            yield _Fact(slot, 2, text, (count, packets, nodes))
        case events.Start(_, slot, count):
            yield _Fact(slot, 2, f"the start of {counted(count, 'packet')}")
        case events.Noise(_, slots):
            yield from (_Fact(slot, 3, "a random jam") for slot in slots)
        case events.Collided(slot=slot, frame=frame) | events.Succeeded(slot=slot, frame=frame) if frame:
            fate = f"failing ({frame.cause})" if frame.cause else "getting through"
            by = f", overlapped by nodes {_shown(frame.by)}" * bool(frame.by)
            text = f"the frame of packet {frame.packet} from node {frame.node} {fate}{by}"
            yield _Fact(slot, 4, text, frame)
        case events.Collided(_, slot, senders, _, jammed):
            yield _Fact(slot, 4, f"a {'jammed ' * jammed}collision of packets {_shown(senders)}", senders)
        case events.Succeeded(_, slot, packet):
            yield _Fact(slot, 4, f"a success of packets [{packet}]")
        case events.Left(_, packet, _, _, slot, fate, _, listens, node, sojourn):
            where = f" at node {node}" + (f" with sojourn {sojourn}" if sojourn else "")
            text = f"packet {packet} {fate}{where * placed} after listening in {counted(listens, 'slot')}"
            yield _Fact(slot, 5, text)
        case events.Node(node=node, listens=listens) if placed:  # the rest of it follows from other facts
            yield _Fact(math.inf, 6, f"node {node} listening in {counted(listens, 'slot')}")
        case Trial():
            yield _Fact(math.inf, 7, "the end of the trial")


def _shown(items: Sequence[object]) -> str:
    return f"{list(items[:_SHOWN_NUMBERS])}{'...' * (len(items) > _SHOWN_NUMBERS)}"


class _Comparer:
    def __init__(self, folder: Path, trials: list[Trial], part: Part) -> None:
        """It compares only that part of the events."""
        scenario, stored = read_trace(folder)
        self.compared, self._part = 0, part
        self._trials, self._placed = trials, trials[0].time is not None
        # Outside a room, an event may come as many slots after its own as the longest exchange lasts.
        longest = 1 + max(max(link.success, link.collision) for link in scenario.radio.links)
        self._lag = 0 if scenario.radio.room else longest
        counting = (each for event in stored if self._counts(event.trial) for each in part(event))
        self._facts = (fact for event in counting for fact in _facts(event, self._placed))
        self._next = next(self._facts)

    def event(self, event: Event) -> None:
        if not (isinstance(event, ChannelEvent | Trial | Progress) and self._counts(event.trial)):
            return
        stored = self._trials[event.trial]
        if isinstance(event, Progress):
            # A replay that has fallen silent too late may have no further event to be caught by.
            overdue = not self._lag and event.slot > self._next.slot
            if overdue or (stored.slots is not None and event.slot > stored.slots + 1 + self._lag):
                self._differ(event.trial, _Fact(event.slot + 1, 0, "the trial still under way"))
            return
        for fact in (fact for each in self._part(event) for fact in _facts(each, self._placed)):
            if fact != self._next:
                self._differ(event.trial, fact)
            self._next = next(self._facts, fact)
        if isinstance(event, Trial):
            _compare_totals(stored, event)
            self.compared += 1

    def _counts(self, trial: int) -> bool:
        return trial < len(self._trials) and self._trials[trial].faithful

    def _differ(self, trial: int, fact: _Fact) -> None:
        first = min(self._next[:2], fact[:2])
        both = self._next, fact
        was, now = (each.text if each[:2] == first else "nothing" for each in both)
        if self._lag:  # its events do not come in the order of their slots
            was, now = (each.text + f" in slot {each.slot}" * (each.slot < math.inf) for each in both)
        if was == now:
            was, now = (f"{each.text}, {each.detail}"[:400] for each in both)
        raise _Differs(trial, first[0], f"the trace has {was}, the replay {now}")


class _Comparers(Watcher):
    detailed = True

    def __init__(self, comparers: Sequence[_Comparer]) -> None:
        self._comparers = comparers

    def event(self, event: Event) -> None:
        for comparer in self._comparers:
            comparer.event(event)


def _compare_totals(stored: Trial, again: Trial) -> None:
    if {stored.reason, again.reason} == {"silent", "max-slots"}:
        return  # a node need not say that it will never send again
    for key in "reason", "slots", "listens", "jams", "time", "warmup":
        was, now = getattr(stored, key), getattr(again, key)
        if was != now and (key == "reason" or was is not None):
            slot = min(stored.slots or 1, again.slots or 1)
            raise _Differs(stored.trial, slot, f"the trace ends with {key} {was}, the replay with {now}")


def first_difference(
    folder: Path,
    protocol: str | None,
    adversary: str | None,
    simulate: bool = False,
    group: Sequence[str] = (),
) -> tuple[int, str | None]:
    """Return how many trials were the same, and what differs in the next."""
    scenario, stored = read_trace(folder)
    trials = [event for event in stored if isinstance(event, Trial)]
    if not any(trial.faithful for trial in trials):
        raise BadInput(f"{folder} holds no faithful trial to replay")
    setup = replay_setup(scenario, len(trials), simulate, protocol, adversary, group)
    if setup.adversary.name == "manual":
        games = stored_games(read_trace(folder)[1], scenario.until)
        setup = replace(setup, adversary=replace(setup.adversary, function=games))
    parts: Sequence[Part] = [lambda event: [event]]
    if scenario.adversary == "lan" and not adversary:
        setup, parts = with_stored_traffic(setup, folder, trials[0]), apart()
    comparers = [_Comparer(folder, trials, part) for part in parts]
    comparer = comparers[-1]
    try:
        Run(setup, _Comparers(comparers)).run()
    except _Differs as difference:
        trial, stored = trials[difference.trial], read_trace(folder)[1]
        cause = correction(scenario, setup.scenario, trial, stored, difference.slot)
        return comparer.compared, f"{difference}.\nThe likely cause is that {cause}" if cause else str(
            difference
        )
    return comparer.compared, None


def python_remark(folder: Path, differs: bool) -> str | None:
    """Name the Python that made the run, if it is another one or the replay differs."""
    try:
        stored, own = read_document(folder / RESULT).get("python"), platform.python_version()
    except BadInput:  # which the audit reports
        return None
    if stored == own:
        return f"The run and the replay both used Python {own}." if differs else None
    if not (stored or differs):
        return None
    made = f"Python {stored}" if stored else "a Python whose version it did not store"
    cause = " Of the methods of `rng`, only random() is sure to draw the same in every version." * differs
    return f"The run used {made}, and the replay Python {own}.{cause}"
