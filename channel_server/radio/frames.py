"""A frame, as the radio reports it once it has left the air."""

from typing import NamedTuple

OWN_RECEIVER, EVERYONE = -1, -2  # in place of a receiver's number; the second is a broadcast
MOST_NAMED = 20  # of the nodes that overlapped a frame
# Why a frame fails. Where several apply, it is the first of them.
CAUSES = (
    "range",  # its receiver does not hear its sender
    "jam",
    "hidden",  # it was overlapped, and its sender does not hear one of those who did so
    "sending",  # its receiver sent meanwhile
    "collision",  # it was overlapped, and its sender hears all who did so
    "loss",
)

# A packet's size in bytes and its receiver, or nothing if both are its node's usual ones. A size of 0 is that
# of the node's link.
Load = tuple[int, ...]


class Frame(NamedTuple):
    packet: int
    node: int
    to: int
    size: int
    channel: int
    time: int  # at which it began
    air: int  # the slot times for which it was on the air
    length: int  # the slot times until its hold ended
    cause: str  # why it failed, or "" if it got through
    by: tuple[int, ...]  # the nodes whose exchanges overlapped it at its receiver, ascending
    reached: tuple[int, ...]  # of a broadcast: the nodes that got it
