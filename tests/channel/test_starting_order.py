"""A server, a node and a run may start, and start again, in any order and however the address is spelled."""

import secrets
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest
from support import essence

import emu

FLAGS = {"nodes": 2, "cost": 9, "trials": 2, "seed": 3}
KNOCK_SECONDS = 0.3  # ample for a party to knock where nobody listens; too little could only hide a fault


@pytest.fixture
def parties(start):
    """Return the functions that start each party, for a server on `listen` that the others call `host`."""
    with ThreadPoolExecutor() as pool:

        def parties(listen, host):
            port = free_port()
            address = f"{host}:{port}"
            flags = {"server": address, "spawn": 0, "fast": True, "timeout": "60s"}
            return {
                "server": lambda: up(start("server", "--listen", f"{listen}:{port}"), "listening"),
                "node": lambda: up(
                    start("node", "--server", address, "--count", 2, "--timeout", "90s"), "runs"
                ),
                "run": lambda: pool.submit(emu.run, **FLAGS, **flags),
            }

        yield parties


def up(process, word):
    process.expect(word)
    return process


def free_port():
    """Below the ephemeral ports, so that nobody is given it in the meantime."""
    while True:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            try:
                sock.bind(("127.0.0.1", port := 10_000 + secrets.randbelow(20_000)))
            except OSError:
                continue
            return port


def stop(process):
    process.signal(signal.SIGTERM)
    process.finish(0)


def check(run):
    assert essence(run.result()) == essence(emu.run(**FLAGS, simulate=True))


@pytest.mark.parametrize("order", [*permutations(["server", "node", "run"])], ids=" ".join)
def test_every_order_of_starting(parties, order):
    starters, started = parties("127.0.0.1", "127.0.0.1"), {}
    for party in order:
        time.sleep(KNOCK_SECONDS * (party == "server" and bool(started)))
        started[party] = starters[party]()
    check(started["run"])


@pytest.mark.parametrize(
    ("listen", "host"),
    [
        ("127.0.0.1", "127.0.0.1"),
        pytest.param("127.0.0.1", "localhost", marks=pytest.mark.slow),
        pytest.param("localhost", "127.1", marks=pytest.mark.slow),
        pytest.param("[::1]", "[::1]", marks=pytest.mark.slow),
    ],
)
def test_each_party_may_start_again(parties, listen, host):
    if host == "[::1]":
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sock:
            try:
                sock.bind(("::1", 0))
            except OSError:
                pytest.skip("this machine has no IPv6 on loopback")
    starters = parties(listen, host)
    node = starters["node"]()
    for _ in range(2):  # the second time, the node has outlived a server
        run = starters["run"]()
        time.sleep(KNOCK_SECONDS)
        server = starters["server"]()
        check(run)
        stop(server)
    starters["server"]()
    stop(node)
    run = starters["run"]()
    starters["node"]()
    check(run)
