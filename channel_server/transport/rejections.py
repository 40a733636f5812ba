"""Datagrams that changed nothing: how many for each reason, and the last from each address."""

from collections import Counter, OrderedDict

from channel_server import wire
from channel_server.transport.courier import Peer
from channel_server.wire import Address, Echo, Rejected

MAX_ADDRESSES = 1024
_ANSWERS = "intent", "plan", "offer", "ack", "pong"  # these carry no key, so they can be shown


class Rejections:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._last: OrderedDict[Address, tuple[str, bytes, int]] = OrderedDict()

    def add(self, rejection: Rejected, datagram: bytes, address: Address, now: int) -> None:
        if not isinstance(rejection, Echo):
            self.counts[str(rejection)] += 1
        self._last[address] = explained(rejection), datagram, now
        self._last.move_to_end(address)
        if len(self._last) > MAX_ADDRESSES:
            self._last.popitem(last=False)

    def explain_timeout(self, peer: Peer, now: int) -> str:
        """Say whether a process that has run out of time was silent, or was answering wrongly."""
        seconds = peer.timeout_ns / 1e9
        reason, datagram, at_ns = self._last.get(peer.address, ("", b"", 0))
        if not reason or now - at_ns > peer.timeout_ns // 2:
            return f"did not answer for {seconds:g} s"
        last = "its last datagram"
        try:
            message = wire.decode(datagram, wire.TO_SERVER)
            if message[1] in _ANSWERS:
                shown = ("..." if type(field) is tuple else str(field) for field in message[3:])
                last = f"its last, {message[1]} {wire.printable(', '.join(shown))},"
        except Rejected:
            pass
        return f"gave only wrong answers for {seconds:g} s: {last} was rejected as {reason}"


def explained(rejection: Rejected) -> str:
    """The counted reason, and the rule that was broken."""
    return f"{rejection} ({rejection.rule or _CAUSES[str(rejection)]})"


_CAUSES = {
    "oversized": f"a datagram has at most {wire.MAX_DATAGRAM} bytes",
    "malformed": "it is not one msgpack array",
    "other-version": f"its first element must be {wire.VERSION}",
    "unknown-kind": "the wire has no such kind",
    "wrong-type": "its fields are not of the number and types that the wire gives",
    "out-of-range": "it has an age or a count that cannot be; ages count from 1",
    "replayed": "it answers an earlier question; `feedback` and `heard` ask for the age after theirs",
    "stale-trial": "its trial is not the one under way",
    "unasked": "it answers a question that was not asked",
    "unknown-session": "its session is not the one that joined",
    "wrong-address": "its session belongs to another process",
    "wrong-key": "its key is wrong",
    "not-allowed": "only a controller may send that",
    "bad-command": "the server does not know that command",
    "full": "the server has no room for it",
}
