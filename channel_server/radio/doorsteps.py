"""Outside a room, nothing happens at a node while it is held. What arrives there waits for its next slot."""

from collections import defaultdict
from typing import Generic, TypeVar

from channel_server.radio.air import Air, Place

T = TypeVar("T")


class Doorsteps(Generic[T]):
    def __init__(self, air: Air) -> None:
        self.ready: list[T] = []  # what has waited at places that are free again; for the caller to empty
        self._place_of, self._places = air.layout.place_of, air.places
        self._waiting: defaultdict[int, list[T]] = defaultdict(list)  # by place

    def is_held(self, node: int, time: int) -> bool:
        return self._places[self._place_of[node]].is_held(time)

    def leave_at(self, node: int, arrival: T) -> None:
        self._waiting[self._place_of[node]].append(arrival)

    def open(self, place: Place) -> None:
        if place.number in self._waiting:
            self.ready += self._waiting.pop(place.number)
