"""A node process on a UDP socket and an asyncio loop."""

import asyncio
import os
import signal
import socket
import time
from collections.abc import Callable

from channel_server import wire
from nodes.loading.mistakes import Mistake, Unusable
from nodes.loading.program import Program
from nodes.process.host import Host
from nodes.process.lingering import arriving

# Starts a line of output that belongs in a crash report only: all nodes meet a mistake, and it is shown once.
LAST_WORDS = "\0"
# A node whose protocol is `Unusable` says so twice: in the tag of its `leave`, which is `TAG: text`, for a
# controller that did not start it; and by its exit status, since that datagram may be lost.
UNUSABLE_TAG, UNUSABLE_STATUS = "unusable", os.EX_CONFIG


class NoServer(Exception):
    """Nothing has answered for too long."""


class Remote:
    """A socket that follows the server's name.

    It is never connected. After a "port unreachable" from a server that has yet to start, the loop would stop
    reading a connected socket, which also drops answers from another address of the server. The session
    number in each datagram tells the server's from anyone else's.
    """

    def __init__(self, server: str, on_readable: Callable[[socket.socket], None]) -> None:
        self.problem = ""  # with the last look-up
        self._sock: socket.socket | None = None
        self._address: wire.Address = ()
        self._host, self._port = wire.split_address(server)
        self._on_readable, self._loop = on_readable, asyncio.get_running_loop()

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
        family, _, _, _, self._address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self.problem = ""
        if self._sock is None or self._sock.family != family:
            self.close()
            self._sock = socket.socket(family, socket.SOCK_DGRAM)
            if str(self._address[0]).startswith("127.") or self._address[0] == "::1":
                self._sock.bind(("127.0.0.1" if family == socket.AF_INET else "::1", 0))
            self._sock.setblocking(False)
            self._loop.add_reader(self._sock.fileno(), self._on_readable, self._sock)

    def send(self, datagram: bytes) -> None:
        try:
            if self._sock:
                self._sock.sendto(datagram, self._address)
        except OSError:
            pass  # no route, for now, is a loss like any other

    def close(self) -> None:
        if self._sock:
            self._loop.remove_reader(self._sock.fileno())
            self._sock.close()
            self._sock = None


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

    def on_readable(sock: socket.socket) -> None:
        try:
            for datagram in arriving(sock, clock() - host.heard_ns):
                if answer := host.receive(datagram, clock()):
                    remote.send(answer)
        except Exception as error:  # the loop would only log it, and the run would hang
            news.put_nowait(error)

    def on_deadline() -> None:
        if join := host.poll(clock()):
            news.put_nowait(join)
        else:
            wait()

    def wait() -> None:
        loop.call_later((host.deadline - clock()) / 1e9 + 0.001, on_deadline)

    remote = Remote(server, on_readable)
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
        why = f"{UNUSABLE_TAG if isinstance(mistake, Unusable) else 'failed'}: {mistake}"
        raise
    finally:
        remote.send(host.leave(why))
        remote.close()


def exit_on_signal() -> None:
    """Make SIGINT and SIGTERM unwind the process, even out of a protocol that never yields."""
    for signum in signal.SIGINT, signal.SIGTERM:
        signal.signal(signum, signal.default_int_handler)
