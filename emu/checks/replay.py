"""Run a stored scenario again, on either engine, and find the first slot in which it differs from
the trace.
"""

import platform
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from emu.checks.games import stored_games
from emu.errors import BadInput
from emu.results import events
from emu.results.events import ChannelEvent, Event, Progress
from emu.results.formatting import counted
from emu.results.run_folder import RESULT, read_document
from emu.results.trace import read_trace
from emu.results.trial import Trial
from emu.runner.run import Run
from emu.runner.watcher import Watcher
from emu.scenario.flags import Given, from_flags
from emu.scenario.prepare import prepare
from emu.scenario.settings import Scenario, Setup

# A faithful trial depends on nothing else, so the replay is local and fast whatever the run was.
_DECISIVE = "nodes cost protocol adversary seed max_slots until feedback jam success_cost"
_PROCESSES = 64
_SHOWN_SENDERS = 40


class _Fact(NamedTuple):
    """An event without its times. Facts sort in the order in which they happen."""

    slot: float
    rank: int
    text: str
    detail: object = None


class _Differs(Exception):
    pass


def _facts(event: ChannelEvent | Trial) -> Iterator[_Fact]:
    match event:
        case events.Activation(_, slot, count):
            yield _Fact(slot, 0, f"an activation of {count}")
        case events.Jam(_, slot, count):
            yield _Fact(slot, 1, f"a jam of {counted(count, 'slot')}")
        case events.Start(_, slot, count):
            yield _Fact(slot, 2, f"the start of {counted(count, 'packet')}")
        case events.Noise(_, slots):
            yield from (_Fact(slot, 3, "a random jam") for slot in slots)
        case events.Collision(_, slot, senders, _, jammed):
            shown = f"{list(senders[:_SHOWN_SENDERS])}{'...' * (len(senders) > _SHOWN_SENDERS)}"
            yield _Fact(slot, 4, f"a {'jammed ' * jammed}collision of packets {shown}", senders)
        case events.Success(_, slot, packet):
            yield _Fact(slot, 4, f"a success of packets [{packet}]")
        case events.Packet(_, packet, _, _, slot, fate, _, listens):
            yield _Fact(slot, 5, f"packet {packet} {fate} after listening in {counted(listens, 'slot')}")
        case Trial():
            yield _Fact(float("inf"), 6, "the end of the trial")


class _Comparer(Watcher):
    detailed = True

    def __init__(self, stored: Iterator[ChannelEvent | Trial], trials: list[Trial]) -> None:
        self.compared = 0
        self._trials = trials
        self._facts = (fact for event in stored if self._counts(event.trial) for fact in _facts(event))
        self._next = next(self._facts)

    def event(self, event: Event) -> None:
        if not (isinstance(event, ChannelEvent | Trial | Progress) and self._counts(event.trial)):
            return
        stored = self._trials[event.trial]
        if isinstance(event, Progress):
            # A replay that has fallen silent too late may have no further event to be caught by.
            if event.slot > self._next.slot or (stored.slots is not None and event.slot > stored.slots + 1):
                self._differ(event.trial, _Fact(event.slot + 1, 0, "the trial still under way"))
            return
        for fact in _facts(event):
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
        was, now = (each.text if each[:2] == first else "nothing" for each in (self._next, fact))
        raise _Differs(f"trial {trial}, slot {first[0]}: the trace has {was}, the replay {now}")


def _compare_totals(stored: Trial, again: Trial) -> None:
    if {stored.reason, again.reason} == {"silent", "max-slots"}:
        return  # a node need not say that it will never send again
    for key in "reason", "slots", "listens", "jams":
        was, now = getattr(stored, key), getattr(again, key)
        if was != now and (key == "reason" or was is not None):
            place = f"trial {stored.trial}, slot {min(stored.slots or 1, again.slots or 1)}"
            raise _Differs(f"{place}: the trace ends with {key} {was}, the replay with {now}")


def first_difference(
    folder: Path, protocol: str | None, adversary: str | None, simulate: bool = False
) -> tuple[int, str | None]:
    """Return how many trials were the same, and what differs in the next."""
    scenario, stored = read_trace(folder)
    trials = [event for event in stored if isinstance(event, Trial)]
    if not any(trial.faithful for trial in trials):
        raise BadInput(f"{folder} holds no faithful trial to replay")
    setup = _setup(scenario, len(trials), protocol, adversary, simulate)
    if setup.adversary.name == "manual":
        games = stored_games(read_trace(folder)[1], scenario.until)
        setup = replace(setup, adversary=replace(setup.adversary, function=games))
    comparer = _Comparer(read_trace(folder)[1], trials)
    try:
        Run(setup, comparer).run()
    except _Differs as difference:
        return comparer.compared, str(difference)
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


def _setup(
    scenario: Scenario, trials: int, protocol: str | None, adversary: str | None, simulate: bool
) -> Setup:
    keys = _DECISIVE.split() + ([] if simulate else ["timeout", "node_command"])
    settings = {
        key: Given(value, f"the stored {key}")
        for key in keys
        if (value := getattr(scenario, key)) is not None
    }
    for key, given in ("protocol", protocol), ("adversary", adversary):
        if not given and getattr(scenario, key).startswith("<python>"):
            stored = getattr(scenario, key)
            raise BadInput(f"the stored {key} was a Python object, {stored}; name its file with --{key}")
    if scenario.protocol == "unknown" and not protocol:
        if "node_command" not in settings:
            raise BadInput(
                "the stored run's nodes did not name their protocol; name its model with --protocol"
            )
        del settings["protocol"]
    flags: dict[str, object] = {"protocol": protocol, "adversary": adversary, "trials": trials}
    if simulate:
        flags["simulate"] = True
    else:
        together = scenario.nodes_per_process if scenario.node_command else -(-scenario.nodes // _PROCESSES)
        flags |= {"fast": True, "nodes_per_process": together}
    try:
        return replace(
            prepare(settings, from_flags(flags), attended=scenario.adversary == "manual"), judged=False
        )
    except BadInput as error:
        raise BadInput(f"cannot replay: {error}. --protocol and --adversary say where they are now") from None
