"""Make one node's namespaces and its interface. This runs in the keeper, never on the host's network."""

import os
import shlex
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from emu.namespaces import kernel
from emu.namespaces.entry import KINDS, OWN_FOLDER, descriptor_of
from emu.namespaces.plan import INTERFACE, LanHost, LanPlan, address_of, hardware_address_of, name_of

_USUAL_TTL, _MOST_TTL = 64, 255
_KERNEL_QUEUE = 1000  # frames that wait to be read


def python_call(module: str, function: str) -> list[str]:
    """A command for a function of this room, which needs only the standard library."""
    root = str(Path(__file__).resolve().parents[2])
    code = f"import sys; sys.path.append({root!r}); from emu.namespaces.{module} import {function}"
    return [sys.executable, "-I", "-S", "-B", "-c", f"{code}; {function}()"]


def build(host: LanHost, plan: LanPlan, ip: str, outer_mounts: int) -> int:
    """Return the node's TAP device. This process is left in the node's namespaces."""
    kernel.join(outer_mounts)
    kernel.unshare(kernel.NET | kernel.UTS | kernel.MOUNT)
    for kind in KINDS:
        namespace = os.open(f"/proc/self/ns/{kind}", os.O_RDONLY)
        os.dup2(namespace, descriptor_of(host.node, kind), inheritable=False)
        os.close(namespace)
    socket.sethostname(name_of(host.node))
    for name, value in _kernel_settings(plan):
        if name.startswith("ipv4") or plan.ipv6 or os.path.isdir("/proc/sys/net/ipv6"):
            Path("/proc/sys/net", name).write_text(str(value))
    tap = kernel.open_tap(INTERFACE)
    lines = "\n".join(_ip_lines(host, plan))
    done = subprocess.run([ip, "-batch", "-"], input=lines, capture_output=True, text=True)
    if done.returncode:
        raise OSError(0, " ".join(done.stderr.split()), "ip")
    _mount_own_files(plan)
    return tap


def in_words(error: OSError) -> str:
    return ": ".join(filter(None, [error.filename, error.strerror]))


def unread_frames(plan: LanPlan) -> int:
    """How many the kernel has dropped at the interfaces before they were read."""
    rows: list[list[str]] = []
    for host in plan.hosts:
        kernel.join(descriptor_of(host.node, "net"))
        rows += map(str.split, Path("/proc/self/net/dev").read_text().replace(":", " ").splitlines())
    return sum(int(row[12]) for row in rows if row[0] == INTERFACE)


def _kernel_settings(plan: LanPlan) -> Iterator[tuple[str, int]]:
    """The interface is made afterwards, so it takes those of `default`."""
    yield "ipv4/ip_forward", 1
    yield "ipv4/ip_default_ttl", _USUAL_TTL if len(plan.hosts) <= _USUAL_TTL else _MOST_TTL
    for where in "all", "default":
        for name in "send_redirects", "accept_redirects", "rp_filter":
            yield f"ipv4/conf/{where}/{name}", 0
        yield f"ipv6/conf/{where}/disable_ipv6", int(not plan.ipv6)
    if plan.ipv6:
        yield "ipv6/conf/all/forwarding", 1
        for name in "accept_dad", "accept_redirects", "router_solicitations":
            yield f"ipv6/conf/default/{name}", 0
        # So the interface has announced its multicast groups before the radio starts.
        yield "ipv6/conf/default/mldv2_unsolicited_report_interval", 1


def _ip_lines(host: LanHost, plan: LanPlan) -> Iterator[str]:
    device = f"dev {INTERFACE}"
    yield "link set lo up"
    yield f"link set {device} address {_hardware(host.node)} mtu {plan.mtu} txqueuelen {_KERNEL_QUEUE}"
    yield f"address add {address_of(host.node)}/24 broadcast + {device}"
    if plan.ipv6:
        yield f"link set {device} addrgenmode none"
        yield f"address add {_link_local(host.node)}/64 {device} nodad"
    yield f"link set {device} up"
    yield f"route add 224.0.0.0/4 {device}"
    yield f"route add 255.255.255.255/32 {device}"
    for other in (each.node for each in plan.hosts if each.node != host.node):
        for address in [address_of(other), *[_link_local(other)] * plan.ipv6]:
            yield f"neighbour add {address} lladdr {_hardware(other)} {device} nud permanent"
    for destination, relay in host.relays.items():
        yield f"route add {address_of(destination)}/32 via {address_of(relay)} {device} onlink"


def _mount_own_files(plan: LanPlan) -> None:
    try:
        kernel.mount("sysfs", "/sys", "sysfs", kernel.NO_PROGRAMS)
    except PermissionError:  # it may be no more open than the host's
        kernel.mount("sysfs", "/sys", "sysfs", kernel.NO_PROGRAMS | kernel.READ_ONLY)
    kernel.mount("tmpfs", "/run", "tmpfs")
    os.mkdir(OWN_FOLDER)
    hosts, on = Path(OWN_FOLDER, "hosts"), Path(OWN_FOLDER, "on")
    names = (f"{address_of(host.node)} {name_of(host.node)}\n" for host in plan.hosts)
    hosts.write_text("".join(["127.0.0.1 localhost\n", *names]))
    on.write_bytes(os.fsencode(f'#!/bin/sh\nexec {shlex.join(python_call("entry", "on"))} "$@"\n'))
    on.chmod(0o755)
    kernel.mount(str(hosts), "/etc/hosts", flags=kernel.BIND)


def _hardware(node: int) -> str:
    return hardware_address_of(node).hex(":")


def _link_local(node: int) -> str:
    return f"fe80::{node + 1}"
