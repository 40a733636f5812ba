"""What `lowball expect`, `tune`, `attack` and `list` say."""

import json
import sys
from pathlib import Path

import pytest
from study_support import command, words
from support import write

import emu
from emu.adversary.built_in import ADVERSARIES
from nodes.protocols.catalog import PROTOCOLS


def narrow(text):
    assert max(map(len, text.splitlines())) <= 80, text
    return words(text)


def test_expect_under_jamming_from_flags_and_from_a_file():
    write("deep/mine.py", "from nodes import Chunk\ndef f():\n    yield Chunk(1e999, 0.5)\n")
    write("deep/s.toml", 'protocol = "mine.py:f"\nnodes = 2\ncost = 16\njam = 0.25\n')
    # A slot succeeds with probability 3/8, and collides with probability 1/4 + 1/8.
    text = narrow(command("expect", "deep/s.toml"))
    assert text.startswith("mine.py:f against batch") and "25% of the slots are jammed" in text
    assert "latency (slots) 2.667 collision cost 16 total time 18.67" in text
    found = json.loads(command("expect", "deep/s.toml", "--jam", 0, "--json"))
    assert found["total_time"]["mean"] == pytest.approx(10) and found["latency"]["quantiles"]["0.5"] == 1
    assert "latency (slots) infinite" in narrow(command("expect", "deep/s.toml", "--jam", 1))
    assert "a wakeup, not --until all" in command("expect", "deep/s.toml", "--until", "all", status=2)


def test_tune_refuses_a_cost_that_lowball_cannot_have():
    error = command("tune", "--cost", 1, status=2)
    assert "at least 2" in error and "--protocol" not in error


def test_attack_writes_in_the_home_folder_but_never_over_a_stored_result(monkeypatch):
    monkeypatch.setenv("HOME", "home")
    flags = "attack", "--protocol", "aloha", "--nodes", 2, "--overwrite"
    assert "--adversary script,file=home/w.csv" in narrow(command(*flags, "--out=~/w.csv"))
    assert Path("home/w.csv").read_text().startswith("slot,count\n")
    write("s/sweep.jsonl", "")
    assert "would spoil" in command(*flags, "--out", "s/cells.csv", status=2)


def test_the_list_says_what_each_built_in_is_for_and_what_it_really_needs():
    text = narrow(command("list"))
    assert "Needs --feedback carrier (its default) or ternary." in text and "Needs --cost 2 or more." in text
    assert "tdma (a station)" in text and "802.11a-6 slot=9us" in text and "rate=2000/s" in text
    listing = json.loads(command("list", "--json"))
    for link in listing["links"]:
        for name in link["name"], link["timings"]:
            assert emu.run(link=name, until=1, simulate=True).scenario.cost == link["cost"]
    for each in listing["topologies"]:
        assert emu.run(topology=each["name"], until=1, simulate=True).scenario.topology in text
    write("a.csv", "slot,count\n1,1\n")
    values = {"bound": 4, "rate": 1, "file": "a.csv", "every": 9, "on": 1, "off": 1}
    for role, key, names in ("protocol", "protocols", PROTOCOLS), ("adversary", "adversaries", ADVERSARIES):
        assert [entry["name"] for entry in listing[key] if entry["for"]] == list(names)
        for entry in listing[key]:
            if entry["name"] in ("manual", "lan"):
                continue  # they need a person or real programs, which tests/web and tests/lan have
            needs = entry["needs"]
            spec = ",".join([entry["name"], *(f"{name}={values[name]}" for name in needs["parameters"])])
            flags = {"protocol": "aloha,p=1", "cost": 0, "nodes": 40, "max_slots": 5, "simulate": True}
            flags[role] = spec
            if needs["least_cost"] or needs["until"]:
                with pytest.raises(emu.BadInput):
                    emu.run(**flags)
            met = {"cost": needs["least_cost"], "until": 5 if needs["until"] else "first"}
            assert emu.run(**flags | met).scenario.feedback == (needs["feedback"] or ["none"])[0]


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("scipy", "study", ["tune"]),
        ("matplotlib", "study", ["report", "."]),
        ("distributed", "cluster", ["sweep", "--out", "s", "--scheduler", "127.0.0.1:1"]),
    ],
)
def test_a_missing_extra_says_how_to_install_it(module, extra, arguments, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'lowball-emu[{extra}]'" in command(*arguments, status=2)
