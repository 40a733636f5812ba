"""The controller's end of `nodes.process.launcher`, which owns every other process of a run."""

import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgpack

from channel_server.wire import Message
from emu.errors import RunBroke
from emu.scenario.packing.child_process import python_command, python_environment
from emu.scenario.packing.parcel import Parcel
from nodes.process.client import LAST_WORDS
from nodes.process.prints import CHANGED

SERVER = "the channel server"
TAIL_LINES = 10
_NOT_INHERITED = "LOWBALL_CONTROL_KEY", "LOWBALL_NODE_KEY"


class Processes:
    """Posts `("output", name, line)`, `("exit", name)` and `("broken", why)`.

    A node that is retired first posts `("changed", name, variable)` for what its protocol has changed.
    """

    def __init__(self, descriptors: int, post: Callable[[Message], None], sock: socket.socket | None) -> None:
        self._post = post
        self._loop = asyncio.get_running_loop()
        self._tails: defaultdict[str, deque[str]] = defaultdict(lambda: deque(maxlen=TAIL_LINES))
        self._statuses: dict[str, int] = {}
        self._started: set[str] = set()
        self._unsent = bytearray()
        self._unpacker = msgpack.Unpacker()
        try:
            # In a session of its own, so that a signal meant for the controller cannot stop the clean-up.
            self._launcher = subprocess.Popen(
                python_command("nodes.process.launcher", str(descriptors)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[sock.fileno()] if sock else [],
                env={key: value for key, value in python_environment().items() if key not in _NOT_INHERITED},
                start_new_session=True,
            )
        except OSError as error:
            raise RunBroke(f"cannot start a process: {error.strerror}") from None
        assert self._launcher.stdin and self._launcher.stdout
        self._orders, self._reports = self._launcher.stdin, self._launcher.stdout
        os.set_blocking(self._orders.fileno(), False)
        self._loop.add_reader(self._reports.fileno(), self._read)

    def execute(self, name: str, argv: list[str], env: Mapping[str, str], fd: int | None = None) -> None:
        self._started.add(name)
        # As bytes: a path need not be UTF-8, which msgpack's text must be.
        settings = {key: os.fsencode(value) for key, value in env.items()}
        self._order("exec", name, [os.fsencode(word) for word in argv], settings, fd)

    def load(self, protocol: Parcel) -> None:
        self._order(
            "load", pickle.dumps(protocol), [os.fsencode(os.path.abspath(folder)) for folder in sys.path]
        )

    def fork_node(self, name: str, server: str, key: str, count: int, paced: bool, cost: int) -> None:
        self._started.add(name)
        self._order("node", name, server, key, count, paced, cost)

    def retire(self, name: str) -> None:
        """Have a forked node name the variables that its protocol has changed, and exit."""
        self._order("retire", name)

    def running(self, name: str) -> bool:
        return name in self._started and name not in self._statuses

    def status(self, name: str) -> int | None:
        """Its exit status, if it has exited."""
        return self._statuses.get(name)

    def exit_report(self, name: str, why: str) -> str:
        """Its name, how it ended, and its last lines. `why` is the server's view, for want of our own."""
        stuck = "; it has not exited, so it is faulty, stopped or stuck" if self.running(name) else ""
        return self.account(name, why + stuck)

    def account(self, name: str, if_running: str = "is still running") -> str:
        status = self._statuses.get(name)
        if status is None:
            fate = if_running
        elif status < 0:
            killer = next((known.name for known in signal.Signals if known == -status), "a signal")
            fate = f"was killed by {killer} (exit status {status})"
        else:
            fate = f"exited with status {status}"
        tail = "".join(f"\n    {line}" for line in self._tails[name])
        return f"{name} {fate}" + (f". Its last lines:{tail}" if tail else "")

    def close(self) -> None:
        """End them all. It does not await, so that a cancellation cannot cut it short."""
        self._loop.remove_reader(self._reports.fileno())
        self._loop.remove_writer(self._orders.fileno())
        self._orders.close()
        os.set_blocking(self._reports.fileno(), False)
        with suppress(BlockingIOError):
            self._read()  # what the nodes printed last
        self._reports.close()
        with suppress(subprocess.TimeoutExpired):
            self._launcher.wait(4)
        if self._launcher.returncode != 0:  # it was killed or is stuck, and has not cleaned up
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._launcher.pid, signal.SIGKILL)
            self._launcher.wait()

    def _order(self, *order: object) -> None:
        if not self._unsent:
            self._loop.add_writer(self._orders.fileno(), self._write)
        self._unsent += msgpack.packb(order)

    def _write(self) -> None:
        try:
            del self._unsent[: os.write(self._orders.fileno(), self._unsent)]
        except BlockingIOError:
            return
        except BrokenPipeError:
            self._unsent.clear()  # `_read` reports its end
        if not self._unsent:
            self._loop.remove_writer(self._orders.fileno())

    def _read(self) -> None:
        data = os.read(self._reports.fileno(), 1 << 16)
        if not data:
            self._loop.remove_reader(self._reports.fileno())
            self._post(("broken", "the process that owns the nodes was killed"))
        self._unpacker.feed(data)
        for kind, *fields in self._unpacker:
            if kind == "line" and fields[1].startswith(CHANGED):
                self._post(("changed", fields[0], fields[1].removeprefix(CHANGED)))
            elif kind == "line":
                name, line = fields
                self._tails[name].append(line.removeprefix(LAST_WORDS))
                if not line.startswith(LAST_WORDS):
                    self._post(("output", name, line))
            elif kind == "exit":
                self._statuses[fields[0]] = fields[1]
                self._post(("exit", fields[0]))
            else:
                self._post(("broken", fields[0]))


def node_environment(server: str, key: str, name: str, count: int, protocol: str) -> dict[str, str]:
    """What a node program is told; docs/wire.md lists it."""
    return {
        "LOWBALL_SERVER": server,
        "LOWBALL_NODE_KEY": key,
        "LOWBALL_NAME": name,
        "LOWBALL_COUNT": str(count),
        "LOWBALL_PROTOCOL": protocol,
    }
