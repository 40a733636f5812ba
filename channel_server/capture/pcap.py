"""A classic pcap file of UDP datagrams, each under the IP header that it would have had."""

import fcntl
import os
import struct
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address

Endpoint = tuple[IPv4Address | IPv6Address, int]
_RAW_IP, _UDP, _HOPS = 101, 17, 64
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, _RAW_IP)


class CannotCapture(Exception):
    """Not an `OSError`, which the server would take for a lost datagram."""


class PcapFile:
    """It has no buffer, so the file is whole however the process ends."""

    def __init__(self, path: str) -> None:
        self._path, self._size = path, 0
        try:
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        except OSError as error:
            raise CannotCapture(f"cannot write {path}: {error.strerror}") from None
        try:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise CannotCapture(f"another server is writing {path}; choose another name") from None
            except OSError:
                pass  # some network file systems have no locks
            self._cut_back()
            self._append(_FILE_HEADER)
        except CannotCapture:
            self.close()
            raise

    def add(self, time_ns: int, source: Endpoint, destination: Endpoint, datagram: bytes) -> None:
        packet = _ip_packet(source, destination, datagram)
        self._append(struct.pack("<IIII", *divmod(time_ns // 1000, 10**6), len(packet), len(packet)) + packet)

    def close(self) -> None:
        os.close(self._descriptor)

    def _append(self, record: bytes) -> None:
        written = 0
        try:
            while written < len(record):
                written += os.write(self._descriptor, record[written:])
        except OSError as error:
            self._cut_back()
            raise CannotCapture(f"cannot write {self._path}: {error.strerror}") from None
        self._size += written

    def _cut_back(self) -> None:
        with suppress(OSError):
            os.ftruncate(self._descriptor, self._size)


def _ip_packet(source: Endpoint, destination: Endpoint, datagram: bytes) -> bytes:
    hosts, length = source[0].packed + destination[0].packed, 8 + len(datagram)
    udp = struct.pack("!HHH", source[1], destination[1], length)
    udp += _checksum(hosts + struct.pack("!HH", _UDP, length) + udp + datagram) + datagram
    if source[0].version == 6:
        return struct.pack("!IHBB", 6 << 28, length, _UDP, _HOPS) + hosts + udp
    header = struct.pack("!BBHIBB", 0x45, 0, 20 + length, 0, _HOPS, _UDP)
    return header + _checksum(header + hosts) + hosts + udp


def _checksum(data: bytes) -> bytes:
    # 2^16 is 1 modulo 2^16 - 1, so the remainder of the whole is the ones' complement sum of its words.
    return (0xFFFF - int.from_bytes(data + b"\0" * (len(data) % 2)) % 0xFFFF).to_bytes(2)
