"""The radio where all hear all: a slot's frames are over before the next slot, so there is one hold."""

from collections.abc import Iterable
from typing import NamedTuple

from channel_server.radio.air import Air
from channel_server.radio.frames import Frame, Load
from channel_server.wire import FOREVER


class BusySlot(NamedTuple):
    frames: list[Frame]  # in the order in which they left the air
    hold: int
    sounds_like_success: bool


def play_slot(air: Air, time: int, sends: Iterable[tuple[int, int, Load]], jammed: bool) -> BusySlot:
    """`sends` has each sender's node, packet and load. There is at least one."""
    [room], frames = air.places, []
    if jammed:
        air.jam(time, ())
    for send in sends:
        air.send(time, *send)
    while air.first < FOREVER:
        frames += air.decide()[0]
    return BusySlot(frames, room.until - time - 1, room.heard_success)
