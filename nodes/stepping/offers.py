"""Say what one packet will do in the coming slots, as far as it next listens. See "offer" in docs/wire.md.

A user's protocol is not resumed while one of its sends is undecided: that send may succeed.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from channel_server.wire import FOREVER
from nodes.chunk import Signal
from nodes.stepping.packet import OLDEST, Packet
from nodes.stepping.quota import quota
from nodes.stepping.station import Station

Then = Literal["more", "end", "stuck", "countdown", "await", "drop"]


class Offer(NamedTuple):
    last: int  # the last age that it covers
    sends: Sequence[int] = ()
    listens_from: int = 0
    then: Then = "more"


_NONE_YET = Offer(0)


class Offers:
    def __init__(self, packet: Packet) -> None:
        self.packet, self.latest = packet, _NONE_YET
        self._answered = 0

    def is_next(self, age: int, signal: Signal) -> bool:
        """Whether the latest offer can have ended at that age, with that signal."""
        last, _, listens_from, then = self.latest
        if then == "countdown":
            return age >= last
        return age == last or (signal != "quiet" and 0 < listens_from <= age < last)

    def after(self, age: int, signal: Signal, through: int) -> Offer:
        """Decide the ages after `age`, in which the packet heard `signal`, at most to `through`."""
        packet = self.packet
        if self.latest.listens_from:
            if age >= packet.last or (signal != "quiet" and packet.step == "listen"):
                packet.hear(age, signal)
            elif signal != "quiet":
                packet.last += 1  # of a countdown that is too long for one offer
        self.latest = self._decide(age + 1, through)
        self._answered += 1
        return self.latest

    def _decide(self, first: int, through: int) -> Offer:
        packet = self.packet
        if through < first:  # the trial is over, and only asks whether the packet gave up after its last slot
            if packet.age == first and packet.step in ("resume", "pause"):
                packet.advance()
            return Offer(through, then="end" if (packet.step, packet.age) == ("leave", first) else "more")
        if packet.step == "resume" or (packet.step == "pause" and packet.age == first):
            packet.look_ahead()
        if packet.step == "fail" and packet.age == first:
            raise packet.mistake
        if packet.step != "send":
            return self._after_sends([], first, through)
        sends: list[int] = []
        most, horizon = quota(self._answered, first, through)
        while packet.step == "send" and packet.age <= through:
            sends.append(age := packet.age)
            stuck = packet.stuck
            packet.advance()
            if stuck:
                return Offer(age, sends, then="stuck")
            through = age if len(sends) >= most or age > horizon else horizon
        return self._after_sends(sends, first, through)

    def _after_sends(self, sends: list[int], first: int, through: int) -> Offer:
        packet = self.packet
        if packet.step == "rest":
            return Offer(FOREVER, sends)
        if packet.step == "resume":
            return Offer(sends[-1], sends)
        if packet.step == "leave" and packet.age <= through + 1:
            return Offer(packet.age - 1, sends, then="end")
        if packet.step not in ("listen", "countdown") or packet.age > through:
            return Offer(min(packet.age - 1, through), sends)
        return _until_last(packet, sends, first, through)


class StationOffers(Offers):
    """A station offers one action at a time, or as much of it as the lookahead allows."""

    packet: Station

    def is_next(self, age: int, signal: Signal) -> bool:
        return super().is_next(age, signal) or (
            self.latest.then in ("await", "drop") and age > self.latest.last
        )

    def outcome(self, age: int, signal: Signal, sent: bool, delivered: bool, queued: int) -> None:
        """Take what the server says of the slots through `age`."""
        station = self.packet
        cut_short = signal != "quiet" and station.step == "listen"
        if station.step in ("await", "drop") or age >= station.last or cut_short:
            station.finish(age, signal, sent, delivered, queued)
        elif signal != "quiet":
            station.last += 1  # of a countdown that is too long for one offer

    def offer(self, age: int, through: int) -> Offer:
        station = self.packet
        if station.step == "resume":
            station.advance()
        if station.step == "fail" and age < through:
            raise station.mistake
        if station.step == "await" or station.step == "drop":
            self.latest = Offer(age, then=station.step)
        elif age == through or station.step == "rest":
            self.latest = Offer(age, then="more" if age == through else "end")
        else:
            self.latest = _until_last(station, [], age + 1, through)
        return self.latest


def _until_last(packet: Packet, sends: list[int], first: int, through: int) -> Offer:
    """The offer for an action that ends at `packet.last`, if not sooner, after those deaf `sends`."""
    since = 0 if packet.step == "chunk" else max(packet.age, first)
    if packet.sends and packet.last <= through and packet.last <= OLDEST:
        then: Then = "countdown" if packet.step == "countdown" else "more"
        return Offer(packet.last, [*sends, packet.last], since, then)
    for_good = packet.last == OLDEST and not packet.sends
    return Offer(FOREVER if for_good else min(packet.last, through, OLDEST), sends, since)
