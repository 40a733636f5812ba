"""`--pcap`: a socket that records what passes through it. A server without one pays nothing for this."""

import functools
import socket
import time
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from channel_server.capture.blanking import Blanker
from channel_server.capture.pcap import Endpoint, PcapFile
from channel_server.wire import Address

DISSECTOR = Path(__file__).parent.with_name("lowball.lua")
LARGEST_DATAGRAM = 65_507


class CapturingSocket(socket.socket):
    """It takes the place of a bound socket. Its constructor and its two methods raise `CannotCapture`."""

    def __init__(self, bound: socket.socket, path: str, *keys: str) -> None:
        self._file, self._blanker = PcapFile(path), Blanker(*keys)
        self._own: Address = bound.getsockname()
        super().__init__(fileno=bound.detach())

    def recvfrom(self, size: int, flags: int = 0, /) -> tuple[bytes, Any]:
        datagram, peer = super().recvfrom(LARGEST_DATAGRAM, flags)
        near, far = _ends(self.family, self._own, peer)
        self._file.add(time.time_ns(), far, near, self._blanker.received(datagram))
        return datagram[:size], peer

    def sendto(self, datagram: bytes, peer: Address, /) -> int:  # type: ignore[override]
        now = time.time_ns()  # first, as the peer may run before the call returns
        sent = super().sendto(datagram, peer)
        self._file.add(now, *_ends(self.family, self._own, peer), self._blanker.sent(datagram))
        return sent


@functools.lru_cache(maxsize=1 << 16)
def _ends(family: int, own: Address, peer: Address) -> tuple[Endpoint, Endpoint]:
    host = own[0]
    if ip_address(host).is_unspecified:
        # Connecting sends nothing, and shows the address that the kernel uses towards that peer.
        with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect(peer)
            host = probe.getsockname()[0]
    near, far = ip_address(host), ip_address(peer[0])
    if (near_4 := getattr(near, "ipv4_mapped", None)) and (far_4 := getattr(far, "ipv4_mapped", None)):
        near, far = near_4, far_4
    return (near, own[1]), (far, peer[1])
