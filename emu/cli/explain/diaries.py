"""Turn what a packet's protocol or a station yields, and what it is told, into lines."""

import math
from collections import deque
from collections.abc import Iterator

from emu.cli.explain.wording import Lines, action_in_words, send_in_words
from emu.results.events import Collided, Succeeded
from emu.results.words.formatting import counted
from nodes.chunk import Action, AwaitPacket, Countdown, Drop, Heard, Outcome
from nodes.stepping.packet import Entry


class PacketDiary:
    """It is read afterwards, since a built-in protocol yields its actions ahead of their slots."""

    def __init__(self, packet: int) -> None:
        self.sends: deque[Collided | Succeeded] = deque()
        self._packet = packet
        self._entries: list[Entry] = []

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)

    def lines(self, first: float, last: float) -> Iterator[str]:
        """Of a packet that had the slots from `first` through `last`."""
        for action, following in zip(self._entries, [*self._entries[1:], None], strict=False):
            if not isinstance(action, Action) or first > last:
                continue
            heard = following if isinstance(following, Heard) else None
            most = math.inf if isinstance(action, Countdown) else action.slots
            end = min(first + (heard.slots if heard else most) - 1, last)
            slots = f"slots {first:,} to {end:,}" if end < math.inf else f"from slot {first:,}"
            yield f"  {f'slot {first:,}' if end == first else slots}: {action_in_words(action)}"
            while self.sends and self.sends[0].slot <= end:
                send = self.sends.popleft()
                yield f"    slot {send.slot:,}: it sends{send_in_words(send, self._packet)}"
            if heard:
                yield f'    slot {end:,}: it hears "{heard.signal}" after {counted(heard.slots, "slot")}'
            first = end + 1


class StationDiary:
    """A station never runs ahead, so each entry becomes a line as it comes, and none is kept."""

    def __init__(self, lines: Lines | None = None) -> None:
        self.slot = 1  # in which its present action began, or its next will
        self.action: Action | AwaitPacket | Drop | None = None  # until it ends
        self.lines = lines  # None while nobody follows this station

    def append(self, entry: Entry) -> None:
        if isinstance(entry, Outcome):
            self.action, self.slot = None, self.slot + entry.slots
            if self.lines:
                fields = ", ".join(f"{key}={value!r}" for key, value in entry._asdict().items())
                self.lines.add(f"    it gets Outcome({fields})")
        elif not isinstance(entry, Heard):
            self.action = entry
            if self.lines:
                self.lines.add(f"  slot {self.slot:,}: {action_in_words(entry)}")
