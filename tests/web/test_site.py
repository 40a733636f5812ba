"""Who may look at the page, and how a run with one ends."""

import json
import os
import pty
import re
import select
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
from pages import Served
from support import LOWBALL, PATIENCE, essence, lowball, wait_for, write

import emu
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.web.introduction import introduction


def test_only_the_token_from_our_own_host_and_origin_is_served(start):
    page = Served(start, "--simulate --seed 1 --jam 1 --max-slots 5")
    address = urlsplit(page.address)
    assert address.hostname == "127.0.0.1" and len(address.path) == 34
    wrong = address.path[:-2] + "x/"
    for path in "/", "/page.js", "/frame", wrong, wrong + "frame", "/%ff/":
        assert page.ask(path)[0] == 403
    for name, value in [
        ("Host", f"elsewhere.example:{address.port}"),
        ("Host", "elsewhere.example@127.0.0.1"),
        ("Host", "["),
        ("Origin", "http://elsewhere.example"),
        ("Origin", f"http://127.0.0.1:{address.port + 1}"),
        ("Origin", "null"),
    ]:
        assert page.ask("frame", **{name: value})[0] == page.ask("jam", "POST", **{name: value})[0] == 403
    assert page.ask(Host=f"localhost:{address.port}", Origin=f"http://localhost:{address.port}")[0] == 200
    assert [page.ask(path)[0] for path in ("../site.py", "frame?offset=x", "jam")] == [404, 400, 404]
    assert page.ask("jam", "POST") == (
        409,
        "This run has an adversary of its own; --adversary manual lets you play.",
    )
    assert "Interrupted" not in page.close(status=1)


def test_a_browser_that_never_reads_changes_nothing(start):
    settings = {"protocol": "tree", "until": "all", "cost": 1, "nodes": 4, "trials": 60, "seed": 2}
    page = Served(start, "--fast --json", *(f"--{key}={value}" for key, value in settings.items()))
    address = urlsplit(page.address)
    with socket.create_connection((address.hostname, address.port)) as stalled:
        stalled.sendall(f"GET {address.path}page.js HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 500)
        frame = page.until(lambda frame: frame["status"] == "finished")
        assert frame["kept"] == list(range(10, 60))
        page.close()
    assert essence(json.loads(page.run.stdout)) == essence(result := emu.run(simulate=True, **settings))
    assert frame["score"][0] == ["Mean total time", f"{result.summary.time.mean:.4g} slot times"]


def test_the_page_of_a_broken_run_stays_and_says_why(start):
    write(
        "mine.py", "from nodes import Chunk\ndef mine():\n    yield Chunk(3, 0)\n    raise KeyError('lost')\n"
    )
    page = Served(start, "--fast --nodes 1 --seed 1 --protocol mine.py:mine")
    assert "line 4: KeyError: 'lost'" in page.until(lambda frame: frame["status"] == "broke")["message"]
    assert page.close(status=3).count("error: ") == 1


def test_the_page_says_what_lowball_does_at_this_cost():
    [(_, protocol), (adversary, line)] = introduction(prepare({}, from_flags({"adversary": "drip,every=7"})))
    assert "1/65,536 in each slot, and doubles that every 89 slots" in protocol
    assert adversary == "drip" and "every = 7, size = 1" in line


@pytest.mark.slow
@pytest.mark.parametrize("go_on", ["browser", "key"])
def test_at_a_terminal_the_run_waits_for_a_browser_or_a_key(go_on):
    ours, theirs = pty.openpty()
    shown = ""

    def shows(words):
        nonlocal shown
        while select.select([ours], [], [], 0)[0]:
            shown += os.read(ours, 4096).decode(errors="replace")
        return words in shown

    command = [sys.executable, "-c", "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"]
    run = subprocess.Popen([*command, *LOWBALL, "run", "--web", "--simulate", "--out=run"], stdin=theirs)
    try:
        wait_for(lambda: shows("Enter"), what=lambda: shown)
        time.sleep(1)
        assert not Path("run").exists()
        if go_on == "key":
            os.write(ours, b"\n")
        else:
            urlopen(re.search(r"http://\S+", shown)[0] + "frame").close()
        wait_for(lambda: shows("page stays"), 30, lambda: shown)
        os.write(ours, b"\x03")
        assert run.wait(PATIENCE) == 0
    finally:
        run.kill()
        run.wait()
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--web-listen 127.0.0.1:0", "add --web"),
        ("--web --web-listen 8080", "expected HOST:PORT"),
        ("--web --web-listen 127.0.0.1:{taken}", "choose another port"),
    ],
)
def test_a_page_that_cannot_be_served_is_refused(flags, cause):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cause in lowball("run", *flags.format(taken=taken.getsockname()[1]).split(), status=2).stderr
