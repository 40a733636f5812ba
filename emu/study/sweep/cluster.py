"""Run a sweep's cells on a Dask cluster, and say briefly when the cluster fails."""

import asyncio
import logging
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from emu.errors import BadInput, RunBroke
from emu.results.trial import Trial
from emu.scenario.flags import Settings
from emu.scenario.groups import Group
from emu.scenario.packing.parcel import Parcel
from emu.study.sweep.job import Ending, Job, prepare_cell, run_cell
from nodes.loading.program import Mistake

ANSWER_SECONDS = 10  # for the scheduler
WORKER_SECONDS = 30  # for a cluster to get a worker, or to replace its last one
POLL_SECONDS = 0.5
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
Outcome = tuple[list[Trial], Ending]
# A function that travels by value is bytecode, which crashes another version of Python. So it goes as plain
# bytes, beside this text, which a worker of any version can evaluate.
_IF_SAME_PYTHON = """
loads(opener)(task) if (own := "%d.%d" % __import__("sys").version_info[:2]) == python else {"python": own}
"""
_RESUME = "the finished cells are stored, and the same command resumes the sweep"


class Cluster:
    def __init__(self, client: Any, address: str, tell: Callable[[str], None]) -> None:
        self._client, self._address, self._tell = client, address, tell
        self._idle_since: float | None = None

    def run(self, jobs: Sequence[Job], waiting: Callable[[], None]) -> Iterator[tuple[Job, Outcome]]:
        # A local function travels by value. So the scheduler never needs this package, and a worker that
        # lacks it can say so, where it would otherwise shut down.
        def open_and_run(task: bytes) -> Any:
            try:
                function, arguments = pickle.loads(task)
            except Exception as error:
                return str(error)
            return function(*arguments)

        import cloudpickle  # it is slow to import, and only a cluster needs it

        names = {"loads": pickle.loads, "opener": cloudpickle.dumps(open_and_run), "python": PYTHON}
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        futures = {}
        for job in jobs:
            if isinstance(job.setup, BadInput) or job.first_trial >= job.setup.scenario.trials:
                yield job, ([], run_cell(job.setup, lambda _: None))
                continue
            parcels = job.programs(lambda each: each.parcel)
            task = pickle.dumps((_on_worker, (parcels, job.settings, job.first_trial)))
            with self._asking():
                future = self._client.submit(
                    partial(eval, _IF_SAME_PYTHON, names | {"task": task}), pure=False
                )
                future.add_done_callback(ended.put)
            futures[future] = job
        while futures:
            try:
                future = ended.get(timeout=POLL_SECONDS)
            except queue.Empty:
                self._check()
                waiting()
                continue
            yield futures.pop(future), self._outcome(future)

    def _outcome(self, future: Any) -> Outcome:
        try:
            outcome: Outcome | str | dict[str, str] = future.result()
        except Exception as error:  # its workers kept dying
            self._check()
            return [], Ending(f"the cluster could not run it: {_briefly(error)}")
        if isinstance(outcome, dict):
            raise RunBroke(
                f"a worker runs Python {outcome['python']} and this machine Python {PYTHON}, but code "
                f"can travel only within one version; start the workers with Python {PYTHON}"
            )
        if isinstance(outcome, str):
            raise RunBroke(f"a worker lacks this version of lowball-emu ({outcome}); install it on every one")
        return outcome

    def _check(self) -> None:
        with self._asking():
            if self._client.status != "running":
                raise ConnectionError
            workers = self._client.nthreads(callback_timeout=ANSWER_SECONDS)
        if workers:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
            self._tell(f"The cluster has no worker. Waiting up to {WORKER_SECONDS} s for one.")
        elif time.monotonic() > self._idle_since + WORKER_SECONDS:
            raise RunBroke(
                f"the scheduler at {self._address} has had no worker for {WORKER_SECONDS} s; {_RESUME}"
            )

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            raise RunBroke(f"the Dask scheduler at {self._address} stopped answering; {_RESUME}") from None


@contextmanager
def connect(address: str, tell: Callable[[str], None]) -> Iterator[Cluster]:
    import distributed

    ours: str = distributed.__version__  # type: ignore[attr-defined]

    with _quiet():
        try:
            # Asked first, because a client that fails to join another version cannot even be closed.
            with ThreadPoolExecutor(1) as thread:  # a notebook's thread already runs a loop
                theirs = thread.submit(asyncio.run, _version_at(address)).result()
            if theirs != ours:
                raise _unusable(address, f"it runs distributed {theirs}", ours)
            client: Any = distributed.Client(address, timeout=ANSWER_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except RunBroke:
            raise
        except ValueError as error:
            raise BadInput(f"--scheduler: {error}") from None
        except OSError:
            raise RunBroke(f"no Dask scheduler answered at {address} for {ANSWER_SECONDS} s") from None
        except Exception as error:
            raise _unusable(address, _briefly(error), ours) from None
        try:
            yield Cluster(client, address, tell)
        finally:
            with suppress(Exception):
                client.close(timeout=ANSWER_SECONDS / 5)


async def _version_at(address: str) -> str:
    import distributed

    dask: Any = distributed
    security = dask.Security().get_connection_args("client")
    async with asyncio.timeout(ANSWER_SECONDS), dask.rpc(address, connection_args=security) as scheduler:
        return str((await scheduler.versions())["packages"]["distributed"])


def _unusable(address: str, cause: str, ours: str) -> RunBroke:
    return RunBroke(
        f"cannot use the Dask scheduler at {address}: {cause}. This machine has distributed {ours}, and Dask "
        "needs the same version everywhere"
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each thing that goes wrong, and we say it in one line."""
    loggers = [
        logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")
    ]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _briefly(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _unpacked(packed: Parcel | list[Group]) -> object:
    """A program, or the groups."""
    if isinstance(packed, Parcel):
        return packed.unpack()
    return [
        replace(each, protocol=each.protocol.unpack(), adversary=each.adversary and each.adversary.unpack())
        for each in packed
    ]


def _on_worker(parcels: Settings, settings: Settings, first_trial: int) -> Outcome:
    trials: list[Trial] = []
    try:
        programs = {name: given._replace(value=_unpacked(given.value)) for name, given in parcels.items()}
    except Mistake as mistake:
        return [], Ending(f"a worker could not load it: {mistake}")
    return trials, run_cell(prepare_cell(settings | programs, first_trial), trials.append)
