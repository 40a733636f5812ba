"""Turn what a packet's protocol or a station yields, and what it is told, into lines."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator

from channel_server.radio.air import Place
from emu.cli.explain.sends import SendWords
from emu.cli.explain.wording import Lines, action_in_words
from emu.results.events import Collided, Succeeded
from emu.results.words.formatting import counted
from emu.simulation.population import PlacedDiary
from nodes.chunk import Action, AwaitPacket, Countdown, Drop, Heard, Outcome
from nodes.stepping.packet import Entry


class OwnSlots:
    """Turns a packet's ages into the run's slots. Outside a room its node's holds lie between them."""

    def __init__(self, first: int, place: Place | None = None, born: int = 0) -> None:
        self._place, self._born = place, born
        self._ages: list[int] = []  # of its busy slots
        self._shifts = [first - 1]  # the slot less the age: through each of those, and after the last

    def look(self) -> None:
        """Call this whenever a frame has left the air, since every hold has one that does."""
        if (place := self._place) and (age := place.busy_slot - self._born) > 0:
            if self._ages[-1:] != [age]:
                self._ages.append(age)
                self._shifts.append(0)
            self._shifts[-1] = place.until - age

    def slot(self, age: float) -> float:
        return age + self._shifts[bisect_left(self._ages, age)]

    def last_age(self, slot: float) -> float:
        """Through that slot."""
        busy = bisect_right(self._ages, slot, key=self.slot)
        return max(slot - self._shifts[busy], self._ages[busy - 1] if busy else 0)


class PacketDiary(PlacedDiary):
    """It is read afterwards, since a built-in protocol yields its actions ahead of their slots."""

    def __init__(self, packet: int, words: SendWords) -> None:
        self.sends: deque[Collided | Succeeded] = deque()
        self.own_slots: OwnSlots | None = None  # outside a room
        self._packet, self._words = packet, words
        self._entries: list[Entry] = []

    def count_on(self, place: Place, born: int) -> None:
        self.own_slots = OwnSlots(born + 1 + place.held, place, born)

    def look(self) -> None:
        if self.own_slots:
            self.own_slots.look()

    def append(self, entry: Entry) -> None:
        self._entries.append(entry)

    def lines(self, first: int, last: float) -> Iterator[str]:
        """Of a packet that had the slots from `first` through `last`."""
        own_slots = self.own_slots or OwnSlots(first)
        age: float = 1
        last_age = own_slots.last_age(last)
        for action, following in zip(self._entries, [*self._entries[1:], None], strict=False):
            if not isinstance(action, Action) or age > last_age:
                continue
            heard = following if isinstance(following, Heard) else None
            most = math.inf if isinstance(action, Countdown) else action.slots
            through = min(age + (heard.slots if heard else most) - 1, last_age)
            start, end = own_slots.slot(age), own_slots.slot(through)
            slots = f"slots {start:,} to {end:,}" if end < math.inf else f"from slot {start:,}"
            if end - start > through - age:
                slots += f" (held in {end - start - through + age:,} of them)"
            yield f"  {f'slot {start:,}' if end == start else slots}: {action_in_words(action)}"
            while self.sends and self.sends[0].slot <= end:
                send = self.sends.popleft()
                yield f"    slot {send.slot:,}: it sends{self._words.of(send, self._packet)}"
            if heard:
                yield f'    slot {end:,}: it hears "{heard.signal}" after {counted(heard.slots, "slot")}'
            age = through + 1


class StationDiary(PlacedDiary):
    """A station never runs ahead, so each entry becomes a line as it comes, and none is kept."""

    def __init__(self, lines: Lines | None = None) -> None:
        self.slot = 1  # in which its present action began, or its next will
        self.action: Action | AwaitPacket | Drop | None = None  # until it ends
        self.lines = lines  # None while nobody follows this station
        self._own_slot = 1  # the same slot, as its node counts
        self._place: Place | None = None

    def count_on(self, place: Place, born: int) -> None:
        self._place = place

    def append(self, entry: Entry) -> None:
        if isinstance(entry, Outcome):
            self._own_slot += entry.slots
            self.action, self.slot = None, self._own_slot + (self._place.held if self._place else 0)
            if self.lines:
                fields = ", ".join(f"{key}={value!r}" for key, value in entry._asdict().items())
                self.lines.add(f"    it gets Outcome({fields})")
        elif not isinstance(entry, Heard):
            self.action = entry
            if self.lines:
                self.lines.add(f"  slot {self.slot:,}: {action_in_words(entry)}")
