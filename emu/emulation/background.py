"""Run the controller on a thread and a loop of its own.

So it works the same under a running loop, it keeps answering the server whatever the caller does, and the
caller stays free to interrupt it, even while an adversary's code is stuck.
"""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from emu.emulation.controller import Controller
from emu.emulation.live_traffic import LiveTraffic
from emu.errors import BadInput
from emu.results.events import Emit
from emu.results.recorder import Detailed
from emu.scenario.settings import Setup

LoopFactory = Callable[[], asyncio.AbstractEventLoop]
GLANCE_SECONDS = 0.05
LIVE_GLANCE_SECONDS = 0.5  # a lan may be idle for hours, and should then cost next to nothing
STOP_SECONDS = 6.0


class NoMoveWithinTheTimeout(Exception):
    """Raised inside an adversary, so that the report has the line at which it was stuck."""


def emulate(
    setup: Setup,
    emit: Emit,
    detailed: Detailed,
    cancelled: threading.Event,
    new_loop: LoopFactory | None = None,
    live: LiveTraffic | None = None,
) -> None:
    """The default loop is the standard one: uvloop keeps two descriptors for the life of its process."""
    worker = _Worker(Controller(setup, emit, detailed, live), new_loop or asyncio.SelectorEventLoop)
    glance = LIVE_GLANCE_SECONDS if live else GLANCE_SECONDS
    try:
        worker.start()
        while not (worker.done.wait(glance) or cancelled.is_set()):
            worker.unstick(glance, setup.scenario.timeout_ns / 1e9, NoMoveWithinTheTimeout)
    finally:
        worker.stop()
    if isinstance(worker.error, NoMoveWithinTheTimeout):  # it landed between two of the adversary's moves
        raise BadInput(f"the adversary made no move that counts within {setup.scenario.timeout} (--timeout)")
    if worker.error:
        raise worker.error


class _Worker(threading.Thread):
    def __init__(self, controller: Controller, new_loop: LoopFactory) -> None:
        super().__init__(name="lowball", daemon=True)
        self.done = threading.Event()
        self.error: BaseException | None = None
        self._controller, self._new_loop = controller, new_loop
        self._task: asyncio.Task[None] | None = None
        self._stopping = False
        self._decision: object = None  # that the last glance found under way
        self._decision_seconds = 0.0

    def run(self) -> None:
        async def main() -> None:
            self._task = asyncio.current_task()
            if self._stopping:
                raise asyncio.CancelledError
            await self._controller.run()

        try:
            with asyncio.Runner(loop_factory=self._new_loop) as runner:
                runner.run(main())
        except BaseException as error:
            self.error = error
        finally:
            self.done.set()

    def stop(self) -> None:
        """Cancel the run if it is under way, and wait for its processes to end."""
        self._stopping = True
        if self._task and not self.done.is_set():
            with suppress(RuntimeError):  # its loop has just closed
                self._task.get_loop().call_soon_threadsafe(self._task.cancel)
        deadline = time.monotonic() + STOP_SECONDS
        while self.is_alive() and not self.done.wait(GLANCE_SECONDS) and time.monotonic() < deadline:
            self.unstick(GLANCE_SECONDS, 4 * GLANCE_SECONDS, asyncio.CancelledError)
        if self.done.is_set():
            self.join()

    def unstick(self, glance: float, after_seconds: float, error: type[BaseException]) -> None:
        """The time is counted in glances: if this process was paused, the adversary is not to blame."""
        before, self._decision = self._decision, self._controller.decision
        self._decision_seconds = self._decision_seconds + glance if self._decision is before else 0.0
        if self._decision and self._decision_seconds > after_seconds:
            self._controller.decision = None
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self.ident or 0), ctypes.py_object(error)
            )
