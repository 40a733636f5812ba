"""A lan while its trial lasts: read the interfaces, start the commands, and stop when they have ended."""

import asyncio
import os
import time
from collections.abc import Callable
from contextlib import suppress

from channel_server.wire import Message
from emu.emulation.live_traffic import LiveTraffic
from emu.errors import RunBroke
from emu.lan.bridge import HEADER_BYTES, Bridge
from emu.lan.words import account
from emu.namespaces.owner import Namespaces
from emu.namespaces.plan import LanPlan, name_of
from emu.scenario.settings import Scenario

READS_PER_TURN = 64
# The commands' last frames may still be on their way. The servers are ended when the radio has been idle for
# the first of these times, or after the second.
QUIET_SECONDS, LINGER_SECONDS = 0.05, 2.0


class Session(LiveTraffic):
    def __init__(
        self, scenario: Scenario, plan: LanPlan, namespaces: Namespaces, tell: Callable[[str], None]
    ) -> None:
        self.status: int | None = None  # of the commands, once all have ended
        self.interrupted = False
        self._namespaces, self._taps, self._tell = namespaces, namespaces.taps, tell
        self._bridge = Bridge(scenario, self._taps, plan.mtu, self._write, time.monotonic_ns)
        self._read_bytes = HEADER_BYTES + plan.mtu + 1  # enough to tell that a frame is too long
        self._loop: asyncio.AbstractEventLoop | None = None  # while the trial lasts
        self._finishing = False

    def begin(self, send: Callable[..., None], fail: Callable[[Exception], None]) -> None:
        self._send, self._fail, self._loop = send, fail, asyncio.get_running_loop()

    def take(self, report: Message) -> None:
        if self._loop:
            self._guarded(self._follow, report)

    def end(self) -> None:
        self._stop_reading()
        self._loop = None

    def remarks(self) -> tuple[list[str], list[str]]:
        return account(self._bridge)

    def interrupt(self) -> bool:
        """End the commands, and then the trial in good order. Return whether there is one. Any thread may."""
        if loop := self._loop:
            self.interrupted = True
            with suppress(RuntimeError):  # it has just closed
                loop.call_soon_threadsafe(self._finish)
        return loop is not None

    def _follow(self, report: Message) -> None:
        self._bridge.take(report)
        if report[0] == "landed" and len(report[3]) == 1 and self.status is None:
            if report[3][0] in self._taps:  # its kernel may have answered or relayed the frame already
                self._read(report[3][0])
        elif report[0] == "began":
            self._start()
        elif report[0] == "result" and self.status is None:
            raise RunBroke("the trial has ended while the commands were still running")

    def _start(self) -> None:
        assert self._loop
        for node, tap in self._taps.items():
            with suppress(OSError):
                while os.read(tap, self._read_bytes):  # what the kernel sent as the interface came up
                    pass
            self._loop.add_reader(tap, self._guarded, self._read, node)
        self._loop.add_reader(self._namespaces.fileno(), self._guarded, self._hear_keeper)
        if not self._finishing:
            self._namespaces.tell("start")

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except Exception as error:  # the loop would only log it, and the run would hang
            self.end()
            self._fail(error)

    def _read(self, node: int) -> None:
        frames, tap = [], self._taps[node]
        try:
            for _ in range(READS_PER_TURN):
                frames.append(os.read(tap, self._read_bytes))
        except BlockingIOError:
            pass
        except OSError:  # a command has deleted the interface
            asyncio.get_running_loop().remove_reader(tap)
        if order := self._bridge.arrive(node, frames):
            self._send("arrive", order)

    def _write(self, node: int, frame: bytes) -> bool:
        try:
            os.write(self._taps[node], frame)
        except OSError:
            return False
        return True

    def _hear_keeper(self) -> None:
        kind, *fields = self._namespaces.message()
        if kind == "ended":
            self._linger(time.monotonic() + LINGER_SECONDS, None)
        elif kind == "server failed":
            node, text, status = fields
            self._tell(f"Warning: the server on {name_of(node)} has ended with status {status}: {text}")
        elif kind == "failed":
            raise RunBroke(f"the commands cannot be run ({fields[1]})")
        else:
            self.status, unread = fields
            self._bridge.sent += unread
            self._bridge.lost["unread"] += unread
            self._stop_reading()
            self._send("stop")

    def _linger(self, deadline: float, sent: int | None) -> None:
        bridge = self._bridge
        if time.monotonic() > deadline or (sent == bridge.sent and not bridge.held):
            self._finish()
        elif self._loop:
            self._loop.call_later(QUIET_SECONDS, self._linger, deadline, None if bridge.held else bridge.sent)

    def _finish(self) -> None:
        if not self._finishing:
            self._finishing = True
            self._namespaces.tell("finish")

    def _stop_reading(self) -> None:
        if self._loop:
            for descriptor in *self._taps.values(), self._namespaces.fileno():
                self._loop.remove_reader(descriptor)
