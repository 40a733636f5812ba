"""The system calls that Python 3.11 lacks. Each raises `OSError`."""

import ctypes
import fcntl
import os
import signal
import struct

USER, PID, NET, MOUNT, UTS = 0x10000000, 0x20000000, 0x40000000, 0x20000, 0x4000000
READ_ONLY, NO_PROGRAMS, BIND, ALL_PRIVATE = 1, 2 | 4 | 8, 0x1000, 0x4000 | 0x40000
TUN = "/dev/net/tun"
# NET_BIND_SERVICE, NET_ADMIN and NET_RAW are for the network's tools. `on` needs SYS_CHROOT and SYS_ADMIN.
_CAPABILITIES = 10, 12, 13, 18, 21
_CAPABILITY_VERSION = 0x20080522
_SET_PDEATHSIG, _AMBIENT, _AMBIENT_RAISE = 1, 47, 2
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002

_libc = ctypes.CDLL(None, use_errno=True)


def unshare(kinds: int) -> None:
    _call("unshare", kinds)


def join(namespace: int) -> None:
    _call("setns", namespace, 0)


def mount(source: str, target: str, kind: str = "", flags: int = 0) -> None:
    _call("mount", source.encode(), target.encode(), kind.encode(), flags, None, about=target)


def die_with_parent() -> None:
    _call("prctl", _SET_PDEATHSIG, signal.SIGKILL.value, 0, 0, 0)


def keep_network_capabilities() -> None:
    """Give up all others, and pass these on to every program. They hold only in our own namespaces."""
    mask = sum(1 << each for each in _CAPABILITIES)
    header = ctypes.create_string_buffer(struct.pack("Ii", _CAPABILITY_VERSION, 0))
    _call("capset", header, struct.pack("6I", mask, mask, mask, 0, 0, 0))
    for each in _CAPABILITIES:
        _call("prctl", _AMBIENT, _AMBIENT_RAISE, each, 0, 0)


def open_tap(name: str) -> int:
    """Make a TAP device in this network namespace. It lasts as long as the descriptor."""
    tap = os.open(TUN, os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_HEADER))
    return tap


def _call(function: str, *arguments: object, about: str = "") -> None:
    widened = (ctypes.c_ulong(each) if isinstance(each, int) else each for each in arguments)
    if getattr(_libc, function)(*widened):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number), f"{function} {about}".strip())
