"""`lowball audit`, its replay, a result's details and `--explain`, on the radio."""

import inspect
import json
import os
import pickle
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import ROOT, lowball, records

import emu
from emu.checks.audit import audit
from emu.checks.replay import first_difference
from emu.cli.explain.explainer import Explainer
from emu.errors import BadInput
from emu.runner.run import Run

sys.path.append(str(ROOT / "tests" / "radio"))
from radios import courier, on_the_radio
from scenarios import set_up

MANY = int(os.environ.get("LOWBALL_RADIO_CASES", 50))
HIDDEN = {
    "topology": "hidden",
    "nodes": 4,
    "link": "802.11a-54",
    "protocol": "dcf",
    "until": "8ms",
    "queue": 2,
}
HIDDEN |= {"adversary": "poisson,rate=5000/s", "seed": 1, "simulate": True}


def by_name(flags):
    """With each function as FILE.py:FUNCTION, so that a replay finds it."""
    return {
        key: f"{inspect.getfile(value)}:{value.__name__}"
        if inspect.isfunction(value)
        else [*map(by_name, value)]
        if key == "group"
        else value
        for key, value in flags.items()
    }


def store(flags, out="run"):
    Run(replace(set_up(flags), out=out, judged=False)).run()
    return Path(out)


def rewrite(run, lines):
    (run / "trace.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))


def forge(run, wanted, change):
    """Change the first line that has those values, and return the audit's faults."""
    lines = records(run / "trace.jsonl")
    index = next(index for index, line in enumerate(lines) if wanted.items() <= line.items())
    rewrite(run, [*lines[:index], *change(lines[index]), *lines[index + 1 :]])
    faults = "\n".join(audit(run).faults)
    rewrite(run, lines)
    return faults


@pytest.mark.parametrize("seeds", [[*range(10), 1105], pytest.param(range(10, MANY), marks=pytest.mark.slow)])
def test_random_runs_pass_the_audit_and_are_replayed(seeds):
    for seed in seeds:
        run = store(by_name(on_the_radio(seed)) | {"simulate": True}, f"run{seed}")
        assert audit(run).faults == [], seed
        assert first_difference(run, None, None, simulate=True) == (2, None), seed


def test_each_forgery_outside_a_room_fails():
    run, success, hidden = store(HIDDEN), {"event": "success"}, {"cause": "hidden"}
    assert audit(run).faults == []

    def got_through(line):
        return [{key: line[key] for key in line.keys() - {"cause", "by"}} | success | {"length": 36}]

    def sent_again(line):
        return [line, line | {"slot": line["slot"] + 9, "time": line["time"] + 9}]

    for wanted, change, words in [
        (success, lambda r: [r | {"length": 35}], "length is 35, but its link and size give 36"),
        (success, lambda r: [r | {"air": 28}], "air is 28, but its link and size give 27"),
        (success, lambda r: [r | {"bytes": 100}], "but its link and size give"),
        (success, lambda r: [r | {"channel": 1}], "there is no channel 1"),
        (success, lambda r: [r | {"to": (r["node"] + 1) % 4}], "but the rules give range"),
        (
            success,
            lambda r: [r | {"event": "collision", "cause": "loss"}],
            "ends in loss, but the rules give",
        ),
        (success, lambda r: [r, r], "repeated or out of order"),
        (hidden, got_through, "ends in success, but the rules give hidden"),
        (hidden, lambda r: [r | {"cause": "collision"}], "ends in collision, but the rules give hidden"),
        (hidden, lambda r: [r | {"by": [r["node"]]}], "as overlapping it"),
        (hidden, lambda r: [], "sends is"),
        (hidden, sent_again, "but is held until"),
        ({"event": "overflow"}, lambda r: [], "did not overflow"),
        ({"event": "start"}, lambda r: [r | {"slot": r["slot"] + 1}], "was due to start"),
        ({"fate": "delivered"}, lambda r: [r | {"left": r["left"] + 1}], "not its node's last"),
        ({"fate": "delivered"}, lambda r: [r | {"bytes": 9}], "another size or receiver"),
        ({"event": "trial"}, lambda r: [r | {"failures": r["failures"] | {"jam": 1}}], "failures is"),
        ({"event": "run"}, lambda r: [r | {"scenario": r["scenario"] | {"slot": "9us"}}], "before its time"),
    ]:
        assert words in forge(run, wanted, change), words
    for key in "time", "collisions", "collision_cost", "nodes_with_traffic", "fairness_with_traffic", "loss":
        assert f"trial 0: {key} is 0," in forge(run, {"event": "trial"}, lambda r, key=key: [r | {key: 0}])


def test_forged_groups_broadcasts_and_means_fail_in_a_room():
    groups = [{"nodes": 2, "protocol": "dcf", "link": "802.11a-12"}, {"nodes": 2, "protocol": "dcf"}]
    flags = {key: HIDDEN[key] for key in ("link", "seed", "simulate")}
    run = store(flags | {"group": groups, "adversary": courier, "until": "all", "frame_loss": 0.2})
    assert (audit(run).faults, len(audit(run).notes)) == ([], 1)
    assert "but the rules give" in forge(run, {"to": -2}, lambda r: [r | {"reached": [r["node"]]}])
    for key in "bits_per_second", "collision_probability", "loss", "delay", "waiting", "sojourn_seconds":
        faults = forge(
            run, {"event": "trial"}, lambda r, key=key: [r | {"groups": [r["groups"][0] | {key: -1}]}]
        )
        assert f"group 1: {key} is -1" in faults
    result = json.loads((run / "result.json").read_text())
    result["summary"]["sojourn_seconds"]["mean"] = result["groups"][1]["bits_per_second"]["mean"] = 7
    (run / "result.json").write_text(json.dumps(result))
    assert len(audit(run).faults) == 2


def test_capture_is_checked_against_the_positions():
    Path("near.csv").write_text("name,x,y\nnear,2,0\nfar,40,0\n")
    flags = {"topology": "near.csv", "capture": "10dB", "protocol": "aloha,p=0.5", "adversary": "saturate"}
    run = store(flags | {"until": 30, "cost": 0, "seed": 1, "simulate": True})
    assert audit(run).faults == []
    higher = forge(run, {"event": "run"}, lambda r: [r | {"scenario": r["scenario"] | {"capture": "40dB"}}])
    assert "node 0 ends in success, but the rules give collision" in higher


def test_a_run_is_repeated_without_its_topology_file():
    Path("pair.csv").write_text("name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n")
    flags = HIDDEN | {"topology": "pair.csv", "nodes": 2}
    run, result = store(flags), pickle.loads(pickle.dumps(emu.run(**flags)))
    Path("pair.csv").unlink()
    assert first_difference(run, None, None, simulate=True) == (1, None)
    assert "the frame of packet" in first_difference(run, "dcf,cw_min=3", None, simulate=True)[1]
    assert [row["name"] for row in result.nodes()] == ["left", "right"]
    assert len(result.packets()) == result.trials[0].activated


def test_a_groups_adversary_that_was_an_object_is_refused():
    groups = [{"nodes": 2, "protocol": "dcf", "adversary": courier}, {"nodes": 2, "protocol": "dcf"}]
    run = store({key: HIDDEN[key] for key in HIDDEN.keys() - {"nodes", "protocol"}} | {"group": groups})
    with pytest.raises(BadInput, match="the adversary of group 1 was a Python object"):
        first_difference(run, None, None, simulate=True)


@pytest.mark.parametrize("topology", ["room", "chain"])
def test_a_lan_is_replayed_from_its_arrivals(topology):
    groups = [
        {"nodes": 1, "protocol": "dcf", "adversary": "poisson,rate=900/s"},
        {"nodes": 3, "protocol": "dcf"},
    ]
    flags = {key: HIDDEN[key] for key in ("link", "seed", "simulate", "queue", "until")}
    run = store(flags | {"group": groups, "adversary": courier, "topology": topology})
    first, *rest = records(run / "trace.jsonl")
    rewrite(run, [first | {"scenario": first["scenario"] | {"adversary": "lan", "until": "1000s"}}, *rest])
    assert all(fault.startswith("result.json") for fault in audit(run).faults)
    assert first_difference(run, None, None, simulate=True) == (1, None)


@pytest.mark.slow
def test_a_paced_run_on_processes_passes_and_is_replayed_on_them():
    store(HIDDEN | {"simulate": False, "jam": 0.01})
    assert "on real processes gives the same events" in lowball("audit", "run", "--replay").stdout


def story(flags, subject):
    setup, told = set_up(flags), []
    explainer = Explainer(setup, subject, told.append)
    Run(replace(setup, diary=explainer.diary, judged=False), explainer).run()
    return "\n".join(told)


def test_a_story_names_the_cause_and_counts_the_runs_slots():
    Path("pair.csv").write_text("name,to,hears\nleft,ap,ap\nright,ap,ap\nap,,\n")
    flags = {"topology": "pair.csv", "link": "802.11a-54", "protocol": "backoff", "until": "all"}
    assert story(flags | {"seed": 1, "simulate": True}, "1").splitlines()[2:6] == [
        "  slot 1: it arrives at node 1 (right), and has age 1",
        "  slot 1: Chunk(1, 1), so it sends",
        "    slot 1: it sends to ap, and fails: it is overlapped by node 0 (left), which it cannot hear",
        "  slot 32: Chunk(1, 0), so it stays silent",
    ]


@pytest.mark.parametrize("protocol", ["dcf", "backoff", "eca"])
@pytest.mark.parametrize("topology", ["hidden", "chain"])
def test_each_send_of_a_story_falls_where_its_action_says(protocol, topology):
    lines = story(HIDDEN | {"protocol": protocol, "topology": topology, "jam": 0.05}, "node1").splitlines()
    slots = [re.findall(r"\d+", line.partition(":")[0].partition("(")[0].replace(",", "")) for line in lines]
    sends = [index for index, line in enumerate(lines) if re.match(r" *slot [\d,]+: it sends", line)]
    assert len(sends) > 2
    for index in sends:
        if protocol != "eca":  # a packet's action ends with its send
            assert slots[index] == slots[index - 1][-1:]
        else:  # a station's next action begins when the hold is over
            after = (at for at in range(index, len(lines)) if re.match(r"  slot [\d,]+: [A-Z]", lines[at]))
            assert all(int(slots[at][0]) >= int(slots[index][0]) + 31 for at in after)
