"""The datagram format, specified in docs/wire.md.

Every datagram is one msgpack array: `[VERSION, kind, session, *fields]`.
"""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import msgpack

VERSION = 1
MAX_DATAGRAM = 1400  # fits an Ethernet frame, so nothing is fragmented
MAX_BATCH = 64  # nodes that share one activation, one feedback and one plan
MAX_SENDS = 120  # in one plan; each takes at most ten bytes
MAX_COUNT = 100_000  # nodes in one process
MAX_TEXT = 200  # bytes in a key, a name or a protocol's label
FOREVER = 2**53  # an age or a slot that no trial reaches
NEVER = 2**63  # a deadline, in nanoseconds, that no clock reaches
NOBODY = -1  # the winner, as told to a process that does not hold it
BUNDLE_BYTES = MAX_DATAGRAM - 48  # of the datagrams in one bundle
# Words at the end of a joining node's name: the optional parts of the wire that it speaks.
PARTS = LISTENS, BUNDLES, STATION = "+listen", "+bundle", "+station"

Message = tuple[Any, ...]
Address = tuple[Any, ...]
# Lists, as a tuple of types built for each datagram fills the interpreter's free lists, and memory creeps up.
Shapes = Mapping[str, list[type]]


def _shapes(**fields: tuple[type, ...]) -> Shapes:
    return {kind: [int, str, int, *types] for kind, types in fields.items()}


TO_SERVER = _shapes(
    join=(str, str, int, str),  # key, name, count, protocol
    pong=(int,),  # nonce
    intent=(int, int, int, bool),  # trial, node, age, send
    plan=(int, int, int, int, tuple, tuple),  # trial, node, first, last, sends, stuck
    offer=(int, int, int, int, int, tuple, int, str),  # trial, node, turn, first, last, sends, listen, then
    later=(int, int),  # trial, node
    answers=(int, int, tuple, bool),  # run, serial, datagrams, more
    ack=(int,),  # trial
    leave=(str,),  # why
    probe=(),
    hello=(str,),  # control key
    data=(int, int, bytes),  # sequence number, acknowledgement, payload
)
_TO_CLIENT = _shapes(ping=(int,), welcome=(), refuse=(str,))
TO_NODE = {
    **_TO_CLIENT,
    **_shapes(
        activate=(int, int, int, int, tuple),  # trial, node, through, cost, seeds
        feedback=(int, int, int, int),  # trial, node, age, through
        # trial, node, turn, through, cost, seed, feedback, leaves
        start=(int, int, int, int, int, int, str, bool),
        heard=(int, int, int, int, int, str),  # trial, node, turn, age, through, signal
        # trial, node, turn, through, cost, seed, feedback, number, nodes, queued
        station=(int, int, int, int, int, int, str, int, int, int),
        # trial, node, turn, age, through, signal, sent, delivered, queued
        outcome=(int, int, int, int, int, str, bool, bool, int),
        bundle=(int, int, tuple),  # run, serial, datagrams
        wake=(int, int),  # trial, winner
        stop=(int,),  # trial
    ),
}
OPENING, FOLLOWING, ENDING = (
    ("activate", "start", "station"),
    ("feedback", "heard", "outcome"),
    ("wake", "stop"),
)
IN_BUNDLE = {kind: TO_NODE[kind] for kind in OPENING + FOLLOWING + ENDING}
IN_ANSWERS = {kind: TO_SERVER[kind] for kind in ("intent", "plan", "offer", "later")}
TO_CONTROLLER = {**_TO_CLIENT, "data": TO_SERVER["data"]}


class Rejected(Exception):
    """The peer's fault, not ours: a datagram that must change nothing. Its text is the counted reason."""

    def __init__(self, reason: str, rule: str = "") -> None:
        super().__init__(reason)
        self.rule = rule  # the one that it broke, where the reason alone does not tell


class Echo(Rejected):
    """A repeated answer that our own retransmission provoked, and that is therefore not counted."""


# The compiled packer holds the GIL throughout, so threads may share it. The pure-Python one does not.
pack: Callable[[object], bytes]
pack = msgpack.packb if "fallback" in msgpack.Packer.__module__ else msgpack.Packer(buf_size=2048).pack
_unpack = msgpack.unpackb


def encode(*fields: object) -> bytes:
    """Pack `kind, session, *fields` as one datagram."""
    return pack((VERSION, *fields))


def encode_bundle(kind: str, session: int, run: int, serial: int, waiting: deque[bytes]) -> bytes:
    """Take as many datagrams from `waiting` as fit in one. `answers` also says whether any are left."""
    taken, room = [], BUNDLE_BYTES
    while waiting and len(waiting[0]) <= room:
        room -= len(waiting[0])
        taken.append(waiting.popleft())
    more = [pack(bool(waiting))] if kind == "answers" else []
    head = pack((VERSION, kind, session, run, serial))[1:]
    # Each datagram is msgpack already, so only the two arrays' headers are written here.
    return b"".join([bytes([0x96 + len(more)]), head, b"\xdc", len(taken).to_bytes(2), *taken, *more])


def decode(datagram: bytes, shapes: Shapes) -> Message:
    """Unpack a datagram whose fields have exactly the types that `shapes` gives for its kind."""
    if len(datagram) > MAX_DATAGRAM:
        raise Rejected("oversized")
    try:
        message: Message = _unpack(datagram, use_list=False)
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise Rejected("malformed") from None
    return check(message, shapes)


def check(message: Message, shapes: Shapes) -> Message:
    try:
        # Exact types, since isinstance would take True for an integer.
        if [*map(type, message)] == shapes[message[1]] and message[0] == VERSION:
            return message
    except (TypeError, LookupError):
        pass
    raise _fault(message, shapes)


def _fault(message: object, shapes: Shapes) -> Rejected:
    if type(message) is not tuple or len(message) < 2 or type(message[0]) is not int:
        return Rejected("malformed")
    if message[0] != VERSION:
        return Rejected("other-version")
    if type(message[1]) is not str or message[1] not in shapes:
        return Rejected("unknown-kind")
    types = ", ".join(each.__name__ for each in shapes[message[1]]).replace("tuple", "list")
    return Rejected("wrong-type", f"the elements of `{message[1]}` must be exactly {types}")


def printable(text: str, limit: int = MAX_TEXT) -> str:
    """Cut text to `limit` bytes and disarm it, so that it can cross the wire and be shown on a terminal."""
    safe = "".join(char if char.isprintable() else " " for char in text[:limit])
    return safe.encode()[:limit].decode(errors="ignore")


def split_name(text: str) -> tuple[str, set[str]]:
    """Take the words for optional parts off the end of a node's name."""
    words, parts = text.split(" "), set()
    while words and words[-1] in PARTS:
        parts.add(words.pop())
    return " ".join(words), parts


def split_address(text: str) -> tuple[str, int]:
    """Read `HOST:PORT`; an IPv6 host goes in brackets."""
    host, _, port = text.strip().rpartition(":")
    bracketed = host.startswith("[") and host.endswith("]")
    host = host[1:-1] if bracketed else host
    sound = host and (bracketed or ":" not in host) and host.isprintable() and " " not in host
    if not (sound and port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535):
        raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:7447 or [::1]:7447, not {text!r}")
    return host, int(port)


def show_address(address: Address) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
