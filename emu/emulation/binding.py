"""Bind the socket that a server is then given."""

import errno
import ipaddress
import socket
from contextlib import suppress

from channel_server import wire
from channel_server.server import CannotServe

RECEIVE_BUFFER = 4 << 20


def bind(listen: str, node_key: str, control_key: str, receive_buffer: int = RECEIVE_BUFFER) -> socket.socket:
    try:
        host, port = wire.split_address(listen)
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (ValueError, OSError) as error:
        raise CannotServe(f"cannot listen on {listen}: {error}") from None
    family, _, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    if not ipaddress.ip_address(address[0]).is_loopback and not (node_key and control_key):
        raise CannotServe(
            f"{listen} is not a loopback address, so the server needs keys: set LOWBALL_NODE_KEY and "
            "LOWBALL_CONTROL_KEY to two different secrets"
        )
    if node_key and node_key == control_key:
        raise CannotServe("LOWBALL_NODE_KEY and LOWBALL_CONTROL_KEY must differ, or a node could run trials")
    sock = socket.socket(family, socket.SOCK_DGRAM)
    try:
        with suppress(OSError):  # Linux caps a large request silently; other systems refuse it
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer // 2)  # Linux doubles it
        sock.bind(address)
    except OSError as error:
        sock.close()
        advice = "; choose another port, or 0 for a free one" if error.errno == errno.EADDRINUSE else ""
        raise CannotServe(f"cannot listen on {listen}: {error.strerror}{advice}") from None
    return sock
