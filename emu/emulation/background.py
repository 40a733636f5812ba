"""A run on a thread and a loop of its own.

So it works the same under a running loop, it keeps answering the server whatever the caller does, and the
caller stays free to interrupt it, even while an adversary's code is stuck.
"""

import asyncio
import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from emu.emulation.capacity import check_capacity
from emu.emulation.controller import Controller
from emu.results.result import Result
from emu.results.run_folder import check_folder
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup

LoopFactory = Callable[[], asyncio.AbstractEventLoop]
GLANCE_SECONDS = 0.1
STOP_SECONDS = 6.0


class NoMoveWithinTheTimeout(Exception):
    """Raised inside an adversary, so that the report has the line at which it was stuck."""


class Job:
    def __init__(
        self, setup: Setup, watcher: Watcher | None = None, new_loop: LoopFactory | None = None
    ) -> None:
        """The default loop is the standard one: uvloop keeps two descriptors for the life of its process."""
        check_capacity(setup.scenario)
        if setup.out:
            check_folder(setup.out, setup.overwrite)
        self._controller = Controller(setup, watcher or Watcher())
        self._timeout = setup.scenario.timeout_ns / 1e9
        self._error: BaseException | None = None
        self._task: asyncio.Task[Result] | None = None
        self._stopping = False
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._work, args=[new_loop], name="lowball", daemon=True)

    @property
    def result(self) -> Result | None:
        """After the run, even an interrupted one."""
        return self._controller.result

    def run(self) -> Result:
        try:
            self._thread.start()
            while not self._done.wait(GLANCE_SECONDS):
                self._unstick(self._timeout, NoMoveWithinTheTimeout)
        finally:
            for _ in self._stop():
                self._done.wait(GLANCE_SECONDS)
        return self._outcome()

    async def run_async(self) -> Result:
        try:
            self._thread.start()
            while not self._done.is_set():
                await asyncio.sleep(GLANCE_SECONDS / 10)
                self._unstick(self._timeout, NoMoveWithinTheTimeout)
        finally:
            for _ in self._stop():
                await asyncio.sleep(GLANCE_SECONDS / 10)
        return self._outcome()

    def _work(self, new_loop: LoopFactory | None) -> None:
        async def main() -> Result:
            self._task = asyncio.current_task()
            if self._stopping:
                raise asyncio.CancelledError
            return await self._controller.run()

        try:
            with asyncio.Runner(loop_factory=new_loop or asyncio.SelectorEventLoop) as runner:
                runner.run(main())
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()

    def _stop(self) -> Iterator[None]:
        """Cancel the run if it is under way, and yield for as long as the caller should wait."""
        self._stopping = True
        if self._task and not self._done.is_set():
            with suppress(RuntimeError):  # its loop has just closed
                self._task.get_loop().call_soon_threadsafe(self._task.cancel)
        deadline = time.monotonic() + STOP_SECONDS
        while self._thread.is_alive() and not self._done.is_set() and time.monotonic() < deadline:
            self._unstick(2 * GLANCE_SECONDS, asyncio.CancelledError)
            yield
        if self._done.is_set():
            self._thread.join()

    def _unstick(self, after_seconds: float, error: type[BaseException]) -> None:
        since = self._controller.deciding_since
        if since is not None and time.monotonic() - since > after_seconds:
            self._controller.deciding_since = None
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(error))

    def _outcome(self) -> Result:
        if self._error:
            raise self._error
        assert self.result
        return self.result
