"""Whether a frame gets through at a radio, given what else was on the air there.

It gets through if the radio hears its sender, did not send meanwhile, and heard nothing else on its channel.
With capture it also survives other frames, if its power is far enough above the sum of theirs.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from channel_server.radio.chances import Chances
from channel_server.radio.frames import MOST_NAMED
from channel_server.radio.links import LinkRules
from channel_server.radio.topology import Layout


@dataclass(slots=True, eq=False)
class Exchange:
    """A frame, and the rest that follows it."""

    packet: int
    node: int
    to: int
    size: int
    channel: int
    link: LinkRules
    jammed: bool
    time: int
    leaves_air: int
    success_length: int  # with its hold
    collision_length: int
    through: bool = False


# When something on the air ends, when it began, whose it is, and whether it is a rest.
Sound = tuple[int, int, Exchange, bool]
Verdict = tuple[str, tuple[int, ...]]  # why it failed, or ""; and the nodes that overlapped it


class Reception:
    def __init__(self, layout: Layout, chances: Chances, capture: float) -> None:
        self._place_of, self._near = layout.place_of, layout.near
        self._chances, self._capture = chances, capture
        # By radio: what has lately been on the air there, the oldest first; and the same for all who hear it.
        sounds: list[deque[Sound]] = [deque() for _ in layout.near]
        around = [[sounds[place] for place in near] for near in layout.near]
        self._sounds = [sounds[place] for place in layout.place_of]
        self._sounds_around = [around[place] for place in layout.place_of]
        self._sends_until = [0] * len(layout.place_of)  # by radio
        self._longest = 0  # time on the air of any frame so far

    def begin(self, exchange: Exchange) -> None:
        time, end = exchange.time, exchange.leaves_air
        self._sends_until[exchange.node] = end
        if end - time > self._longest:
            self._longest = end - time
        self.spread((end, time, exchange, False), exchange.node)

    def spread(self, sound: Sound, radio: int) -> None:
        """Put it on the air at all who hear that radio."""
        forgotten = sound[1] - self._longest  # no frame that is still on the air began before this
        for sounds in self._sounds_around[radio]:
            sounds.append(sound)
            while sounds[0][0] <= forgotten:
                sounds.popleft()

    def judge(self, exchange: Exchange, radio: int) -> Verdict:
        """Call this when the frame leaves the air."""
        node, time = exchange.node, exchange.time
        if not self._hears(radio, node):
            return "range", ()
        if exchange.jammed:
            return "jam", ()
        by, hidden = set[int](), False
        for _, _, other, _ in self._overlaps(exchange, radio):
            hidden = hidden or not self._hears(node, other.node)
            if len(by) < MOST_NAMED:
                by.add(other.node)
            elif hidden or len(self._near) == 1:
                break
        if self._sends_until[radio] > time:
            return "hidden" if hidden else "sending", tuple(sorted(by | {radio}))
        if by and not (self._capture and self._captures(exchange, radio)):
            return "hidden" if hidden else "collision", tuple(sorted(by))
        if exchange.link.loss and self._chances.lost(exchange.link.loss, node, time, radio):
            return "loss", ()
        return "", tuple(sorted(by))

    def _hears(self, radio: int, other: int) -> bool:
        near, place = self._near[self._place_of[radio]], self._place_of[other]
        index = bisect_left(near, place)
        return index < len(near) and near[index] == place

    def _overlaps(self, exchange: Exchange, radio: int) -> Iterator[Sound]:
        time, channel = exchange.time, exchange.channel
        for sound in reversed(self._sounds[radio]):
            if sound[0] > time and sound[2] is not exchange and sound[2].channel == channel:
                yield sound

    def _captures(self, exchange: Exchange, radio: int) -> bool:
        power = self._chances.power
        own, others = power(exchange.node, exchange.time, radio), 0.0
        for _, _, other, is_rest in self._overlaps(exchange, radio):
            others += power(other.node, other.time, radio)
            if is_rest or own < self._capture * others:
                return False
        return True
