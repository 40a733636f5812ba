"""A node process on a UDP socket and an asyncio loop."""

import asyncio
import os
import signal
import socket
import struct
import time
from collections.abc import Callable
from contextlib import suppress

from channel_server import wire
from nodes.loading.program import Mistake, Program
from nodes.process.host import Host

# Starts a line of output that belongs in a crash report only: all nodes meet a mistake, and it is shown once.
LAST_WORDS = "\0"
# While questions keep coming, a node waits for the next one in recv() itself. With many processes on few
# cores each wakes to a cold cache, on which a trip through the loop is a large part of an answer's cost.
LINGER_US = 30_000
READS_PER_TURN = 256
_READ_BYTES = wire.MAX_DATAGRAM + 1


class NoServer(Exception):
    """Nothing has answered for too long."""


class Remote:
    """A socket that follows the server's name.

    It is connected only to `127.0.0.1`, which spares the kernel a route look-up for each datagram. A
    connected socket drops answers from another address of the server, loses a send to each earlier "port
    unreachable", and keeps a source address that the host may no longer have. The session number in each
    datagram tells the server's from anyone else's.
    """

    def __init__(self, server: str, on_readable: Callable[[], None], linger_us: int = 0) -> None:
        self.sock: socket.socket | None = None
        self.address: wire.Address = ()
        self.connected = False
        self.problem = ""  # with the last look-up
        self._host, self._port = wire.split_address(server)
        self._on_readable, self._linger_us = on_readable, linger_us
        self._loop = asyncio.get_running_loop()

    async def look_up(self) -> None:
        try:
            try:  # a number needs no resolver, and so no thread
                flags = socket.AI_NUMERICHOST
                found = socket.getaddrinfo(
                    self._host.encode(), self._port, type=socket.SOCK_DGRAM, flags=flags
                )
            except socket.gaierror:
                lookup = self._loop.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
                found = list(await asyncio.wait_for(lookup, 2))
        except (OSError, UnicodeError):
            self.problem = f" (the name {self._host} does not resolve)"
            return
        family, _, _, _, self.address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self.problem = ""
        if self.sock is None or self.sock.family != family:
            self.close()
            self.sock = socket.socket(family, socket.SOCK_DGRAM)
            if str(self.address[0]).startswith("127.") or self.address[0] == "::1":
                self.sock.bind(("127.0.0.1" if family == socket.AF_INET else "::1", 0))
            self._loop.add_reader(self.sock.fileno(), self._on_readable)
            self.sock.setblocking(self._linger_us > 0)  # after the loop has it, which makes it non-blocking
            for option in socket.SO_RCVTIMEO, socket.SO_SNDTIMEO:
                self.sock.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", 0, self._linger_us))
            if self._host == "127.0.0.1":
                self.sock.connect(self.address)
                self.connected = True

    def send(self, datagram: bytes) -> None:
        if self.sock:
            with suppress(OSError):  # no route, for now, is a loss like any other
                self.sender()(datagram)

    def sender(self) -> Callable[[bytes], int]:
        sock = self.sock
        assert sock
        return sock.send if self.connected else lambda datagram: sock.sendto(datagram, self.address)

    def close(self) -> None:
        if self.sock:
            self._loop.remove_reader(self.sock.fileno())
            self.sock.close()
            self.sock = None


def new_session() -> int:
    return int.from_bytes(os.urandom(8)) % wire.FOREVER


async def serve_nodes(
    protocol: Program,
    server: str,
    key: str,
    name: str,
    count: int,
    patience_seconds: float,
    log: Callable[[str], None] | None = None,
) -> None:
    """Run `count` nodes until the task is cancelled. Raises `NoServer`, `Refused` or `Mistake`."""
    clock, loop = time.monotonic_ns, asyncio.get_running_loop()
    host = Host(protocol, new_session(), key, name, count, clock(), log)
    news: asyncio.Queue[bytes | Exception] = asyncio.Queue()  # a join to send, or the end

    def on_readable() -> None:
        assert remote.sock
        receive, read, send = host.receive, remote.sock.recv, remote.sender()
        busy = clock() - host.heard_ns < LINGER_US * 1000
        try:
            if answer := receive(read(_READ_BYTES), clock()):
                send(answer)
            # A foreseen answer skips the call and the clock. `heard_ns` then lags by up to FORESEEN_SLOTS
            # lingers, which must stay under the host's SILENCE_NS.
            for _ in range(READS_PER_TURN if busy else 0):
                datagram = read(_READ_BYTES)
                if answer := host.foreseen.get(datagram) or receive(datagram, clock()):
                    send(answer)
        except OSError:
            pass  # it has gone quiet; or an answer is lost, and the server will ask again
        except Exception as error:  # the loop would only log it, and the run would hang
            news.put_nowait(error)

    def on_deadline() -> None:
        if join := host.poll(clock()):
            news.put_nowait(join)
        else:
            wait()

    def wait() -> None:
        loop.call_later((host.deadline - clock()) / 1e9 + 0.001, on_deadline)

    remote = Remote(server, on_readable, LINGER_US)
    why = "was stopped"
    try:
        on_deadline()
        unanswered_since = clock()
        while isinstance(item := await news.get(), bytes):
            # Counted from the first knock that had no answer, so that being paused is not held against it.
            if host.heard_ns > unanswered_since:
                unanswered_since = clock()
            if clock() - unanswered_since > patience_seconds * 1e9:
                raise NoServer(f"no server answered at {server} for {patience_seconds:g} s{remote.problem}")
            await remote.look_up()
            remote.send(item)
            wait()
        raise item
    except Mistake as mistake:
        why = f"failed: {mistake}"
        raise
    finally:
        remote.send(host.leave(why))
        remote.close()


def exit_on_signal() -> None:
    """Make SIGINT and SIGTERM unwind the process, even out of a protocol that never yields."""
    for signum in signal.SIGINT, signal.SIGTERM:
        signal.signal(signum, signal.default_int_handler)
