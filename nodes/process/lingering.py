"""A shortcut: while questions keep coming, wait for the next in recv() itself, and not in the event loop.

With many processes on few cores each wakes to a cold cache, on which a trip through the loop is a large part
of an answer's cost.
"""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from channel_server.wire import MAX_DATAGRAM

LINGER_US = 30_000
MOST_READS = 256  # before the loop gets a turn


def arriving(sock: socket.socket, since_last_ns: int) -> Iterator[bytes]:
    """The datagram that has made the socket readable and, in a burst, those that follow closely."""
    with suppress(OSError):  # it has gone quiet
        yield sock.recv(MAX_DATAGRAM + 1, socket.MSG_DONTWAIT)
        if since_last_ns >= LINGER_US * 1000:
            return
        if not sock.getblocking():
            sock.setblocking(True)
            for option in socket.SO_RCVTIMEO, socket.SO_SNDTIMEO:
                sock.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", 0, LINGER_US))
        for _ in range(MOST_READS):
            yield sock.recv(MAX_DATAGRAM + 1)
