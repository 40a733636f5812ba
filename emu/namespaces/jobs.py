"""The commands, as process 1 of their namespace starts them, waits for them and ends them."""

import os
import select
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from emu.namespaces.entry import become
from emu.namespaces.plan import Command, LanPlan

SERVER_SECONDS = 2.0  # that a server gets to open its socket
GRACE_SECONDS = 1.0  # between SIGTERM and SIGKILL
GLANCE_SECONDS = 0.01
# By table of sockets: the state of one that listens. For UDP that is "bound, but not connected".
_LISTENING = {"tcp": "0A", "tcp6": "0A", "udp": "07", "udp6": "07"}
_SHELLS = "sh", "dash", "ash", "bash", "zsh", "ksh", "fish", "csh", "tcsh"


class Jobs:
    def __init__(self, plan: LanPlan, owner: Connection, folder: int, has_terminal: bool) -> None:
        self.status = 0  # of the first command to end with another
        self._plan, self._owner, self._folder = plan, owner, folder
        self._has_terminal = has_terminal
        self._servers: dict[int, tuple[int, str]] = {}  # by process: its node and its text
        self._commands: set[int] = set()
        self._anyone_left = True
        self._woken, wake = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGCHLD])

    def run(self) -> None:
        """Return when the commands have ended, or as soon as the owner speaks or is gone."""
        for server in self._plan.servers:
            self._serve(server)
        for command in self._plan.commands:
            for node in command.nodes:
                if not self._owner.poll():
                    self._commands.add(self._start(node, command, is_server=False))
        self._wait(lambda: not self._commands or self._owner.poll(), None)

    def end(self) -> None:
        """End whatever is left. A command may be on its way out already, as after Ctrl-C."""
        self._reap()
        self._servers.clear()
        self._wait(lambda: not self._commands, GRACE_SECONDS / 2)
        shells = [*self._commands]
        self._commands.clear()
        with suppress(ProcessLookupError):
            os.kill(-1, signal.SIGTERM)  # from process 1, that is all others of its namespace
            os.kill(-1, signal.SIGCONT)
            for process in shells:  # an interactive one ignores SIGTERM
                os.kill(process, signal.SIGHUP)
        self._wait(lambda: not self._anyone_left, GRACE_SECONDS)

    def _serve(self, server: Command) -> None:
        started = {self._start(node, server, is_server=True): node for node in server.nodes}
        self._servers |= {process: (node, server.words[-1]) for process, node in started.items()}
        waiting = {*started}

        def ready() -> bool:
            waiting.difference_update(_listening_sessions(waiting))
            return not waiting or self._owner.poll() or bool(self.status)

        self._wait(ready, SERVER_SECONDS)

    def _start(self, node: int, command: Command, is_server: bool) -> int:
        if process := os.fork():
            return process
        try:
            signal.set_wakeup_fd(-1)
            os.fchdir(self._folder)
            if is_server:  # it must take neither the commands' input nor their Ctrl-C
                os.setsid()
                os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            elif self._has_terminal and len(command.words) == 1 and Path(command.words[0]).name in _SHELLS:
                os.setpgid(0, 0)  # job control needs a group with a number, and ours has none in here
                os.tcsetpgrp(0, os.getpid())  # SIGTTOU is still blocked
            become(node, command.words, self._plan.environment)
        finally:
            os._exit(126)

    def _wait(self, done: Callable[[], bool], seconds: float | None) -> None:
        deadline = time.monotonic() + (seconds or 0)
        self._reap()
        while not done() and (seconds is None or time.monotonic() < deadline):
            watched = [self._woken] if seconds else [self._woken, self._owner.fileno()]
            if self._woken in select.select(watched, [], [], seconds and GLANCE_SECONDS)[0]:
                os.read(self._woken, 4096)
            self._reap()

    def _reap(self) -> None:
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                code = os.waitstatus_to_exitcode(ended[1])
                self._note(ended[0], code if code >= 0 else 128 - code)
            self._anyone_left = True
        except ChildProcessError:
            self._anyone_left = False

    def _note(self, process: int, status: int) -> None:
        server = self._servers.pop(process, None)
        if server or process in self._commands:
            self.status = self.status or status
        self._commands.discard(process)
        if server and status:
            self._owner.send(("server failed", *server, status))


def _listening_sessions(sessions: set[int]) -> set[int]:
    """Those of them in which some process has a listening socket."""
    found = set()
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it may end meanwhile
            if (session := os.getsid(int(folder.name))) in sessions:
                held = {os.readlink(each) for each in (folder / "fd").iterdir()}
                if held & _listening_sockets(folder):
                    found.add(session)
    return found


def _listening_sockets(process: Path) -> set[str]:
    sockets: set[str] = set()
    for table, state in _LISTENING.items():
        with suppress(FileNotFoundError):  # a kernel may lack IPv6
            rows = map(str.split, (process / "net" / table).read_text().splitlines())
            sockets.update(f"socket:[{row[9]}]" for row in rows if row[3] == state)
    return sockets
