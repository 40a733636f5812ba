"""The arbiter on a UDP socket and an asyncio loop."""

import asyncio
import gc
import os
import select
import signal
import socket
import time
from collections.abc import Callable
from random import Random, SystemRandom

from channel_server import wire
from channel_server.randomness import derive_seed
from channel_server.serving.arbiter import Arbiter
from channel_server.serving.served_run import ServedRun
from channel_server.transport.impairment import Impairment

DATAGRAM_CHARGE = 2304  # what Linux counts against the receive buffer for a full datagram
MAX_WINDOW = 192  # questions in flight
READS_PER_TURN = 256
# The loop's timers move in milliseconds. The last stretch before a deadline is slept in select(), which is
# finer, and the very last is spun.
FINE_NS = 2_000_000
SPIN_NS = 120_000
TURN_NS = 20_000_000  # the longest that the loop is kept from its other work


class CannotServe(Exception):
    """The address or the keys do not allow a server."""


class _Pump:
    """Moves datagrams between the socket and the arbiter, and keeps the arbiter's one deadline."""

    def __init__(self, sock: socket.socket, arbiter: Arbiter, stopped: asyncio.Future[None]) -> None:
        self._sock, self._arbiter, self._stopped = sock, arbiter, stopped
        self._loop = stopped.get_loop()
        self._timer: asyncio.Handle | None = None
        self._timer_ns = wire.NEVER
        self._run: ServedRun | None = None
        self._net: tuple[Impairment, Impairment] | None = None  # inbound, outbound

    def turn(self) -> None:
        try:
            until = time.monotonic_ns() + TURN_NS
            while True:
                deadline = self._exchange()
                now = time.monotonic_ns()
                exact = self._net is not None or (
                    self._run is not None and self._run.due_ns - deadline <= FINE_NS
                )
                if deadline - now > FINE_NS or now > until or not exact:
                    break
                if deadline - now > SPIN_NS:
                    self._nap(deadline - now - SPIN_NS)
            if deadline < self._timer_ns:
                if self._timer:
                    self._timer.cancel()
                self._timer_ns = deadline
                delay = deadline - now + (-FINE_NS if exact else FINE_NS) / 2
                self._timer = self._loop.call_later(min(delay / 1e9, 60), self._ring)
        except Exception as error:  # the loop would only log it, and the run would hang
            if not self._stopped.done():
                self._stopped.set_exception(error)

    def _nap(self, nanoseconds: int) -> None:
        try:
            select.select([self._sock], [], [], nanoseconds / 1e9)
        except ValueError:  # the descriptor is too high for select(), and poll() has only milliseconds
            time.sleep(min(nanoseconds, SPIN_NS) / 1e9)

    def _ring(self) -> None:
        self._timer_ns = wire.NEVER
        self.turn()

    def _exchange(self) -> int:
        arbiter, net, clock = self._arbiter, self._net, time.monotonic_ns
        take, read = net[0].put if net else arbiter.receive, self._sock.recvfrom
        try:
            for _ in range(READS_PER_TURN):
                datagram, address = read(wire.MAX_DATAGRAM + 1)
                take(datagram, address, clock())
        except BlockingIOError:
            pass
        now = clock()
        if net:
            for datagram, address in net[0].take(now):
                arbiter.receive(datagram, address, now)
        outbox, deadline = arbiter.poll(now)
        if arbiter.run is not self._run:
            self._run, self._net = arbiter.run, _impairments(arbiter.run)
        elif net:
            for datagram, address in outbox:
                net[1].put(datagram, address, now)
            outbox, deadline = net[1].take(now), min(deadline, net[0].deadline, net[1].deadline)
        for datagram, address in outbox:
            try:
                self._sock.sendto(datagram, address)
            except OSError:
                continue  # a full buffer or a missing route is a loss like any other
        return deadline


def _impairments(run: ServedRun | None) -> tuple[Impairment, Impairment] | None:
    if run is None or not (
        run.rules.loss or run.rules.duplicate or run.rules.delay_ns or run.rules.jitter_ns
    ):
        return None
    rng = Random(derive_seed(run.rules.seed, 0, "network"))
    return Impairment(run.rules, rng), Impairment(run.rules, rng)


def keys_from_environment() -> tuple[str, str]:
    """The node key and the control key."""
    names = "LOWBALL_NODE_KEY", "LOWBALL_CONTROL_KEY"
    node_key, control_key = (os.environ.get(name, "") for name in names)
    for name, key in zip(names, (node_key, control_key), strict=True):
        if wire.printable(key) != key:
            raise CannotServe(f"{name} must be printable text of at most {wire.MAX_TEXT} bytes")
    return node_key, control_key


async def serve(
    sock: socket.socket, node_key: str, control_key: str, log: Callable[[str], None] | None
) -> None:
    """Serve runs, one after another, until SIGINT or SIGTERM. Without a log it is one controller's own."""
    loop = asyncio.get_running_loop()
    stopped: asyncio.Future[None] = loop.create_future()
    for signum in signal.SIGINT, signal.SIGTERM:
        loop.add_signal_handler(signum, lambda: None if stopped.done() else stopped.set_result(None))
    room = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // DATAGRAM_CHARGE
    arbiter = Arbiter(
        node_key=node_key,
        control_key=control_key,
        window=max(1, min(room, MAX_WINDOW)),
        rng=SystemRandom(),
        first_trial=time.time_ns() // 1000,  # keeps rising across restarts, which nodes outlive
        private=log is None,
        log=log or (lambda line: None),
    )
    sock.setblocking(False)
    gc.freeze()
    loop.add_reader(sock.fileno(), _Pump(sock, arbiter, stopped).turn)
    try:
        await stopped
    finally:
        loop.remove_reader(sock.fileno())
        sock.close()
