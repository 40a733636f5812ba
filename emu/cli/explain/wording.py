"""The lines of a story, and the phrases that packets' and stations' stories share."""

from collections import deque
from collections.abc import Iterable, Iterator

from emu.results.events import Activation, Collided, Event, Left, Overflow, Succeeded
from emu.results.words.formatting import counted, span
from emu.scenario.link import Link
from nodes.chunk import Action, AwaitPacket, Countdown, Drop, Listen

FIRST_LINES, LAST_LINES = 150, 50
NAMED_PACKETS = 5


class Lines:
    """Keeps only the beginning and the end of a long story."""

    def __init__(self) -> None:
        self._first: list[str] = []
        self._last: deque[str] = deque(maxlen=LAST_LINES)
        self._count = 0

    def add(self, *lines: str) -> None:
        self.extend(lines)

    def extend(self, lines: Iterable[str]) -> None:
        for line in lines:
            (self._first if self._count < FIRST_LINES else self._last).append(line)
            self._count += 1

    def __iter__(self) -> Iterator[str]:
        yield from self._first
        if left_out := self._count - len(self._first) - len(self._last):
            yield f"  ({counted(left_out, 'line')} left out here; end the trial sooner to see them)"
        yield from self._last


class Moments:
    """Says when the latest packets arrived, which may have been in a hold."""

    def __init__(self, room: bool) -> None:
        self.arrival = ""
        self._room, self._free_at = room, 0

    def take(self, event: Event) -> None:
        match event:
            case Succeeded() | Collided() if self._room:  # elsewhere no hold is the whole run's
                self._free_at = max(self._free_at, event.time + event.length)
            case Overflow(arrived=slot) if not self._room:  # it may have waited for its node's hold to end
                self.arrival = f"slot {slot:,}"
            case Activation(slot=slot, time=time):
                in_hold = time is not None and time < self._free_at
                self.arrival = f"in the hold after slot {slot - 1:,}" if in_hold else f"slot {slot:,}"


def senders(send: Collided | Succeeded) -> Iterable[int]:
    return send.senders if isinstance(send, Collided) else [send.packet]


def action_in_words(action: Action | AwaitPacket | Drop) -> str:
    if isinstance(action, AwaitPacket | Drop):
        return f"{type(action).__name__}()"
    if isinstance(action, Countdown):
        quiet = counted(action.slots, "quiet slot")
        return f"Countdown({action.slots}), so it lets {quiet} pass and then sends"
    slots, probability = action
    written = f"{type(action).__name__}({slots}, {probability:.4g})"
    if isinstance(action, Listen):
        return f"{written}, so it listens" + (" and may send" if probability else "")
    return (
        f"{written}, so it {'sends' if probability == 1 else 'may send' if probability else 'stays silent'}"
    )


def fate_in_words(left: Left, link: Link | None) -> str:
    """What follows the name of a packet that was delivered or dropped."""
    sojourn = f"; its sojourn is {span(link.seconds(left.sojourn))}" if link and left.sojourn else ""
    return f"is {left.fate}, having sent {counted(left.sends, 'time')}{sojourn}"


def packets_in_words(packets: range, verb: str) -> str:
    if len(packets) == 1:
        return f"packet {packets[0]} {verb}s"
    if len(packets) <= NAMED_PACKETS:
        return f"packets {', '.join(map(str, packets))} {verb}"
    return f"{len(packets):,} packets, from packet {packets[0]} on, {verb}"
