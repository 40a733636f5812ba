"""`lowball lan` with real programs. These check what is delivered, and that nothing comes early."""

import functools
import json
import os
import pty
import re
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import LOWBALL, PATIENCE, lowball, require, write

from emu.namespaces.owner import search_path

pytestmark = pytest.mark.slow
CHAIN = "--topology", "chain", "--nodes", 3


@functools.cache
def why_not():
    """Found without the code under test, so that a fault in it cannot pass for a reason to skip."""
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        return "/dev/net/tun is missing or closed"
    namespaces = "--user --map-root-user --net --pid --fork --mount-proc"
    trial = f"unshare {namespaces} sh -c 'mount -t sysfs -r sysfs /sys && : <> /dev/net/tun'"
    done = subprocess.run(trial, shell=True, capture_output=True, text=True)
    return done.returncode and f"this machine forbids namespaces: {done.stderr.strip()}"


@pytest.fixture(autouse=True)
def machine():
    for tool in "ip", "tc", "ping", "iperf3", "tcpdump", "babeld", "unshare":
        require(shutil.which(tool, path=search_path(os.environ["PATH"])), tool)
    if why_not():
        pytest.skip(why_not())


def lan(*arguments, status=0, input=""):
    return lowball("lan", *arguments, status=status, input=input)


def test_ping_is_never_early_and_the_stored_run_replays_without_its_payloads():
    link = "slot=1ms,success=20ms,collision=20ms,bits=8000"
    ping = "ping", "-c", 1, "-W", 60, "-p", "5ec2e7", "node1"
    done = lan("--link", link, "--protocol", "aloha,p=1", "--out", "run", "--", *ping)
    [time] = re.findall(r"time=([\d.]+) ms", done.stdout)
    assert float(time) >= 40
    assert "The interfaces sent 2 frames: 2 delivered." in done.stderr
    assert "congestion control" in done.stderr
    assert "lan" not in done.stdout
    for stored in Path("run").iterdir():
        assert not re.search(b"\x5e\xc2\xe7|5ec2e7", stored.read_bytes())
    lowball("audit", "run", "--replay", "--simulate")


def test_tcp_crosses_a_relay_whole_under_a_protocol_of_ones_own():
    write(
        "mine.py",
        """
        from nodes import Countdown

        def backoff(rng):
            for window in 16, 32, 64, 128, 256, 512, 1024:
                yield Countdown(rng.randrange(window))
        """,
    )
    flags = "--protocol", "mine.py:backoff", "--feedback", "carrier", *CHAIN, "--out", "run"
    done = lan(*flags, "--serve", "2:iperf3 -s >/dev/null", "--", "iperf3", "-c", "node2", "-t", 1, "-J")
    received = json.loads(done.stdout)["end"]["sum_received"]
    assert 0 < received["bits_per_second"] < 3e6  # each frame is on the air twice
    assert "overlapped by a hidden node" in done.stderr
    lowball("audit", "run", "--replay", "--simulate")


def test_babeld_finds_the_route_that_we_leave_out():
    wait = "for _ in $(seq 400); do ping -c 1 -W 0.2 node2 && exit; done; exit 1"
    daemon = "all:babeld -S '' -h 0.2 -H 0.2 eth0"
    done = lan(*CHAIN, "--routes", "none", "--serve", daemon, "--", "sh", "-c", f"({wait}) && ip route")
    assert "ttl=63" in done.stdout
    assert "10.0.0.3 via 10.0.0.2 dev eth0 proto babel" in done.stdout


def test_a_node_has_its_own_network_and_the_user_and_the_host_stay_as_they_are():
    def host():
        return [Path(each).read_text() for each in ("/etc/hosts", "/proc/sys/kernel/hostname")]

    before = host()
    script = """
        id -u; pwd; echo $(ls /sys/class/net); touch /run/mark
        on node1 sh -c 'hostname; ls /run; ip -o -4 address show eth0 | grep -o "10.0.0.2/24"'
        ip route show default; ip -6 address
        tc qdisc add dev eth0 root pfifo && tcpdump -i eth0 -d icmp 2>/dev/null | grep -c 'ret *#0'
        sleep 0.5; exit 7
    """
    done = lan(input=script, status=7)
    wanted = [str(os.getuid()), os.getcwd(), "eth0 lo", "node1", "lowball", "10.0.0.2/24", "1"]
    assert done.stdout.splitlines() == wanted
    assert "The interfaces sent 0 frames" in done.stderr
    assert host() == before


def test_broadcasts_reach_those_who_hear_and_odd_frames_are_counted():
    write(
        "listen.py",
        """
        import socket
        sock = socket.socket(type=socket.SOCK_DGRAM)
        sock.bind(("", 9000))
        while True:
            print(sock.recv(99).decode(), socket.gethostname(), flush=True)
        """,
    )
    write(
        "send.py",
        """
        import os, socket
        sock = socket.socket(type=socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sock.sendto(b"hello", ("10.0.0.255", 9000))
        os.system("ip link set eth0 mtu 2000")
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
        raw.bind(("eth0", 0))
        for to, size in (2, 1501), (99, 60), (2, 0):
            raw.send(bytes([2, 0, 0, 0, 0, to]) + bytes(8 + size))
        """,
    )
    listen = f"{sys.executable} listen.py | (head -1; touch heard) &"
    ready = "for node in 1 2; do until on $node ss -Hlun | grep -q .; do sleep 0.05; done; done"
    script = f"{ready}; {sys.executable} send.py; until [ -e heard ]; do sleep 0.05; done"
    done = lan(*CHAIN, "--on", f"1:{listen}", "--on", f"2:{listen}", "--", "sh", "-c", script)
    assert done.stdout == "hello node1\n"
    assert "sent 4 frames: 2 delivered" in done.stderr
    assert "1 too long for the MTU; 1 for an unknown address" in done.stderr


def test_an_interface_that_is_down_or_gone_breaks_nothing():
    script = "on 1 ip link set eth0 down; on 2 ip link del eth0; ping -c1 -W.1 node1; ping -c1 -W.1 node2"
    done = lan("--nodes", 3, "--", "sh", "-c", script, status=1)
    assert "2 at an interface that was down" in done.stderr


def test_every_frame_of_a_flood_is_accounted_for():
    flood = "import socket; s = socket.socket(type=socket.SOCK_DGRAM)\n"
    flood += "for _ in range(30_000): s.sendto(bytes(1000), ('10.0.0.2', 9))"
    sink = "import socket, time; s = socket.socket(type=socket.SOCK_DGRAM); s.bind(('', 9)); time.sleep(99)"
    done = lan("--serve", f'1:{sys.executable} -c "{sink}"', "--", sys.executable, "-c", flood)
    fates = r"([\d,]+) (?:delivered|still|at a full|dropped|discarded)"
    counts = [int(each.replace(",", "")) for each in re.findall(fates, done.stderr)]
    assert int(re.search(r"sent ([\d,]+)", done.stderr)[1].replace(",", "")) == sum(counts) >= 30_000


def test_the_status_is_that_of_the_first_command_to_fail_and_a_server_ends_last():
    later = "until [ -e gone ]; do sleep 0.05; done; sleep 0.3; echo last; exit 5"
    server = "1:trap 'echo served; exit 9' TERM; sleep 99 & wait"
    done = lan("--serve", server, "--on", f"0:{later}", "--on", "1:cat; >gone; exit 3", input="a\n", status=3)
    assert done.stdout == "a\nlast\nserved\n"


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("", signal.SIGINT, 130),
        ("", signal.SIGKILL, -signal.SIGKILL),
        ("channel_server", signal.SIGKILL, 125),
        ("namespaces.keeper", signal.SIGKILL, 125),
    ],
)
def test_nothing_outlives_it(victim, number, status, start):
    stubborn = "1:trap '' TERM HUP INT; setsid sleep 99 & echo started; wait"
    running = start("lan", "--on", stubborn, "--out", "run", program=(*LOWBALL,))
    running.expect("started")
    os.kill(running.family(victim)[0] if victim else running.process.pid, number)
    running.finish(status)
    running.assert_no_descendants()
    if number == signal.SIGINT:
        assert json.loads(Path("run/result.json").read_text())["status"] == "finished"


def test_a_shell_on_a_terminal_outlives_ctrl_c_and_gives_the_terminal_back():
    ours, theirs = pty.openpty()
    line = f"SHELL=/bin/sh {' '.join(LOWBALL)} lan; echo status=$?; read word; echo got=$word"
    process = subprocess.Popen(["setsid", "-c", "sh", "-c", line], stdin=theirs, stdout=theirs, stderr=theirs)
    seen = ""
    try:
        for keys, wanted in (
            ("", r"[$#] $"),
            ("on node1 ping node0\n", "64 bytes from node0"),
            ("\x03", r"[$#] $"),
            ("exit 6\n", "status=6"),
            ("back\n", "got=back"),
        ):
            os.write(ours, keys.encode())
            seen = ""
            while not re.search(wanted, seen):
                assert select.select([ours], [], [], PATIENCE)[0], seen
                seen += os.read(ours, 4096).decode()
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        os.close(ours)
        os.close(theirs)


def test_forbidden_namespaces_get_one_message_with_the_cure():
    forbid = 'echo 0 > /proc/sys/user/max_user_namespaces; exec "$@"'  # only within the namespace made here
    command = ["unshare", "--user", "--map-root-user", "sh", "-c", forbid, "-", *LOWBALL, "lan", "--", "true"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 2
    assert re.fullmatch(
        r"error: lan needs user namespaces.*sysctl user.max_user_namespaces=\d+\n", done.stderr
    )


def test_the_report_of_a_lan_shows_no_adversary_and_no_end_that_nobody_chose():
    pytest.importorskip("matplotlib")
    lan("--out", "run", "--", "ping", "-c", 1, "-W", 60, "node1")
    lowball("report", "run")
    page = Path("run/report.html").read_text()
    assert "<h1>dcf,retries=6 in a lan: n = 2, link 802.11a-6</h1>" in page
    assert "<td>until</td>" not in page
    assert "in 0 holds" not in page
