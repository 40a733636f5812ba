"""A run as plain lines, for a pipe or a log."""

from channel_server.radio.frames import EVERYONE, MOST_NAMED, Frame
from emu.cli.output import complain, say
from emu.cli.views.progress import ProgressLines
from emu.exact.forecast import Forecast
from emu.results import events
from emu.results.elapsed import Elapsed
from emu.results.events import ChannelEvent, Event
from emu.results.trial import Trial
from emu.results.words.cautions.channel import written_ns
from emu.results.words.formatting import REASONS, counted, paragraph, show_time, span
from emu.runner.watcher import Watcher
from emu.scenario.settings import Scenario, Setup
from emu.web.radio.phrases import WHY_IT_FAILED, radio_facts, radio_name

TOLD_TRIALS = 3  # a run of more is told as progress
TOLD_EVENTS = 40  # in one wakeup; a trial that delivers many packets shows half as many
TOLD_NAMES = 3
LONG_SECONDS = 100.0
EXCHANGES_PER_SECOND = 30_000  # roughly; it serves only to warn


class Story(Watcher):
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._few_trials = setup.scenario.trials <= TOLD_TRIALS
        self._told = 0
        self._elapsed = Elapsed(setup.scenario.radio)  # of the trial under way
        self._most_told = TOLD_EVENTS if setup.scenario.until == "first" else TOLD_EVENTS // 2
        self._lines = ProgressLines()

    @property
    def detailed(self) -> bool:
        return self._narrating

    @property
    def _narrating(self) -> bool:
        more_to_tell = self._told <= self._most_told or self._setup.scenario.until == "first"
        return self._few_trials and more_to_tell and not self._setup.json

    def tell(self, line: str) -> None:
        if not self._setup.json:
            say(line)
            self._lines.postpone()

    def progress(self, line: str) -> None:
        self._lines.offer(line)

    def forecast(self, forecast: Forecast) -> None:
        scenario = self._setup.scenario
        if (seconds := _expected_seconds(forecast, scenario)) >= LONG_SECONDS:
            holds = isinstance(scenario.until, int) and (scenario.cost or scenario.success_cost)
            holds = holds and scenario.radio.room
            length = f"about {span(seconds)}{', plus its holds' if holds else ''}"
            complain(f"This run should take {length}. --fast gives the same trials far sooner.")

    def ready(self, setup: Setup, processes: int) -> None:
        self._setup, scenario = setup, setup.scenario
        nodes = counted(scenario.nodes, "node")
        place = "simulated in memory" if scenario.simulate else f"joined in {counted(processes, 'process')}"
        self.tell(f"{nodes} {place}: {setup.label} against {setup.adversary.label}, seed {scenario.seed}")
        self.tell(_terms(scenario))
        if facts := radio_facts(scenario):
            self.tell(paragraph(f"The radio has {'; '.join(facts)}."))

    def event(self, event: Event) -> None:
        if isinstance(event, ChannelEvent):
            if isinstance(event, events.Collided | events.Succeeded):
                self._elapsed.add(event)
            if self._narrating:
                self._narrate(event)
        elif isinstance(event, Trial):
            self._sum_up(event)
        elif isinstance(event, events.Progress):
            self._elapsed.catch_up(event)
            self.progress(f"  trial {event.trial:,} is at slot {event.slot:,}")
        elif isinstance(event, events.Notice):
            complain(event.text)
        elif isinstance(event, events.Output):
            complain(event.line)

    def _narrate(self, event: ChannelEvent) -> None:
        scenario = self._setup.scenario
        if isinstance(event, events.Collided | events.Succeeded) and (frame := event.frame):
            last = event.slot if scenario.radio.room else frame.time + frame.air
            when = f"slot {last:,}" if last == event.slot else f"slots {event.slot:,} to {last:,}"
            line = f"{when}: {_fate(frame, self._setup)}"
        elif told := _describe(event, scenario, self._elapsed):
            line = f"slot {told[0]:,}: {told[1]}"
        else:
            return
        self._told += 1
        if self._told <= self._most_told or (
            isinstance(event, events.Succeeded) and scenario.until == "first"
        ):
            self.tell(f"  {line}")
        elif self._told == self._most_told + 1:
            self.tell("  (and so on; --out stores every event)")

    def _sum_up(self, trial: Trial) -> None:
        scenario = self._setup.scenario
        # Where packets leave, one trial's opening shows enough of how it goes.
        self._told = 0 if scenario.until == "first" else self._most_told + 1
        self._elapsed = Elapsed(scenario.radio)
        if not self._few_trials:
            self.progress(f"so far {trial.trial + 1:,} of {scenario.trials:,} trials are done")
            return
        if trial.reason:
            ending = f"no success, as {REASONS[trial.reason]}"
        elif scenario.until == "first":
            ending = f"the wakeup reached {counted(trial.woken, 'node')}"
        else:
            dropped = f" and {trial.dropped:,} dropped" if trial.dropped else ""
            delivered, slots = counted(trial.delivered or 0, "packet"), counted(trial.slots or 0, "slot")
            ending = f"{delivered} delivered{dropped} in {slots}"
            if scenario.timing and trial.time:
                ending += f" ({show_time(scenario.timing, trial.time)})"
        if not (trial.reason or scenario.simulate):
            ending += ";\n    that took" if scenario.link and scenario.until != "first" else " after"
            ending += f" {span(trial.wall_seconds)}"
            if scenario.slot_ns and scenario.radio.room and trial.stall_seconds and trial.time != trial.slots:
                ending += f", {span(trial.stall_seconds)} of it in holds"
        self.tell(f"  trial {trial.trial}: {ending}" + ("" if trial.faithful else " (not faithful)"))


def _terms(scenario: Scenario) -> str:
    """The channel, in short sentences."""
    if link := scenario.timing:
        slot, success, collision = (show_time(link, 1 + hold) for hold in (0, link.success_cost, link.cost))
        written = show_time(link, written_ns(scenario.link or "", "success") / link.slot_ns)
        exact = "" if written == success or scenario.until == "first" else f" of {written}"
        terms = [f"In slots of {slot}, a success{exact} takes {success}", f"a collision {collision}"]
        if any(each != link for each in scenario.links):
            terms[1] += ", unless a group has its own link"
    else:
        terms = [f"A collision costs C = {counted(scenario.cost, 'slot time')}"]
        if scenario.success_cost:
            terms.append(f"a success costs {scenario.success_cost:,}")
    if isinstance(scenario.queue, int):
        terms.append(f"each node has room for {counted(scenario.queue, 'packet')}")
    elif scenario.queue != "shared":
        terms.append("each node has its own queue")
    if scenario.jam:
        terms.append(f"{100 * scenario.jam:.3g}% of slots are jammed")
    if scenario.feedback != "none":
        terms.append(f"listeners get {scenario.feedback} feedback")
    if not scenario.simulate:
        terms.append(_pace(scenario))
    sentences = [", and ".join(terms[first : first + 2]) for first in range(0, len(terms), 2)]
    return "\n".join(f"{sentence[0].upper()}{sentence[1:]}." for sentence in sentences)


def _pace(scenario: Scenario) -> str:
    if not scenario.slot_ns:
        return "slots are unpaced"
    if scenario.timing and scenario.timing.slot_ns == scenario.slot_ns:
        return "the run is paced in real time"
    return f"a slot lasts {span(scenario.slot_ns / 1e9)}{' here' if scenario.link else ''}"


def _fate(frame: Frame, setup: Setup) -> str:
    def name(radio: int) -> str:
        return radio_name(setup.scenario, radio, setup.names)

    if frame.to == EVERYONE:
        return f"{name(frame.node)} broadcasts, and reaches {counted(len(frame.reached), 'node')}"
    if not frame.cause:
        return f"{name(frame.node)} gets through to {name(frame.to)}"
    if frame.cause not in ("hidden", "collision"):
        return f"{name(frame.node)} fails, as {WHY_IT_FAILED[frame.cause].replace('its sender', 'it')}"
    *others, last = map(name, frame.by)
    whom = f"{', '.join(others)} and {last}" if others else last
    if len(frame.by) > TOLD_NAMES:
        whom = f"{len(frame.by)}{' or more' * (len(frame.by) >= MOST_NAMED)} nodes"
    hidden = ", not all of which it can hear" if others else ", which it cannot hear"
    return f"{name(frame.node)} collides with {whom}{hidden * (frame.cause == 'hidden')}"


def _describe(event: ChannelEvent, scenario: Scenario, elapsed: Elapsed) -> tuple[int, str] | None:
    """The slot of an event and its words, or None if it is not told."""
    match event:
        case events.Activation(_, slot, count):
            early = ", in the preceding hold" * elapsed.in_hold(event)
            return slot, f"the adversary activates {counted(count, 'packet')}{early}"
        case events.Overflow(count=count, arrived=slot):
            return slot, f"node {event.node} has no room for {counted(count, 'packet')}"
        case events.Jam(_, slot, count):
            return slot, f"the adversary jams {counted(count, 'slot') if count < 2**53 else 'for good'}"
        case events.Succeeded(_, slot, packet):
            return (
                slot,
                f"packet {packet} sends alone" + ", and is delivered" * (scenario.until != "first"),
            )
        case events.Collided(_, slot, senders, _, jammed):
            packets, hold = counted(len(senders), "packet"), (event.length - 1) * scenario.slot_ns / 1e9
            what = f"a jam hits {packets}" if jammed else f"collision of {packets}"
            return slot, what + (f"; the channel is held for {span(hold)}" if hold else "")
        case events.Left(fate="dropped"):
            return event.left, f"packet {event.packet} gives up, and is dropped"
    return None


def _expected_seconds(forecast: Forecast, scenario: Scenario) -> float:
    """What `--fast` would save, or 0 if that is not known."""
    if scenario.length is not None:
        return scenario.trials * scenario.length * scenario.slot_ns / 1e9
    if forecast.expectation is None:
        return 0
    latency, cost = forecast.expectation.means
    if latency == float("inf"):
        return 0
    slots = min(latency, scenario.max_slots or latency)
    paced = (slots + cost * slots / latency) * scenario.slot_ns / 1e9
    rounds = 0 if scenario.lookahead == "auto" else slots / int(scenario.lookahead)
    exchanges = rounds * -(-forecast.packets // scenario.nodes_per_process)
    return scenario.trials * max(paced, exchanges / EXCHANGES_PER_SECOND)
