"""The process that makes the namespaces, and is process 1 in them. When it ends, the kernel ends all else.

It is a program of its own, since a process with threads cannot enter a user namespace. It ends as soon as its
socket to the owner closes. Their conversation is this:

    keeper: "unshared"     owner, having mapped the user's id: the plan
    keeper: "built" and a TAP device for each node, and then "ready"     owner: "start"
    keeper: "ended", when the commands have     owner, then or earlier: "finish"
    keeper: "finished", with the exit status and the frames that the kernel dropped

It may say "failed" at any time, and after "start" it may say "server failed".
"""

import os
import socket
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from emu.namespaces import kernel
from emu.namespaces.building import build, in_words, unread_frames
from emu.namespaces.jobs import Jobs
from emu.namespaces.plan import LanPlan

_ANNOUNCING_SECONDS = 0.1  # in which a new interface with IPv6 sends frames of its own


def keep() -> None:
    owner = Connection(int(sys.argv[1]))
    os.set_inheritable(owner.fileno(), False)
    with suppress(EOFError, ConnectionError):
        try:
            _keep(owner)
        except ConnectionError:
            raise
        except OSError as error:
            owner.send(("failed", error.errno, in_words(error)))
    os._exit(0)


def _keep(owner: Connection) -> None:
    kernel.unshare(kernel.USER)
    owner.send(("unshared",))
    plan, ip, has_terminal = owner.recv()
    kernel.die_with_parent()
    kernel.unshare(kernel.PID | kernel.MOUNT)
    if first := os.fork():
        owner.close()
        os.waitpid(first, 0)
        return
    kernel.die_with_parent()
    folder = os.open(".", os.O_PATH)
    umask = os.umask(0o022)
    _build_all(plan, ip, owner)
    os.umask(umask)
    jobs = Jobs(plan, owner, folder, has_terminal)
    order = owner.recv()
    before = unread_frames(plan)  # as the interfaces came up
    if order == "start":
        jobs.run()
        owner.send(("ended",))
        owner.recv()
    jobs.end()
    owner.send(("finished", jobs.status, max(0, unread_frames(plan) - before)))


def _build_all(plan: LanPlan, ip: str, owner: Connection) -> None:
    kernel.mount("none", "/", flags=kernel.ALL_PRIVATE)
    kernel.mount("proc", "/proc", "proc", kernel.NO_PROGRAMS)
    if os.getuid():  # root keeps all, so that it can use the files that it could outside
        kernel.keep_network_capabilities()
    mounts = os.open("/proc/self/ns/mnt", os.O_RDONLY)
    with socket.socket(fileno=os.dup(owner.fileno())) as passage:
        for host in plan.hosts:
            tap = build(host, plan, ip, mounts)
            owner.send(("built",))
            socket.send_fds(passage, [b"."], [tap])
            os.close(tap)
    if plan.ipv6:
        time.sleep(_ANNOUNCING_SECONDS)
    owner.send(("ready",))
