"""The one owner of a run's processes: it starts them, reports on them, and outlives none of them.

The controller writes orders to its standard input and reads reports from its standard output, both msgpack.
End of input, which even a controller's SIGKILL causes, is the order to end everything. Python nodes are
forked from here, which is far cheaper than a new interpreter each; so this process has no loop or thread.

Orders: exec(name, argv, env, fd), load(parcel, path), node(name, server, key, count, paced, cost),
retire(name), which has a forked node print what its protocol has changed, and exit.
Reports: line(name, text), exit(name, status), error(text).
"""

import gc
import math
import os
import pickle
import resource
import selectors
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NoReturn

import msgpack
import uvloop

from nodes.loading.kept_state import SHOWN_NAMES, StateWatch
from nodes.loading.mistakes import Mistake, Unusable
from nodes.loading.program import Program
from nodes.process import reaping, reseeding
from nodes.process.client import LAST_WORDS, UNUSABLE_STATUS, serve_nodes
from nodes.process.prints import CHANGED, prepare_node_process
from nodes.process.rehearsal import rehearse

MAX_LINE_BYTES = 2000
_HANDLED = signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP


@dataclass
class _Child:
    name: str
    output: int | None
    partial: bytes = b""


class Launcher:
    def __init__(self) -> None:
        self._reports = os.fdopen(os.dup(1), "wb")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a protocol's file may print as it loads
        self._selector = selectors.DefaultSelector()
        self._children: dict[int, _Child] = {}
        self._commands: list[subprocess.Popen[bytes]] = []  # kept, or subprocess would reap them itself
        self._loaded: tuple[Program, StateWatch] | None = None
        self._generators: list[Any] = []  # the random ones, which each node reseeds
        self._load_order: tuple[Any, ...] = ()
        self._rehearsed = False
        self._protocol_files: set[int] = set()  # descriptors that it opened as it loaded
        self._highest = 2  # descriptor so far; the limit is no guide, as it can be 2^63 - 1

    def serve(self) -> None:
        signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        self._selector.register(0, selectors.EVENT_READ)
        self._selector.register(signals, selectors.EVENT_READ)
        unpacker = msgpack.Unpacker(max_buffer_size=0)
        orders: deque[list[Any]] = deque()
        while True:
            # One order a turn, so that the controller's end is noticed in the middle of a long start-up.
            for key, _ in self._selector.select(0 if orders else None):
                if key.fd == 0:
                    if not (data := os.read(0, 1 << 16)):
                        return
                    unpacker.feed(data)
                    orders.extend(unpacker)
                elif key.fd == signals:
                    os.read(signals, 1 << 16)
                    self._reap()
                else:
                    self._relay(key.data)
            if orders:
                try:
                    self._obey(*orders.popleft())
                except (OSError, Mistake) as error:
                    self._report("error", str(error).encode(errors="backslashreplace").decode())
                    orders.clear()
            self._reports.flush()

    def _obey(self, kind: str, *fields: Any) -> None:
        if kind == "load":
            self._preload(fields)
            return
        name = fields[0]
        if kind == "retire":
            for pid in (pid for pid, child in self._children.items() if child.name == name):
                os.kill(pid, signal.SIGUSR2)
            return
        output, sink = os.pipe()
        self._highest = max(self._highest, output, sink)
        try:
            pid = self._exec(sink, *fields[1:]) if kind == "exec" else self._fork(sink, *fields)
        except OSError as error:
            os.close(output)
            raise OSError(f"cannot start {name}: {error.strerror}") from None
        finally:
            os.close(sink)
        os.set_blocking(output, False)
        child = self._children[pid] = _Child(name, output)
        self._selector.register(output, selectors.EVENT_READ, child)

    def _preload(self, order: tuple[Any, ...]) -> None:
        """Load before the forks so that they share the memory, and freeze it so that they go on sharing."""
        before = _open_descriptors()
        self._load_order, self._loaded = order, _load(*order)
        if not self._loaded[0].built_in:
            gc.unfreeze()
            self._generators = reseeding.generators()
        self._protocol_files = _open_descriptors() - before
        self._highest = max(self._highest, *before, *self._protocol_files)
        if threading.active_count() > 1:
            self._loaded = None  # its threads would not survive a fork, so each node loads it again
        gc.freeze()

    def _exec(self, sink: int, argv: list[bytes], env: dict[str, bytes], fd: int | None) -> int:
        passed = [] if fd is None else [fd]
        settings = os.environ | {key: os.fsdecode(value) for key, value in env.items()}
        command = subprocess.Popen(
            argv, stdin=subprocess.DEVNULL, stdout=sink, stderr=sink, env=settings, pass_fds=passed
        )
        for descriptor in passed:
            os.close(descriptor)
        self._commands.append(command)
        return command.pid

    def _fork(self, sink: int, *order: Any) -> int:
        parent, cost = os.getpid(), order[-1]
        if self._loaded and not self._rehearsed:
            self._rehearsed = True
            rehearse(self._loaded[0], cost, 40)  # enough for the interpreter to specialise the code
            gc.freeze()
        # Held back across the fork, or one could reach the child while it still has this process's handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _HANDLED)
        try:
            if pid := os.fork():
                return pid
            self._become_node(parent, mask, sink, *order)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def _become_node(self, parent: int, mask: Iterable[int], sink: int, *order: Any) -> NoReturn:
        name, server, key, count, paced, cost = order
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            for signum in _HANDLED:
                signal.signal(signum, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            reaping.die_with(parent, "lowball-node")
            os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
            os.close(nothing)
            os.dup2(sink, 1)
            os.dup2(sink, 2)
            for below, above in pairwise([2, *sorted(self._protocol_files), self._highest + 1]):
                os.closerange(below + 1, above)
            prepare_node_process()
            protocol, watch = self._loaded or _load(*self._load_order)
            reseeding.reseed(self._generators + ([] if self._loaded else reseeding.generators()))
            watch.note_generators()
            signal.signal(signal.SIGUSR2, lambda *_: _retire(watch))
            if paced:
                rehearse(protocol, cost, 3)
            uvloop.run(serve_nodes(protocol, server, key, name, count, math.inf))
        except BaseException as error:
            status = UNUSABLE_STATUS if isinstance(error, Unusable) else 1
            for line in (str(error) or type(error).__name__).splitlines():
                os.write(2, f"\n{LAST_WORDS}{line}\n".encode(errors="replace"))
        finally:
            os._exit(status)

    def _relay(self, child: _Child, last: bool = False) -> None:
        if child.output is None:
            return
        data = b""
        try:
            data = os.read(child.output, 1 << 16)
        except BlockingIOError:
            if not last:
                return
        *lines, child.partial = (child.partial + data).split(b"\n")
        if last or not data or len(child.partial) > MAX_LINE_BYTES:
            lines, child.partial = [*lines, child.partial], b""
        for line in filter(None, lines):
            self._report("line", child.name, line[:MAX_LINE_BYTES].decode(errors="replace"))
        if last or not data:
            self._selector.unregister(child.output)
            os.close(child.output)
            child.output = None

    def _reap(self) -> None:
        with suppress(ChildProcessError):
            while (found := os.waitpid(-1, os.WNOHANG))[0]:
                if child := self._children.pop(found[0], None):
                    self._relay(child, last=True)
                    self._report("exit", child.name, os.waitstatus_to_exitcode(found[1]))

    def _report(self, *report: object) -> None:
        self._reports.write(msgpack.packb(report))


def _load(parcel: bytes, path: list[bytes]) -> tuple[Program, StateWatch]:
    sys.path += [folder for folder in map(os.fsdecode, path) if folder not in sys.path]
    protocol: Program = pickle.loads(parcel).unpack()
    return protocol, StateWatch(protocol)


def _retire(watch: StateWatch) -> NoReturn:
    """Looking at the values copies the memory that the nodes share, so it is the last thing a node does."""
    try:
        for name in watch.changed()[: SHOWN_NAMES + 1]:
            os.write(2, f"\n{CHANGED}{name}\n".encode(errors="replace"))
    finally:
        os._exit(0)


def _open_descriptors() -> set[int]:
    # The listing's own descriptor is closed by the time it is tested.
    return {int(entry) for entry in os.listdir("/dev/fd") if os.path.lexists(f"/dev/fd/{entry}")}


def main() -> NoReturn:
    reaping.adopt_orphans()
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError, OverflowError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (int(sys.argv[1]), hard))
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NPROC, (resource.getrlimit(resource.RLIMIT_NPROC)[1],) * 2)
    try:
        for signum in signal.SIGTERM, signal.SIGHUP:
            signal.signal(signum, signal.default_int_handler)
        Launcher().serve()
    except (BrokenPipeError, KeyboardInterrupt):
        pass
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        reaping.end_descendants()


if __name__ == "__main__":
    main()
