"""The adversary controller: play each trial against the server, and keep what finishes."""

import asyncio
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, TypeVar

from emu.adversary.player import Player
from emu.emulation.testbed import Testbed
from emu.errors import BadInput, Failure, RunBroke
from emu.exact.forecast import Forecast, forecast
from emu.results.result import FORMAT, Exact, Network, Result, Trial, large_cost_regime, summarize
from emu.results.run_folder import Store
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup
from nodes.program import Mistake, split_spec
from nodes.protocols import PROTOCOLS, load_protocol

T = TypeVar("T")
# A user's code is read ahead in a child process. A paced run waits this long for it, so that a warning of its
# length comes first; an unpaced run goes on this long before it spares a core.
FORECAST_SECONDS = 2.0


class Controller:
    def __init__(self, setup: Setup, watcher: Watcher) -> None:
        self.result: Result | None = None  # once the run is over, however it ended
        self.deciding_since: float | None = None  # while the adversary's code runs
        self._setup, self._watcher = setup, watcher
        self._testbed = Testbed(setup, watcher)
        self._trials: list[Trial] = []
        self._store: Store | None = None
        self._forecast: Forecast | None = None
        self._startup_seconds: float | None = None
        self._finished = threading.Event()
        self._abandoned = threading.Event()

    async def run(self) -> Result:
        """Raises a `Failure`, with the finished trials as its `result`."""
        reader = None
        try:
            try:
                processes = await self._start()
                if self._forecast is None:
                    reader = threading.Thread(target=self._read_ahead, daemon=True)
                    reader.start()
                    if self._setup.scenario.slot_ns:
                        await _join(reader, FORECAST_SECONDS)
                self._watcher.ready(self._setup, processes)
                for number in range(self._setup.first_trial, self._setup.scenario.trials):
                    await self._play(number)
            finally:
                await self._testbed.close()
            self._finished.set()
            if reader:
                await _join(reader, math.inf)
        except BaseException as error:
            self._abandoned.set()
            self._finished.set()
            if reader:
                reader.join()
            interrupted = isinstance(error, asyncio.CancelledError)
            with suppress(RunBroke):  # the first failure is the one to tell
                self._conclude("interrupted" if interrupted else "broke", None if interrupted else str(error))
            if isinstance(error, Failure):
                error.result = self.result
            raise
        try:
            self._conclude("finished", None)
        except RunBroke as error:
            error.result = self.result = self._snapshot("broke", str(error))
            raise
        assert self.result
        return self.result

    async def _start(self) -> int:
        setup = self._setup
        if not setup.judged:
            self._forecast = Forecast(why_not="they were not asked for")
        elif setup.protocol and setup.protocol.built_in and setup.adversary.built_in:
            self._forecast = forecast(setup)
            self._watcher.forecast(self._forecast)
        started = time.monotonic()
        declared, processes = await self._testbed.start()
        self._startup_seconds = time.monotonic() - started
        if setup.protocol is None:
            setup = self._setup = _adopt(setup, declared)
        if setup.out:
            self._store = Store(setup.out, setup.overwrite, lambda: self._snapshot("running", None))
            self._store.begin()
        return processes

    def _read_ahead(self) -> None:
        self._finished.wait(0 if self._setup.scenario.slot_ns else FORECAST_SECONDS)
        if not self._abandoned.is_set():
            self._forecast = forecast(self._setup, self._abandoned)
            if not self._finished.is_set():
                self._watcher.forecast(self._forecast)

    async def _play(self, number: int) -> None:
        scenario, testbed, store = self._setup.scenario, self._testbed, self._store
        player = Player(self._setup.adversary, scenario.nodes, scenario.cost, scenario.seed, number)
        testbed.send("trial", number, *self._consult(player.open))
        collision: dict[str, Any] = {}  # stored once its hold is known
        while True:
            kind, *fields = await testbed.event()
            record = {"event": kind, "trial": number}
            if kind == "result":
                break
            if kind == "decide":
                testbed.send("move", *self._consult(player.decide, fields[0]))
                continue
            if kind == "progress":
                record |= {"slot": fields[0]}
            elif kind == "release":
                record = collision | {"event": kind, "hold_ns": fields[0]}
            else:
                record |= {"slot": fields[0], "count" if kind == "activate" else "senders": fields[1]}
                record |= {"at_ns": fields[2]}
            if kind == "collision":
                collision = record
                player.collided(fields[0], list(fields[1]))
            elif store and kind != "progress":
                store.event(record | {"event": "collision"} if kind == "release" else record)
            self._watcher.event(record)
        trial = Trial(**fields[0], collision_cost=fields[0]["collisions"] * scenario.cost)
        testbed.network = Network(**fields[1])
        if store:
            store.trial(trial)
        self._trials.append(trial)
        self._watcher.trial(trial)
        if store:
            store.refresh()

    def _consult(self, step: Callable[..., T], *arguments: int) -> T:
        self.deciding_since = time.monotonic()
        try:
            return step(*arguments)
        except Mistake as mistake:
            raise BadInput(f"the adversary failed: {mistake}") from None
        finally:
            self.deciding_since = None

    def _conclude(self, status: Literal["finished", "interrupted", "broke"], error: str | None) -> None:
        if self._startup_seconds is None:
            return
        self.result = self._snapshot(status, error)
        if self._store:
            self._store.finish(self.result, self._forecast.model(self._trials) if self._forecast else None)

    def _snapshot(
        self, status: Literal["finished", "running", "interrupted", "broke"], error: str | None
    ) -> Result:
        scenario = self._setup.scenario
        known = None if status == "running" else self._forecast
        return Result(
            format=FORMAT,
            status=status,
            error=error,
            warning=known.why_not if known and known.unrepeatable else None,
            scenario=scenario,
            trials=self._trials,
            summary=summarize(self._trials, scenario.cost),
            exact=known.judge(self._trials) if known else Exact(note="the run did not finish"),
            large_cost_regime=large_cost_regime(self._setup.protocol, scenario.nodes, scenario.cost),
            network=self._testbed.network,
            lost=self._testbed.lost,
            startup_seconds=self._startup_seconds or 0.0,
        )


async def _join(thread: threading.Thread, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while thread.is_alive() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)


def _adopt(setup: Setup, declared: str) -> Setup:
    """Record the protocol that other people's nodes say they run. Only a built-in name is ever loaded."""
    protocol = None
    with suppress(Mistake):
        if split_spec(declared)[0] in PROTOCOLS:
            protocol = load_protocol(declared)
    return replace(setup, protocol=protocol, scenario=replace(setup.scenario, protocol=declared or "unknown"))
