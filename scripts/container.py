"""The adversary's container: give up root, run the scenario that the environment sets, and write a report."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

RESULTS = Path("/results")
IMAGE_USER = 10001
FLAGS = (
    *("adversary", "cost", "trials", "seed", "slot", "lookahead", "timeout"),
    *("until", "feedback", "jam", "success-cost", "max-slots", "link", "queue", "warmup"),
    *("topology", "range", "frame-loss", "capture", "path-loss", "fading", "channels"),
)
WITHOUT_LINK = {"cost": "16", "slot": "50ms", "lookahead": "1"}  # defaults; a link brings its own
FURTHER_GROUPS = 2, 3, 4
BAD_INPUT, BROKE, INTERRUPTED = 2, 3, 130


def become_owner(out: Path) -> None:
    """Whatever is written in `out` from here on, the user of the host can read and delete."""
    owner = RESULTS.stat()
    if os.getuid() == 0 and owner.st_uid == 0:
        # The user is root, or appears so under a rootless engine; or Docker has just made the folder.
        os.umask(0)
        if not any(RESULTS.iterdir()):
            RESULTS.chmod(0o777)
        out.mkdir()
    if os.getuid() == 0:
        os.setgroups([])
        os.setgid(owner.st_gid or IMAGE_USER)
        os.setuid(owner.st_uid or IMAGE_USER)


def count(name: str) -> int:
    text = os.environ.get(name, "")
    if not (text.isdecimal() and int(text) > 0):
        print(f"error: {name} must be a whole number from 1, not {text!r}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    return int(text)


def groups() -> dict[str, tuple[int, str]]:
    """The nodes and the protocol of each Compose service that has node containers."""
    each = count("LOWBALL_NODES_PER_CONTAINER")
    found = {"node": (count("LOWBALL_CONTAINERS") * each, os.environ["LOWBALL_PROTOCOL"])}
    for number in FURTHER_GROUPS:
        containers = f"LOWBALL_GROUP{number}_CONTAINERS"
        protocol = os.environ.get(f"LOWBALL_GROUP{number}_PROTOCOL")
        if (text := os.environ.get(containers)) != "0" and (text or protocol):
            found[f"node{number}"] = count(containers) * each, protocol or "lowball"
    return found


def scenario_flags() -> list[str]:
    first, *further = groups().values()
    flags = [f"--nodes={first[0]}", f"--protocol={first[1]}"]
    if further:
        flags = [f"--group={nodes}:{protocol}" for nodes, protocol in (first, *further)]
    defaults = {} if os.environ.get("LOWBALL_LINK") else WITHOUT_LINK
    for flag in FLAGS:
        if value := os.environ.get("LOWBALL_" + flag.upper().replace("-", "_")) or defaults.get(flag):
            flags.append(f"--{flag}={value}")
    return flags + [f"--set={change}" for change in os.environ.get("LOWBALL_SET", "").split()]


def running_nodes() -> set[str]:
    """Docker's resolver knows only the containers that are running."""
    addresses = set()
    for service in groups():
        with suppress(OSError):
            addresses |= set(socket.gethostbyname_ex(service)[2])
    return addresses


def run(command: list[str]) -> int:
    """Under --exit-code-from, Compose stops this container as soon as a node's ends, long before the server
    would miss the node. That is a broken run, not an interrupted one, and is reported as such.
    """
    names: dict[str, str] = {}
    child = subprocess.Popen(command)
    try:
        while True:
            for address in running_nodes() - set(names):
                with suppress(OSError):
                    names[address] = socket.gethostbyaddr(address)[0].partition(".")[0]
            with suppress(subprocess.TimeoutExpired):
                return child.wait(0.5)
    except KeyboardInterrupt:
        left = running_nodes()
        child.terminate()
        if (status := child.wait()) not in (INTERRUPTED, -signal.SIGTERM):
            return status  # the run was over, and only its page was still up
        gone = sorted(name for address, name in names.items() if address not in left)
        if gone:
            print(f"error: {', '.join(gone)} ended in the middle of the run", file=sys.stderr)
        return BROKE if gone else INTERRUPTED


def has_trials(out: Path) -> bool:
    with suppress(FileNotFoundError), (out / "trace.jsonl").open() as trace:
        return any(line.startswith('{"event":"trial"') for line in trace)
    return False


def main() -> int:
    flags = scenario_flags()
    out = RESULTS / f"{time.strftime('%Y-%m-%d-%H%M%S')}-{os.urandom(2).hex()}"
    become_owner(out)
    command = ["lowball", "run", "--server=channel:7447", "--spawn=0", f"--out={out}", *flags]
    if page := "LOWBALL_WEB_PORT" in os.environ:
        command += "--web", f"--web-listen=0.0.0.0:{count('LOWBALL_WEB_PORT')}"
    status = run(command)
    # Being stopped is how a run with a page usually ends.
    if (status in (0, 1, 4) or (page and status == INTERRUPTED)) and has_trials(out):
        return subprocess.call(["lowball", "report", str(out)]) or status
    with suppress(OSError):
        out.rmdir()  # if nothing was stored
    return status


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # process 1 must ask for it
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except OSError as error:
        print(f"error: cannot use the results folder: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
