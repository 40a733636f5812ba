"""Whether a frame gets through at a radio, given what else was on the air there.

It gets through if the radio hears its sender, did not send meanwhile, and heard nothing else on its channel.
With capture it also survives other frames, if its power is far enough above the sum of theirs.
"""

from collections import deque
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
        self._place_of, self._room = layout.place_of, len(layout.near) == 1
        heard = [*map(frozenset, layout.near)]
        self._heard = [heard[place] for place in layout.place_of]  # by radio: the places that it hears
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
        node = exchange.node
        time = exchange.time
        channel = exchange.channel
        heard = self._heard[exchange.node]
        if self._place_of[radio] not in heard:
            return "range", ()
        if exchange.jammed:
            return "jam", ()
        by: set[int] = set()
        hidden = False
        for end, _, other, _ in reversed(self._sounds[radio]):
            if end > time and other is not exchange and other.channel == channel:
                hidden = hidden or self._place_of[other.node] not in heard
                if len(by) < MOST_NAMED:
                    by.add(other.node)
                elif hidden or self._room:
                    break
        if self._sends_until[radio] > time:
            return "hidden" if hidden else "sending", tuple(sorted(by | {radio}))
        if by and not (self._capture and self._captures(exchange, radio)):
            return "hidden" if hidden else "collision", tuple(sorted(by))
        if exchange.link.loss and self._chances.lost(exchange.link.loss, node, time, radio):
            return "loss", ()
        return "", tuple(sorted(by)) if by else ()

    def _captures(self, exchange: Exchange, radio: int) -> bool:
        power = self._chances.power
        own, others = power(exchange.node, exchange.time, radio), 0.0
        for end, _, other, is_rest in reversed(self._sounds[radio]):
            if end > exchange.time and other is not exchange and other.channel == exchange.channel:
                others += power(other.node, other.time, radio)
                if is_rest or own < self._capture * others:
                    return False
        return True
