"""The adversary controller: start the testbed, and join a `Director` to it for as long as the run lasts."""

import asyncio
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from channel_server.wire import Message
from emu.adversary.manual import ManualMoves
from emu.emulation.director import QUESTIONS, Director
from emu.emulation.live_traffic import LiveTraffic
from emu.emulation.testbed import Testbed
from emu.errors import BadInput
from emu.results.events import Emit, Ready
from emu.results.recorder import Detailed
from emu.scenario.settings import Setup
from nodes.loading.program import Mistake
from nodes.process.prints import refuse_breakpoint

GLANCE_SECONDS = 0.02  # between looks at whether a person has moved


class Controller:
    def __init__(self, setup: Setup, emit: Emit, detailed: Detailed, live: LiveTraffic | None = None) -> None:
        self.decision: object = None  # while the adversary's code runs: a token, which is new each time
        self._setup, self._emit, self._manual_moves = setup, emit, setup.manual_moves
        self._testbed = Testbed(setup, emit, live)
        self._live = live
        self._director = Director(setup, self._testbed.send, emit, detailed)
        self._listener: asyncio.Task[Message] | None = None  # begun while a person was thinking

    async def run(self) -> None:
        started = time.monotonic()
        try:
            declared, processes = await self._testbed.start()
            self._emit(Ready(declared, processes, time.monotonic() - started))
            await self._play()
            await self._testbed.report_kept_state()
        finally:
            if self._listener and not self._listener.cancel():
                self._listener.exception()  # or asyncio would print it
            await self._testbed.close()

    async def _play(self) -> None:
        if self._live:
            self._live.begin(self._testbed.send, self._testbed.fail)
        try:
            for number in range(self._setup.first_trial, self._setup.scenario.trials):
                if self._manual_moves:
                    self._manual_moves.reset("between" if number else "waiting")
                    await self._wait_for(self._manual_moves)
                with self._consulting():
                    numbers = self._director.ask_for_trials()
                for asked in numbers:
                    self._testbed.names.expect(asked)
                await self._follow_trial()
        finally:
            if self._live:
                self._live.end()
            if self._manual_moves:
                self._manual_moves.reset("over")

    async def _follow_trial(self) -> None:
        kind = None
        while kind != "result":
            listener, self._listener = self._listener, None
            report = await (listener or self._testbed.message())
            if (kind := report[0]) not in QUESTIONS:
                self._director.take(report)
                continue
            if kind == "idle" and self._manual_moves:
                await self._wait_for(self._manual_moves)
            with self._consulting():
                self._director.take(report)

    async def _wait_for(self, manual_moves: ManualMoves) -> None:
        """For as long as the person likes. The loop goes on answering the server, and a lost node is told."""
        while not manual_moves.has_decided():
            self._listener = self._listener or asyncio.create_task(self._testbed.message())
            if self._listener.done() and self._listener.result()[0] == "progress":
                self._listener = None
            else:
                await asyncio.sleep(GLANCE_SECONDS)

    @contextmanager
    def _consulting(self) -> Iterator[None]:
        self.decision, hook = object(), sys.breakpointhook
        sys.breakpointhook = refuse_breakpoint
        try:
            yield
        except Mistake as mistake:
            raise BadInput(f"the adversary failed: {mistake}") from None
        finally:
            self.decision = None
            if hook is not refuse_breakpoint:  # as it is while another run's adversary decides
                sys.breakpointhook = hook
