"""Take the keys out of datagrams, and leave their lengths as they are.

A wrong key is a secret too, and it cannot be recognized. So of what the server receives, only the bytes
that are understood to be something else are kept.
"""

from collections import deque
from contextlib import suppress

import msgpack

from channel_server import wire
from channel_server.rules import Rules
from channel_server.serving.commands import read_command

BLANK = b"*"
DISTINCT_BYTES = 8  # a shorter key could match part of any datagram, and is blanked only in its own place
GUEST_KEYS = 8
_KEY_PLACE = 3  # in `join` and `hello`
_GUEST_KEY_PLACE = 1 + Rules._fields.index("guest_key")
_UNREADABLE = ValueError, TypeError, OverflowError, msgpack.UnpackException


class Blanker:
    def __init__(self, *keys: str) -> None:
        self._keys = [key.encode() for key in keys if len(key.encode()) >= DISTINCT_BYTES]
        self._guest_keys: deque[bytes] = deque(maxlen=GUEST_KEYS)

    def received(self, datagram: bytes) -> bytes:
        try:
            message = wire.decode(datagram, wire.TO_SERVER)
        except wire.Rejected:
            return self.sent(_blank_from(datagram, _harmless_length(datagram)))
        if message[1] in ("join", "hello"):
            datagram = _blank_text(datagram, _KEY_PLACE, message[_KEY_PLACE])
        elif message[1] == "data" and (payload := message[5]):
            datagram = datagram[: -len(payload)] + self._commands(payload)
        return self.sent(datagram)

    def sent(self, datagram: bytes) -> bytes:
        """The server sends no key of its own accord, but it repeats a node's name and last words."""
        for key in (*self._keys, *self._guest_keys):
            datagram = datagram.replace(key, BLANK * len(key))
        return datagram

    def _commands(self, segment: bytes) -> bytes:
        """Keep the whole commands that a segment begins with. A piece of one could be a piece of a key."""
        unpacker, kept = _unpacker(segment), b""
        with suppress(*_UNREADABLE):
            for command in unpacker:
                if not _is_command(command):
                    break
                packed = segment[len(kept) : unpacker.tell()]
                if command[0] == "open":
                    key = command[_GUEST_KEY_PLACE]
                    packed = _blank_text(packed, _GUEST_KEY_PLACE, key)
                    if len(key) >= DISTINCT_BYTES and key.encode() not in self._guest_keys:
                        self._guest_keys.append(key.encode())
                kept += packed
        return kept.ljust(len(segment), BLANK)


def _is_command(command: object) -> bool:
    try:
        return bool(read_command(command))
    except wire.Rejected:
        return False


def _harmless_length(rejected: bytes) -> int:
    """Its version and kind, if that is known. A node's author also needs to see an answer's wrong numbers."""
    unpacker = _unpacker(rejected)
    with suppress(*_UNREADABLE):
        count, version, kind = unpacker.read_array_header(), unpacker.unpack(), unpacker.unpack()
        if type(version) is int and 0 <= version < 128 and kind in wire.TO_SERVER:
            length: int = unpacker.tell()
            with suppress(*_UNREADABLE):
                for _ in range(0 if kind in ("join", "hello", "data") else count - 2):
                    if not isinstance(unpacker.unpack(), int | float | None):
                        break
                    length = unpacker.tell()
            return length
    return 0


def _blank_text(array: bytes, place: int, text: str) -> bytes:
    unpacker = _unpacker(array)
    unpacker.read_array_header()
    for _ in range(place + 1):
        unpacker.skip()
    end: int = unpacker.tell()
    return _blank_from(array[:end], end - len(text.encode())) + array[end:]


def _blank_from(data: bytes, start: int) -> bytes:
    return data[:start].ljust(len(data), BLANK)


def _unpacker(data: bytes) -> msgpack.Unpacker:
    unpacker = msgpack.Unpacker(use_list=False, max_buffer_size=1 << 16, read_size=2048)
    unpacker.feed(data)
    return unpacker
