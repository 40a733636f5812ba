"""The controller's connection to the channel server."""

import asyncio
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from channel_server import wire
from channel_server.transport.stream import LIVE_ACK_DELAY_NS, Stream
from channel_server.wire import Message, encode
from nodes.process.client import Remote, new_session

MAX_EVENT_BYTES = 64 << 20  # a collision of a million senders takes 5 MB
KNOCK_SECONDS = 0.1
START_SECONDS = 10.0  # the least that our own processes get to start, however short the timeout


class ServerLink:
    """Posts the server's events in order, or `("broken", why)`, or `("refused", why, welcomed)`.

    A server refuses a wrong key before it has welcomed us, and a command that it does not know afterwards.
    """

    def __init__(
        self, server: str, key: str, timeout_ns: int, ours: bool, post: Callable[[Message], None]
    ) -> None:
        self._server, self._timeout, self._post = server, timeout_ns / 1e9, post
        self._start_timeout = max(self._timeout, START_SECONDS if ours else 0)
        self._session = new_session()
        self._hello = encode("hello", self._session, key)
        self._stream = Stream(self._session, timeout_ns, MAX_EVENT_BYTES)
        self._loop = asyncio.get_running_loop()
        self._remote = Remote(server, self._read)
        self._welcomed = False
        self._heard = False  # since the last look
        self._timer: asyncio.TimerHandle | None = None
        self._timer_ns = wire.NEVER
        self._keeper = asyncio.create_task(self._keep())

    def send(self, *command: object) -> None:
        self._stream.send(*command)
        self._flush()

    def delay_acknowledgements(self) -> None:
        self._stream.ack_delay_ns = LIVE_ACK_DELAY_NS

    async def close(self) -> None:
        """Free the server for the next run. If every copy of the goodbye is lost, its timeout does that."""
        self._keeper.cancel()
        if self._timer:
            self._timer.cancel()
        for _ in range(5 if self._welcomed else 0):
            self._remote.send(encode("leave", self._session, ""))
        self._remote.close()
        with suppress(asyncio.CancelledError):
            await self._keeper

    async def _keep(self) -> None:
        """Knock until welcomed, and whenever the server goes quiet."""
        unanswered = 0.0  # counted, not clocked: if this process was paused, the server is not to blame
        while unanswered < (limit := self._timeout if self._welcomed else self._start_timeout):
            started = time.monotonic()
            if not (self._heard and self._welcomed):
                if not self._welcomed or unanswered > 1:
                    await self._remote.look_up()
                self._remote.send(self._hello)
            self._heard = False
            pause = min(self._timeout / 20, 0.5 if self._welcomed else KNOCK_SECONDS)
            looking = min(time.monotonic() - started, 2)
            await asyncio.sleep(pause)
            unanswered = 0 if self._heard else unanswered + looking + pause
        who = (
            f"the server at {self._server} did not answer"
            if self._welcomed
            else f"no server answered at {self._server}"
        )
        self._post(("broken", f"{who} for {limit:g} s{self._remote.problem}"))

    def _read(self, sock: socket.socket) -> None:
        try:
            _, kind, session, *fields = wire.decode(sock.recv(2048), wire.TO_CONTROLLER)
            if session != self._session:
                return
            self._heard = True
            if kind == "data":
                for event in self._stream.receive(fields[0], fields[1], fields[2], time.monotonic_ns()):
                    self._post(event)
            elif kind == "ping":
                self._remote.send(encode("pong", session, fields[0]))
            elif kind == "welcome":
                self._welcomed = True
            else:
                self._post(("refused", wire.printable(fields[0]), self._welcomed))
        except (wire.Rejected, OSError):
            return
        self._flush()

    def _flush(self) -> None:
        if not self._welcomed:
            return
        now = time.monotonic_ns()
        for datagram in self._stream.poll(now):
            self._remote.send(datagram)
        if self._stream.deadline < self._timer_ns:
            if self._timer:
                self._timer.cancel()
            self._timer_ns = self._stream.deadline
            self._timer = self._loop.call_later((self._timer_ns - now) / 1e9 + 0.001, self._ring)

    def _ring(self) -> None:
        self._timer_ns = wire.NEVER
        self._flush()


async def answers(server: str, timeout_ns: int) -> bool:
    """Ask whether a server is there. It needs no key."""
    session, answered = new_session(), asyncio.Event()

    def read(sock: socket.socket) -> None:
        with suppress(OSError):
            if sock.recv(2048) == encode("welcome", session):
                answered.set()

    remote = Remote(server, read)
    deadline = time.monotonic_ns() + timeout_ns
    try:
        while not answered.is_set() and time.monotonic_ns() < deadline:
            await remote.look_up()
            remote.send(encode("probe", session))
            with suppress(TimeoutError):
                await asyncio.wait_for(answered.wait(), KNOCK_SECONDS)
    finally:
        remote.close()
    return answered.is_set()
