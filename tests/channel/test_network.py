"""Bad networks, standalone parts, and who may speak."""

import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
import uvloop
from sockets import Relay, udp
from support import document, essence, lowball, slow, stored_trials, wait_for
from world import MS, World

import emu
from channel_server.wire import encode, split_address
from nodes import Chunk
from nodes.loading.loader import load_protocol
from nodes.process.client import NoServer, serve_nodes

SCENARIO = {"nodes": 8, "cost": 9, "adversary": "reactive,size=4", "trials": 8, "seed": 3, "slot": "0"}
KEYS = {"LOWBALL_NODE_KEY": "for-nodes", "LOWBALL_CONTROL_KEY": "for-the-controller"}
pytestmark = pytest.mark.usefixtures("no_reading_ahead")


def clean(**changes):
    flags = SCENARIO | changes | {"simulate": True}
    del flags["slot"]
    return essence(emu.run(**flags))


@pytest.mark.parametrize("lookahead", [slow(1), "auto"])
def test_an_impaired_network_changes_no_trial(lookahead):
    result = emu.run(**SCENARIO, lookahead=lookahead, net="loss=0.2,duplicate=0.1,jitter=3ms", timeout="30s")
    assert essence(result) == clean()
    assert all(trial.woken == 8 for trial in result.trials)
    assert result.network.retransmits > 30


def test_delay_is_real_and_in_both_directions():
    result = emu.run(nodes=1, protocol="aloha,p=1", slot=0, net="delay=60ms")
    assert result.trials[0].wall_seconds >= 0.12


@pytest.mark.slow
def test_standalone_parts_behind_a_lossy_relay(serve, start):
    with Relay(serve().address, loss=0.2, duplicate=0.1, jitter=0.003) as relay:
        for count in 1, 3, 4:
            start("node", "--server", relay.address, "--count", count)
        result = emu.run(**SCENARIO, server=relay.address, spawn=0, timeout="60s")
    assert essence(result) == clean()
    assert relay.lost > 30 and result.scenario.protocol == "lowball"


def test_a_function_never_crosses_the_network(serve):
    def protocol(secret="a-constant-in-the-code"):
        yield Chunk(len(secret), 0.5)

    with Relay(serve().address) as relay:
        result = emu.run(server=relay.address, nodes=2, protocol=protocol, fast=True, seed=1)
    assert result.trials[0].woken == 2
    assert relay.seen and not any(b"a-constant" in datagram for datagram in relay.seen)


@pytest.mark.slow
def test_a_thousand_processes_fit_a_small_receive_buffer(serve):
    flags = {"nodes": 1000, "seed": 1, "fast": True, "timeout": "60s"}
    result = emu.run(**flags, server=serve("--receive-buffer", 212_992).address)
    assert essence(result) == essence(emu.run(**flags, nodes_per_process=500))
    assert [trial.woken for trial in result.trials] == [1000]


def test_slots_too_short_for_the_machine_are_reported():
    flags = "--late", "drop", "--slot", "1us", "--protocol", "aloha", "--trials", 3, "--seed", 1
    done = lowball("run", *flags, "--json", status=4)
    result = json.loads(done.stdout)
    assert result["network"]["late"] > 0 and result["network"]["late_by_seconds"]["max"] > 0
    assert result["summary"]["unfaithful"] == sum(not trial["faithful"] for trial in result["trials"]) > 0
    assert "came late, by" in done.stderr and "Try --slot" in done.stderr


@pytest.mark.parametrize("lookahead", [1, 50])
def test_drop_with_time_to_spare_gives_the_same_trials(lookahead):
    """On the test's own clock, so a busy machine can make nothing late."""
    flags = {"nodes": 8, "cost": 9, "adversary": "reactive,size=4", "trials": 8, "seed": 3}
    world = World(flags, slot_ns=100 * MS, lookahead=lookahead, drop=True).play()
    assert [trial.faithful for trial in world.results] == [True] * 8 and world.network["late"] == 0
    assert world.story() == world.wanted() and any(trial.collisions for trial in world.results)


@pytest.mark.slow
def test_a_hold_or_a_quiet_stretch_longer_than_the_timeout_kills_nobody():
    def protocol():
        yield from (Chunk(1, 1), Chunk(1, 0), Chunk(1, 1))

    def adversary():
        yield emu.Move(2, 3000)
        yield emu.Move(1)

    flags = {"nodes": 3, "cost": 3000, "slot": "1ms", "timeout": "2s", "lookahead": "auto"}
    [trial] = emu.run(protocol=protocol, adversary=adversary, **flags).trials
    assert (trial.latency, trial.collisions, trial.woken) == (3001, 2, 3)


def test_a_node_looks_the_name_up_again(monkeypatch):
    lookups = []

    class Loop(uvloop.Loop):
        async def getaddrinfo(self, host, port, **options):
            lookups.append(host)
            if len(lookups) < 3:
                raise socket.gaierror
            return [(socket.AF_INET, socket.SOCK_DGRAM, 0, "", ("127.0.0.1", port))]

    with udp() as server, pytest.raises(NoServer):
        name = f"channel.invalid:{server.getsockname()[1]}"
        try:
            uvloop.run(serve_nodes(load_protocol("lowball"), name, "", "n", 1, 2), loop_factory=Loop)
        finally:
            assert msgpack.unpackb(server.recv(2048, socket.MSG_DONTWAIT))[1] == "join"


@pytest.mark.parametrize("command", [["node"], ["ping"], ["run", "--spawn", "0"]])
def test_without_a_server_each_part_gives_up_after_its_deadline(command):
    with udp() as deaf:
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        done = lowball(*command, "--server", address, "--timeout", "0.5s", status=3)
    assert f"no server answered at {address} for 0.5" in done.stderr


def test_a_taken_port_is_named(serve):
    address = serve().address
    assert "answers" in lowball("ping", "--server", address, "--timeout", "60s").stdout
    assert f"{address}: Address already in use" in lowball("server", "--listen", address, status=2).stderr


@pytest.mark.slow
def test_ten_runs_at_once_do_not_meet():
    flags = SCENARIO | {"nodes_per_process": 4, "timeout": "60s"}
    with ThreadPoolExecutor(10) as pool:
        results = list(pool.map(lambda _: emu.run(**flags), range(10)))
    wanted = clean()
    assert all(essence(result) == wanted for result in results)


@pytest.mark.slow
def test_a_standalone_server_forgets_those_that_are_gone(serve, start):
    server = serve()
    flags = "--server", server.address, "--spawn", 0, "--nodes", 8, "--timeout", "3s", "--fast"
    victim = start("node", "--server", server.address, "--count", 8, "--name", "victim")
    server.expect("victim joins")
    controller = start("run", *flags, "--trials", 10**6, "--out", "first")
    wait_for(lambda: stored_trials("first/trace.jsonl"))
    controller.signal(signal.SIGKILL)
    second = start("run", *flags, "--trials", 10**6, "--out", "second")
    wait_for(lambda: stored_trials("second/trace.jsonl"), what=lambda: second.output)
    victim.signal(signal.SIGKILL)
    assert "victim did not answer" in second.finish(3)
    start("node", "--server", server.address, "--count", 8)
    assert essence(emu.run(**SCENARIO, server=server.address, spawn=0, timeout="60s")) == clean()


@pytest.mark.slow
def test_nodes_of_another_protocol_are_left_out_and_named(serve, start):
    server = serve()
    start("node", "--server", server.address, "--protocol", "aloha", "--name", "other")
    server.expect("other joins")
    flags = "--server", server.address, "--spawn", 1, "--nodes", 2, "--timeout", "3s"
    error = lowball("run", *flags, status=3).stderr
    assert "only 1 of the 2 nodes joined" in error and "other runs the protocol aloha" in error


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "needs keys"),
        ({"LOWBALL_NODE_KEY": "k"}, "needs keys"),
        (dict.fromkeys(KEYS, "k"), "must differ"),
    ],
)
def test_any_address_but_loopback_needs_two_keys(keys, words):
    assert words in lowball("server", "--listen", "0.0.0.0:0", env=keys, status=2).stderr


def test_each_key_opens_its_own_door_only(serve, start):
    address = serve(env=KEYS).address
    run = "run", "--server", address, "--spawn", 0, "--nodes", 1, "--fast"
    assert "node key is wrong" in lowball("node", "--server", address, status=2).stderr
    swapped = {"LOWBALL_CONTROL_KEY": KEYS["LOWBALL_NODE_KEY"]}
    assert "control key is wrong" in lowball(*run, env=swapped, status=2).stderr
    start("node", "--server", address, env=KEYS)
    assert document(*run, "--timeout", "60s", env=KEYS)["trials"][0]["woken"] == 1


def test_a_spawned_node_is_not_given_the_control_key():
    command = "sh -c 'echo control key: ${LOWBALL_CONTROL_KEY:-none}'"
    assert (
        "control key: none"
        in lowball("run", "--nodes", 1, "--node-command", command, env=KEYS, status=3).stderr
    )


def test_noise_during_a_run_is_counted_and_not_logged(serve):
    server = serve()

    def noisy(nodes):
        with udp() as sock:
            for datagram in [b"\xc1", b"x" * 2000, msgpack.packb([9, "join"]), encode("ack", 1, "x")] * 5:
                sock.sendto(datagram, split_address(server.address))
        yield emu.Move(nodes)

    result = emu.run(**SCENARIO | {"adversary": noisy}, server=server.address, protocol="backoff", spawn=8)
    assert essence(result) == clean(adversary="batch", protocol="backoff")
    counts = result.network.rejected_by_reason
    assert all(counts[reason] >= 40 for reason in ("malformed", "oversized", "other-version", "wrong-type"))
    assert len(server.output.splitlines()) <= 3
