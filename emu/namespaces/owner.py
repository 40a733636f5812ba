"""Our end of the keeper: have the namespaces made, and say why if this machine will not."""

import errno
import os
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from emu.errors import BadInput, RunBroke
from emu.namespaces.building import in_words, python_call
from emu.namespaces.entry import OWN_FOLDER
from emu.namespaces.kernel import TUN
from emu.namespaces.plan import LanPlan

_TOOL_FOLDERS = "/usr/local/sbin", "/usr/sbin", "/sbin"  # which an ordinary user's PATH often lacks
# Each setting of the kernel that can forbid user namespaces, with the value that does and one that does not.
_SWITCHES = (
    ("user.max_user_namespaces", "0", "10000"),
    ("user.max_net_namespaces", "0", "10000"),
    ("kernel.unprivileged_userns_clone", "0", "1"),
    ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
)


def search_path(path: str) -> str:
    """Where a node looks for programs."""
    folders = path.split(os.pathsep)
    return os.pathsep.join([OWN_FOLDER, *folders, *(each for each in _TOOL_FOLDERS if each not in folders)])


class Namespaces:
    """They last until `close`, or until this process ends in any way. Make them on the main thread."""

    def __init__(self, plan: LanPlan, output: int) -> None:
        """`output` is the commands' standard output. Raises `BadInput` if this machine cannot do it."""
        ip = _check_machine()
        self.taps: dict[int, int] = {}  # by node
        self._had_terminal = _has_terminal()
        self._socket, theirs = socket.socketpair()
        self._keeper = Connection(os.dup(self._socket.fileno()))
        with theirs, _signals_blocked():  # which it inherits, so that Ctrl-C never reaches it
            command = [*python_call("keeper", "keep"), str(theirs.fileno())]
            self._process = subprocess.Popen(command, stdout=output, pass_fds=[theirs.fileno()])
        try:
            self._await_step()
            _map_user(self._process.pid)
            self._keeper.send((plan, ip, self._had_terminal))
            for host in plan.hosts:
                self._await_step()
                if not (taps := socket.recv_fds(self._socket, 1, 1)[1]):
                    raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
                os.set_inheritable(taps[0], False)
                self.taps[host.node] = taps[0]
            self._await_step()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise _refusal(error.errno, in_words(error)) from None
            raise

    def fileno(self) -> int:
        """It is readable when there is a `message`."""
        return self._keeper.fileno()

    def tell(self, order: str) -> None:
        with suppress(OSError):  # `message` will say that it is gone
            self._keeper.send(order)

    def message(self) -> tuple[Any, ...]:
        try:
            return tuple(self._keeper.recv())
        except (EOFError, OSError):
            raise RunBroke("the process that held the nodes' namespaces was killed") from None

    def close(self) -> None:
        self._keeper.close()
        self._socket.close()
        try:
            self._process.wait(3)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        while self.taps:
            os.close(self.taps.popitem()[1])
        if self._had_terminal and not _has_terminal():
            _take_terminal_back()

    def _await_step(self) -> None:
        kind, *fields = self.message()
        if kind == "failed":
            raise _refusal(*fields)


def _check_machine() -> str:
    """Return the path of `ip`."""
    if not sys.platform.startswith("linux"):
        raise BadInput("lan needs Linux, for its network namespaces; run it in a virtual machine")
    if not (ip := shutil.which("ip", path=search_path(os.environ.get("PATH", os.defpath)))):
        raise BadInput("lan needs the program `ip`; install iproute2, as in: sudo apt install iproute2")
    try:
        os.close(os.open(TUN, os.O_RDWR))
    except OSError as error:
        cure = f"sudo chmod 666 {TUN}" if error.errno == errno.EACCES else "sudo modprobe tun"
        raise BadInput(
            f"lan cannot open {TUN} ({error.strerror}); run `{cure}`, or give a container --device {TUN}"
        ) from None
    return os.path.abspath(ip)


def _map_user(process: int) -> None:
    """The user keeps their own id. Root keeps all ids, since programs such as tcpdump change to another."""
    folder = Path("/proc", str(process))
    if not os.geteuid():
        with suppress(PermissionError):
            for name in "gid_map", "uid_map":
                ranges = map(str.split, Path("/proc/self", name).read_text().splitlines())
                (folder / name).write_text("".join(f"{first} {first} {n}\n" for first, _, n in ranges))
            return
    (folder / "setgroups").write_text("deny")
    for name, own in ("gid_map", os.getegid()), ("uid_map", os.geteuid()):
        (folder / name).write_text(f"{own} {own} 1\n")


def _refusal(number: int | None, problem: str) -> BadInput:
    if number not in (errno.EPERM, errno.EACCES, errno.ENOSPC, errno.EUSERS, errno.EINVAL, errno.ENOSYS):
        cure = "; raise `ulimit -n` to 1024" * (number in (errno.EMFILE, errno.EBADF))
        return BadInput(f"lan cannot make the nodes' interfaces ({problem}){cure}")
    cure = "a container needs --privileged"
    if number == errno.ENOSPC:
        cure = "raise the limits that `sysctl user` lists"
    for name, forbidding, allowing in _SWITCHES:
        with suppress(OSError):
            if Path("/proc/sys", name.replace(".", "/")).read_text().strip() == forbidding:
                cure = f"allow them with: sudo sysctl {name}={allowing}"
                break
    return BadInput(f"lan needs user namespaces, and this machine forbids them ({problem}); {cure}")


def _has_terminal() -> bool:
    with suppress(OSError):
        return os.tcgetpgrp(0) == os.getpgrp()
    return False


def _take_terminal_back() -> None:
    """From a shell that has ended, but not from the one that has put us in the background."""
    with suppress(OSError), _signals_blocked():
        try:
            os.killpg(os.tcgetpgrp(0), 0)
        except ProcessLookupError:
            os.tcsetpgrp(0, os.getpgrp())


@contextmanager
def _signals_blocked() -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
