"""`--explain`: one packet's story in words, from what its protocol yielded and what the channel did."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from emu.results import events
from emu.results.events import Collision, Event, Success
from emu.results.formatting import counted
from emu.results.trial import Trial
from emu.runner.watcher import Watcher
from emu.scenario.settings import Scenario
from nodes.chunk import Action, Countdown, Heard, Listen
from nodes.stepping.packet import Diary

NAMED_PACKETS = 5


class Explainer(Watcher):
    """It tells the story when its trial ends, or as much as there is when the run fails or is interrupted."""

    detailed = True
    _left: events.Packet | None

    def __init__(self, scenario: Scenario, packet: int, tell: Callable[[str], None]) -> None:
        self._wakeup, self._packet, self._tell = scenario.until == "first", packet, tell
        self._begin(0)

    def diary(self, trial: int, packet: int | None, node: int) -> Diary | None:
        return self._diary if packet == self._packet else None

    def event(self, event: Event) -> None:
        match event:
            case events.Activation(_, slot, count):
                if self._arrivals <= self._packet < self._arrivals + count:
                    self._arrived, self._started = slot, slot if self._wakeup else 0
                self._arrivals += count
            case events.Start(_, slot, count):
                self._started = slot if self._starts <= self._packet < self._starts + count else self._started
                self._starts += count
            case Collision() | Success():
                if self._packet in (event.senders if isinstance(event, Collision) else [event.packet]):
                    self._sends.append(event)
            case events.Packet() if event.packet == self._packet:
                self._left = event
            case Trial():
                self._tell("\n".join(self._story(event)))
                self._begin(event.trial + 1)

    def close(self) -> None:
        if self._arrived:
            self._tell("\n".join(self._story(None)))

    def _begin(self, trial: int) -> None:
        self._trial, self._arrivals, self._starts, self._arrived, self._started = trial, 0, 0, 0, 0
        self._diary: Diary = []
        self._sends: deque[Collision | Success] = deque()
        self._left = None

    def _story(self, trial: Trial | None) -> Iterator[str]:
        name = f"packet {self._packet} in trial {self._trial}"
        if not self._arrived:
            yield f"There is no {name}: {counted(self._arrivals, 'packet')} arrived, numbered from 0."
            return
        yield f"\nThe story of {name}:"
        if self._started == self._arrived:
            yield f"  slot {self._arrived:,}: it arrives, and has age 1"
        else:
            until = f"until slot {self._started:,}" if self._started else "to the end"
            yield f"  slot {self._arrived:,}: it arrives, and waits for a free node {until}"
        last = self._left.left if self._left else math.inf if trial is None else trial.slots or 0
        yield from self._actions(last)
        if self._left and self._left.fate != "unfinished":
            why = (
                "it is delivered"
                if self._left.fate == "delivered"
                else "its protocol returns, so it is dropped"
            )
            yield f"  after slot {last:,}: {why}, having sent {counted(self._left.sends, 'time')}"
        elif trial is None:
            yield "  (the run stopped here)"
        elif self._wakeup and trial.winner is not None:
            winner = (
                "its own success" if trial.winner == self._packet else f"the success of packet {trial.winner}"
            )
            yield f"  slot {last:,}: {winner} wakes every node"
        else:
            yield f"  after slot {last:,}: the trial ends"

    def _actions(self, last: float) -> Iterator[str]:
        first: float = self._started
        for action, following in zip(self._diary, [*self._diary[1:], None], strict=False):
            if not isinstance(action, Action) or first > last:
                continue
            heard = following if isinstance(following, Heard) else None
            most = math.inf if isinstance(action, Countdown) else action.slots
            end = min(first + (heard.slots if heard else most) - 1, last)
            slots = f"slots {first:,} to {end:,}" if end < math.inf else f"from slot {first:,}"
            yield f"  {f'slot {first:,}' if end == first else slots}: {_action(action)}"
            while self._sends and self._sends[0].slot <= end:
                yield f"    slot {self._sends[0].slot:,}: it sends{self._outcome(self._sends.popleft())}"
            if heard:
                yield f'    slot {end:,}: it hears "{heard.signal}" after {counted(heard.slots, "slot")}'
            first = end + 1

    def _outcome(self, send: Collision | Success) -> str:
        if isinstance(send, Success):
            return " alone, and succeeds"
        others = [str(packet) for packet in send.senders if packet != self._packet]
        if not others:
            return " alone, but the slot is jammed"
        more = f" and {len(others) - NAMED_PACKETS:,} more" if len(others) > NAMED_PACKETS else ""
        rivals = f"packet{'s' * (len(others) > 1)} {', '.join(others[:NAMED_PACKETS])}{more}"
        return f", and collides with {rivals}" + " in a jammed slot" * send.jammed


def _action(action: Action) -> str:
    if isinstance(action, Countdown):
        return (
            f"Countdown({action.slots}), so it lets {counted(action.slots, 'quiet slot')} pass and then sends"
        )
    slots, probability = action
    written = f"{type(action).__name__}({slots}, {probability:.4g})"
    if isinstance(action, Listen):
        return f"{written}, so it listens" + (" and may send" if probability else "")
    return (
        f"{written}, so it {'sends' if probability == 1 else 'may send' if probability else 'stays silent'}"
    )
