"""Who may look at the page, and how a run with one ends."""

import json
import socket
from urllib.parse import urlsplit

import pytest
from pages import Served
from support import essence, lowball, write

import emu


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
        assert page.until(lambda frame: frame["status"] == "finished")["kept"] == list(range(10, 60))
        page.close()
    assert essence(json.loads(page.run.stdout)) == essence(emu.run(simulate=True, **settings))


def test_the_page_of_a_broken_run_stays_and_says_why(start):
    write(
        "mine.py", "from nodes import Chunk\ndef mine():\n    yield Chunk(3, 0)\n    raise KeyError('lost')\n"
    )
    page = Served(start, "--simulate --seed 1 --protocol mine.py:mine")
    assert "the protocol failed" in page.until(lambda frame: frame["status"] == "broke")["message"]
    assert page.close(status=3).count("error: ") == 1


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
