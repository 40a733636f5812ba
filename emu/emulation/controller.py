"""The adversary controller: play each trial against the server, and turn what it reports into events."""

import asyncio
import sys
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import TypeVar

from channel_server.moves import Order
from channel_server.serving.trial_queue import side_by_side
from channel_server.wire import Message
from emu.adversary.built_in import OBLIVIOUS
from emu.adversary.manual import ManualMoves
from emu.adversary.player import Player
from emu.emulation.testbed import Testbed
from emu.errors import BadInput
from emu.results.events import Emit, Ready
from emu.results.recorder import Detailed, Recorder
from emu.results.result import Network
from emu.scenario.settings import Setup
from nodes.loading.program import Mistake
from nodes.process.prints import refuse_breakpoint

T = TypeVar("T")
MOVES_AHEAD = 100
# Each is a method of `Recorder`, and of the server's `Reports`.
REPORTS = {"activate", "jam", "start", "unstarted", "noise", "collision", "success", "release", "leave"}
REPORTS |= {"idle_listens", "progress"}
GLANCE_SECONDS = 0.02  # between looks at whether a person has moved


class Controller:
    """An adversary whose moves do not depend on the channel is told to the server ahead, trials and all.

    Any other is asked only when its turn has come.
    """

    def __init__(self, setup: Setup, emit: Emit, detailed: Detailed) -> None:
        self.deciding_since: float | None = None  # while the adversary's code runs
        self._setup, self._emit, self._detailed = setup, emit, detailed
        self._oblivious = setup.adversary.built_in and setup.adversary.name in OBLIVIOUS
        self._testbed = Testbed(setup, emit)
        self._listener: asyncio.Task[Message] | None = None  # begun while a person was thinking

    async def run(self) -> None:
        scenario, started = self._setup.scenario, time.monotonic()
        numbers = iter(range(self._setup.first_trial, scenario.trials))
        # Enough for one group of trials to be reported, the next to run, and a third to be ready.
        ahead = 3 * side_by_side(scenario.nodes) if self._oblivious else 1
        try:
            declared, processes = await self._testbed.start()
            self._emit(Ready(declared, processes, time.monotonic() - started))
            if self._setup.manual_moves:
                await self._attend(self._setup.manual_moves)
            else:
                asked = deque(map(self._ask_for, islice(numbers, ahead)))
                while asked:
                    await self._follow(*asked.popleft())
                    asked += map(self._ask_for, islice(numbers, 1))
            await self._testbed.report_kept_state()
        finally:
            if self._listener and not self._listener.cancel():
                self._listener.exception()  # or asyncio would print it
            await self._testbed.close()

    async def _attend(self, manual_moves: ManualMoves) -> None:
        try:
            for number in range(self._setup.scenario.trials):
                manual_moves.reset("between" if number else "waiting")
                await self._wait_for(manual_moves)
                await self._follow(*self._ask_for(number))
        finally:
            manual_moves.reset("over")

    async def _wait_for(self, manual_moves: ManualMoves) -> None:
        """For as long as the person likes. The loop goes on answering the server, and a lost node is told."""
        while not manual_moves.has_decided():
            self._listener = self._listener or asyncio.create_task(self._testbed.message())
            if self._listener.done() and self._listener.result()[0] == "progress":
                self._listener = None
            else:
                await asyncio.sleep(GLANCE_SECONDS)

    def _ask_for(self, number: int) -> tuple[Player, Recorder]:
        scenario = self._setup.scenario
        player = Player(self._setup.adversary, scenario.terms, scenario.seed, number)
        self._testbed.send("play", number, self._moves(player, self._consult(player.open)))
        self._testbed.names.expect(number)
        return player, Recorder(scenario, number, self._emit, self._detailed)

    def _moves(self, player: Player, first: Order) -> list[Order]:
        moves = [first]
        while self._oblivious and not player.finished and len(moves) < MOVES_AHEAD:
            moves.append(player.decide(0))
        return moves

    async def _follow(self, player: Player, recorder: Recorder) -> None:
        testbed = self._testbed
        while True:
            listener, self._listener = self._listener, None
            kind, *fields = await (listener or testbed.message())
            if kind in REPORTS:
                getattr(recorder, kind)(*fields)
            if kind == "collision":
                player.collided(fields[0], fields[1])
            elif kind == "success":
                player.succeeded(fields[0], fields[1][0])
            elif kind == "decide":
                testbed.send("moves", self._moves(player, self._consult(player.decide, *fields)))
            elif kind == "idle":
                if self._setup.manual_moves:
                    await self._wait_for(self._setup.manual_moves)
                testbed.send("more", self._consult(player.has_more, *fields))
            elif kind == "result":
                return self._end(recorder, tuple(fields))

    def _end(self, recorder: Recorder, result: Message) -> None:
        totals, network, more_totals = result
        self._emit(Network(**network))
        measured = {key: totals[key] for key in ("woken", "wall_seconds", "stall_seconds", "faithful")}
        recorder.end(totals["reason"], **measured, **more_totals)

    def _consult(self, step: Callable[..., T], *arguments: int) -> T:
        self.deciding_since, hook = time.monotonic(), sys.breakpointhook
        sys.breakpointhook = refuse_breakpoint
        try:
            return step(*arguments)
        except Mistake as mistake:
            raise BadInput(f"the adversary failed: {mistake}") from None
        finally:
            self.deciding_since = None
            if hook is not refuse_breakpoint:  # as it is while another run's adversary decides
                sys.breakpointhook = hook
