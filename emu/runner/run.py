"""One run: start the engine that its scenario names, and fold the events into a result and its files."""

import asyncio
import platform
import threading
from concurrent.futures import Future
from contextlib import closing, nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from emu.adversary.schedule import jamming
from emu.emulation.background import STOP_SECONDS, LoopFactory, emulate
from emu.emulation.capacity import check_capacity
from emu.emulation.live_traffic import LiveTraffic
from emu.errors import Failure, RunBroke
from emu.results.document import joined
from emu.results.events import ChannelEvent, Event, Jam, KeptState, Lost, Ready
from emu.results.result import FORMAT, Exact, Network, Result, RunStatus, large_cost_regime, with_cautions
from emu.results.stored import run_folder
from emu.results.trial import Trial, summarize, summarize_groups
from emu.results.words.cautions import foreseen
from emu.runner.background_forecast import BackgroundForecast
from emu.runner.memory import memory_as_failure
from emu.runner.watcher import Watcher
from emu.scenario.settings import Setup
from emu.simulation.engine import simulate
from nodes.loading.import_scope import remove_aliases
from nodes.loading.kept_state import StateWatch, kept_state_warning
from nodes.loading.loader import load_protocol
from nodes.loading.program import Mistake
from nodes.loading.spelling import split_spec
from nodes.protocols.catalog import PROTOCOLS

ONE_QUEUE = "All nodes share one queue. With --queue unlimited each has its own."


class Run:
    def __init__(
        self,
        setup: Setup,
        watcher: Watcher | None = None,
        new_loop: LoopFactory | None = None,
        live: LiveTraffic | None = None,
    ) -> None:
        self.result: Result | None = None  # once the run is over, however it ended
        self._setup, self._watcher, self._new_loop = setup, watcher or Watcher(), new_loop
        self._live = live
        self._forecaster = BackgroundForecast(self._watcher.forecast)
        self._cancelled = threading.Event()
        self._folder: run_folder.RunFolder | None = None
        self._ready: Ready | None = None
        self._trials: list[Trial] = []
        self._network = Network()
        self._lost: list[str] = []
        self._kept_state: dict[str, set[str]] = {}  # the variables that each protocol has changed
        self._jammed = False  # by the adversary

    def run(self) -> Result:
        """Raises a `Failure`, with the finished trials as its `result`."""
        setup = self._setup
        if not setup.scenario.simulate:
            check_capacity(setup.scenario)
        with run_folder.claim(Path(setup.out), setup.overwrite) if setup.out else nullcontext():
            try:
                with closing(self._watcher), memory_as_failure():
                    self._play()
            except BaseException as error:
                self._forecaster.abandon()
                interrupted = isinstance(error, KeyboardInterrupt | asyncio.CancelledError)
                with suppress(RunBroke):  # the first failure is the one to tell
                    self._conclude(
                        "interrupted" if interrupted else "broke", None if interrupted else str(error)
                    )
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

    async def run_async(self) -> Result:
        outcome: Future[Result] = Future()

        def work() -> None:
            try:
                outcome.set_result(self.run())
            except BaseException as error:
                outcome.set_exception(error)

        thread = threading.Thread(target=work, name="lowball-run", daemon=True)
        thread.start()
        try:
            while thread.is_alive():
                await asyncio.sleep(0.01)
        finally:
            self._cancelled.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(STOP_SECONDS + 1):
                    while thread.is_alive():
                        await asyncio.sleep(0.01)
        return outcome.result()

    def _play(self) -> None:
        setup = self._setup
        # On real processes too for a function object, whose values the adversary may change in this process.
        here = [each for each in setup.protocols if setup.scenario.simulate or not each.scope]
        watches = {protocol: StateWatch(protocol) for protocol in here}
        if setup.protocol or setup.loaded_groups:
            self._forecaster.begin(setup, may_wait=True)
        if setup.scenario.simulate:
            simulate(setup, self._take, self._detailed, self._cancelled)
        else:
            emulate(setup, self._take, self._detailed, self._cancelled, self._new_loop, self._live)
        for protocol, watch in watches.items():
            for variable in watch.changed():
                self._take(KeptState(protocol.label, variable))
        remove_aliases()
        self._forecaster.wait(self._cancelled)
        if self._cancelled.is_set():
            raise asyncio.CancelledError

    def _detailed(self) -> bool:
        return bool(self._setup.out) or self._watcher.detailed

    def _take(self, event: Event) -> None:
        if isinstance(event, ChannelEvent):
            self._jammed |= type(event) is Jam
            if self._folder:
                self._folder.write(event)
        elif isinstance(event, Trial):
            if self._folder:
                self._folder.write(event)
            self._trials.append(event)
            if self._folder:
                self._folder.refresh()
        elif isinstance(event, Network):
            self._network = event
        elif isinstance(event, Lost):
            self._lost.append(event.exit_report)
        elif isinstance(event, KeptState):
            self._kept_state.setdefault(event.protocol, set()).add(event.variable)
        elif isinstance(event, Ready):
            self._begin(event)
        self._watcher.event(event)

    def _begin(self, ready: Ready) -> None:
        self._ready = ready
        if not (self._setup.protocol or self._setup.loaded_groups):
            self._setup = _adopt(self._setup, ready.protocol)
            self._forecaster.begin(self._setup, may_wait=False)
        if self._setup.out:
            self._folder = run_folder.RunFolder(
                Path(self._setup.out), lambda: self._snapshot("running", None)
            )
            self._folder.begin(self._setup.scenario)
        self._watcher.ready(self._setup, ready.processes)

    def _conclude(self, status: RunStatus, error: str | None) -> None:
        if self._ready is None:
            return
        if self._jammed and self._forecaster.forecast and not self._forecaster.forecast.why_not:
            self._forecaster.forecast = replace(
                self._forecaster.forecast, why_not=jamming(self._setup.adversary)
            )
        self.result = self._snapshot(status, error)
        if self._folder:
            forecast = self._forecaster.forecast
            self._folder.finish(self.result, forecast.model(self._trials) if forecast else None)

    def _snapshot(self, status: RunStatus, error: str | None) -> Result:
        scenario = self._setup.scenario
        known = None if status == "running" else self._forecaster.forecast
        kept_state = [kept_state_warning(*each) for each in sorted(self._kept_state.items())]
        remarks, warnings = self._live.remarks() if self._live and status != "running" else ([], [])
        result = Result(
            format=FORMAT,
            status=status,
            error=error,
            warning=joined(known.warning if known else None, *kept_state),
            scenario=scenario,
            trials=self._trials,
            summary=summarize(self._trials, scenario),
            groups=summarize_groups(self._trials, scenario),
            exact=known.judge(self._trials) if known else Exact(note="the run did not finish"),
            large_cost_regime=large_cost_regime(self._setup.protocol, scenario),
            network=self._network,
            lost=self._lost,
            startup_seconds=self._ready.startup_seconds if self._ready else 0.0,
            ignored_default_cost=self._setup.ignored_default_cost,
            python=platform.python_version(),
            assumed=assumed_in(self._setup) + remarks,
            cautions=[*map(foreseen, [*self._setup.warnings, *warnings])],
        )
        result = with_cautions(result)
        object.__setattr__(result, "_setup", self._setup)
        return result


def assumed_in(setup: Setup) -> list[str]:
    scenario = setup.scenario
    # The kind of queue changes nothing in a wakeup, for a lone node, or where every node always has a packet.
    matters = scenario.until != "first" and scenario.nodes > 1 and scenario.adversary != "saturate"
    if matters and scenario.link and scenario.queue == "shared" and "queue" in setup.defaults:
        return [*setup.assumed, ONE_QUEUE]
    return [*setup.assumed]


def _adopt(setup: Setup, declared: str) -> Setup:
    """Record the protocol that other people's nodes say they run. Only a built-in name is ever loaded."""
    protocol = None
    with suppress(Mistake):
        if split_spec(declared)[0] in PROTOCOLS:
            protocol = load_protocol(declared)
    return replace(setup, protocol=protocol, scenario=replace(setup.scenario, protocol=declared or "unknown"))
