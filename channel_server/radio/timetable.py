"""Outside a room: which places have something to do in which slot of the run.

Only places that something has touched are looked at, so a node that is far from the action costs nothing.
"""

from collections.abc import Sequence
from heapq import heapify, heappop, heappush

from channel_server.radio.air import Place
from channel_server.wire import FOREVER


class Timetable:
    """A place's entry lapses when it is held. Its caller enters it again when the hold is over."""

    def __init__(self, places: Sequence[Place]) -> None:
        self._places = places
        self._slots = [FOREVER] * len(places)  # by place
        self._heap: list[tuple[int, int]] = []  # slots with places, and some that have been replaced

    def enter(self, place: Place, own_slot: int) -> None:
        """`own_slot` is the next in which the place has something to do, as its nodes count."""
        slot = own_slot + place.held
        if slot >= FOREVER:
            self._slots[place.number] = FOREVER
        elif slot != self._slots[place.number]:
            self._slots[place.number] = slot
            heappush(self._heap, (slot, place.number))
            if len(self._heap) > 2 * len(self._slots) + 64:
                self._heap = [(slot, number) for number, slot in enumerate(self._slots) if slot < FOREVER]
                heapify(self._heap)

    def first(self) -> int:
        heap, slots = self._heap, self._slots
        while heap:
            slot, number = heap[0]
            if slots[number] == slot:
                place = self._places[number]
                if not (place.busy and place.since + 1 < slot):
                    return slot
                slots[number] = FOREVER
            heappop(heap)
        return FOREVER

    def take(self, slot: int) -> list[Place]:
        """The places that are entered for that slot, before which none is."""
        due = []
        while self._heap and self._heap[0][0] <= slot and self.first() == slot:
            number = heappop(self._heap)[1]
            self._slots[number] = FOREVER
            due.append(self._places[number])
        return due
