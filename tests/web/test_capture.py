"""`--pcap`, read back with tshark and the dissector that we ship."""

import os
import re
import resource
import shutil
import signal
import subprocess
import tempfile
import time
from collections import Counter
from ipaddress import ip_address
from pathlib import Path

import msgpack
import pytest
from sockets import udp
from support import PATIENCE, document, lowball, require

from channel_server import wire
from channel_server.capture.blanking import Blanker
from channel_server.capture.capturing_socket import DISSECTOR
from channel_server.capture.pcap import PcapFile
from channel_server.rules import Rules
from emu.cli.capture import how_to_read

KEYS = {"LOWBALL_NODE_KEY": "the-nodes-secret", "LOWBALL_CONTROL_KEY": "the-controllers-secret"}
NOBODY = 65534
SAMPLES = {int: 7, str: "text", bool: True, tuple: (), bytes: b"x"}


def tshark(path, *fields, where="udp"):
    require(shutil.which("tshark"), "tshark")
    command = ["tshark", "-n", "-X", "lua_script:lowball.lua", "-r", "read.pcap", "-Y", where, "-T", "fields"]
    command += ["-o", "udp.check_checksum:TRUE", *(f"-e{field}" for field in fields)]
    # Under root, Wireshark 4.6 ignores the script. So it runs as another user, on copies open to all.
    user = {} if os.geteuid() else {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        for source, name in (DISSECTOR, "lowball.lua"), (path, "read.pcap"):
            shutil.copyfile(source, Path(folder, name)).chmod(0o644)
        place = {"cwd": folder, "env": {"PATH": os.environ["PATH"], "HOME": folder}}
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **place, **user)
    assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
    return [line.split("\t") for line in done.stdout.splitlines()]


def test_a_capture_holds_the_run_with_its_addresses_and_times_and_no_key(tmp_path):
    began = time.time()
    flags = "--slot 0 --nodes 4 --cost 4 --seed 1 --protocol aloha,p=0.3 --pcap ~/run.pcap"
    (trial,) = document("run", *flags.split(), env={"HOME": str(tmp_path)})["trials"]
    fields = "frame.time_epoch", "ip.dst", "udp.dstport", "udp.checksum.status", "_ws.col.Info"
    rows = tshark("run.pcap", *fields, where='lowball.kind == "intent" && !lowball.malformed')
    assert all(began <= float(row[0]) <= time.time() for row in rows)
    assert len({(row[1], row[2], row[3]) for row in rows}) == 1 and rows[0][1:4:2] == ["127.0.0.1", "1"]
    ages = Counter(int(age) for row in rows for age in re.findall(r"intent node=0 age=(\d+)", row[4]))
    assert all(ages[age] >= 4 for age in range(1, trial["latency"] + 1))
    content = Path("run.pcap").read_bytes()
    assert content.count(b"*" * 32) >= 6 and not re.search(b"[0-9a-f]{32}", content)


def test_every_kind_is_named_in_bundles_too_and_on_the_port_of_another_protocol():
    shapes = {**wire.TO_SERVER, **wire.TO_NODE}
    messages = {kind: [1, kind, *(SAMPLES[field] for field in shape[2:])] for kind, shape in shapes.items()}
    messages["answers"][5] = [[1, "intent", 7, 8, 9, 10, True], [1, "plan", 7, 8, 0, 1, 50, [3, 40], []]]
    messages["bundle"][5] = [[1, "wake", 7, 8, -1]]
    messages["activate"][7] = [2**52 + 1, 12]
    messages["offer"][10] = "countdown"
    file = PcapFile("kinds.pcap")
    for port in 40_001, 53:
        for message in [*messages.values(), [1, "intent", 7, 8, 9, 10, 1]]:
            file.add(0, (ip_address("::1"), 40_000), (ip_address("::1"), port), msgpack.packb(message))
    file.close()
    fields = "kind", "sends", "winner", "malformed", "seeds", "seed", "datagrams", "then"
    rows = tshark("kinds.pcap", *(f"lowball.{field}" for field in fields), "udp.checksum.status")
    inner = {"answers": "answers,intent,plan", "bundle": "bundle,wake"}
    assert [row[0] for row in rows] == 2 * [*(inner.get(kind, kind) for kind in messages), "intent"]
    assert [bool(row[3]) for row in rows] == 2 * ([False] * len(messages) + [True])
    assert {row[1] for row in rows} == {"", "3,40"} and {row[2] for row in rows} == {"", "7", "-1"}
    assert {row[-1] for row in rows} == {"1"}
    assert {row[0].split(",")[0]: row[4:-1] for row in rows if any(row[4:-1])} == {
        "activate": [f"{2**52 + 1},12", f"{2**52 + 1},12", "", ""],
        "start": ["", "7", "", ""],
        "station": ["", "7", "", ""],
        "answers": ["", "", "2", ""],
        "bundle": ["", "", "1", ""],
        "offer": ["", "", "", "countdown"],
    }


def test_a_capture_of_groups_names_a_stations_fields_and_holds_no_groups_key():
    flags = "--slot 0 --group 1:dcf --group 1:tdma --adversary saturate --until 9 --seed 1 --pcap run.pcap"
    (trial,) = document("run", *flags.split())["trials"]
    fields = "kind", "key", "number", "nodes", "queued", "age", "sent", "delivered", "malformed"
    rows = {*map(tuple, tshark("run.pcap", *(f"lowball.{field}" for field in fields)))}
    assert {row[1] for row in rows} == {"", "*" * 32, "*" * 34} and not any(row[-1] for row in rows)
    assert {row[2:5] for row in rows if row[0] == "station"} == {("1", "2", str(2**53))}
    sends = {int(row[5]): row[7] in ("1", "True") for row in rows if row[6] in ("1", "True")}
    assert sends.keys() == {2, 4, 6, 8}
    assert sum(sends.values()) == round(trial["groups"][1]["throughput"] * trial["time"]) > 0
    assert not re.search(b"[0-9a-f]{32}", Path("run.pcap").read_bytes())


@pytest.mark.parametrize("user", [0, 1000])
def test_only_root_is_told_to_read_a_capture_as_another_user(monkeypatch, user):
    monkeypatch.setattr(os, "geteuid", lambda: user)
    assert ("as an ordinary user" in how_to_read("run.pcap")) == (user == 0)


def test_no_piece_of_a_key_survives_however_it_is_sent():
    key = "QZXJQZXJQZXJ"
    opening = msgpack.packb(["open", *Rules(2, 0, key, "", 4, 1, 0, 1, False, 10**9, 9, 0.0, 0.0, 0, 0)])
    join = wire.encode("join", 5, key, "name", 1, "")
    datagrams = [join, join + b"\0", join * 99, wire.encode("hello", 5, key), wire.encode("hello", key)]
    datagrams += [wire.encode("join", 5, key.encode(), "name", 1, ""), wire.encode("Join", 5, key)]
    datagrams += [key.encode(), msgpack.packb([2, "join", 5, key]), msgpack.packb({"key": key})]
    datagrams += [join[:cut] for cut in range(len(join))] + [join[cut:] for cut in range(len(join))]
    for cut in range(len(opening)):
        pieces = opening[:cut], opening[cut:], opening + opening[:cut]
        datagrams += [wire.encode("data", 5, 0, 0, piece) for piece in pieces]
    for datagram in datagrams:
        blanked = Blanker().received(datagram)
        letters = re.search(rb"(?<!\xc4)[QZXJ]", blanked)  # after that tag comes a length
        assert len(blanked) == len(datagram) and not letters, datagram
    assert Blanker().received(join) == join.replace(key.encode(), b"*" * len(key))
    assert key.encode() not in Blanker(key).received(wire.encode("join", 5, "name", key, 1, ""))


def test_a_standalone_servers_capture_is_whole_after_ctrl_c(serve):
    server = serve("--pcap", "server.pcap", env=KEYS)
    with udp() as sock:
        sock.settimeout(PATIENCE)
        sock.sendto(
            wire.encode("join", 5, "a-wrong-secret", "guess", 1, ""), wire.split_address(server.address)
        )
        assert b"refuse" in sock.recv(2048)
        port = sock.getsockname()[1]
    lowball("run", "--server", server.address, "--fast", "--nodes", 2, "--seed", 1, env=KEYS)
    assert (
        "another server"
        in lowball(
            "server", "--listen", "127.0.0.1:0", "--pcap", "server.pcap", "--overwrite", status=2
        ).stderr
    )
    server.signal(signal.SIGINT)
    assert str(DISSECTOR) in server.finish(0)
    rows = tshark("server.pcap", "udp.srcport", "lowball.name", "lowball.message")
    assert rows[0] == [str(port), "guess", ""] and any("open" in row[2].split(",") for row in rows)
    assert b"secret" not in Path("server.pcap").read_bytes()


@pytest.mark.slow
def test_a_full_disk_is_reported_and_leaves_whole_records():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    flags = "--slot 0 --nodes 2 --trials 1000 --seed 1 --pcap full.pcap"
    no_cache = {"PYTHONDONTWRITEBYTECODE": "1"}  # the limit would leave compiled modules cut short
    done = lowball("run", *flags.split(), status=3, env=no_cache, preexec_fn=limit)
    assert "cannot write full.pcap: File too large" in done.stderr
    assert len(tshark("full.pcap", "lowball.kind")) > 50


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--pcap old.pcap", "replace it with --overwrite"),
        ("--pcap new.pcap --simulate", "a simulation sends no datagrams"),
        ("--pcap new.pcap --server 127.0.0.1:9", "give --pcap to `lowball server`"),
        ("--pcap out/trace.jsonl --out out", "--out needs out/trace.jsonl"),
        ("--pcap nowhere/new.pcap", "there is no folder nowhere"),
    ],
)
def test_a_capture_that_cannot_be_made_is_refused(flags, cause):
    Path("old.pcap").write_text("kept")
    assert cause in lowball("run", *flags.split(), status=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["kept"]
