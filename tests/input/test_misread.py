"""Input that could be lost or misread: engines, repeats, commas, synonyms, ranges and tables."""

import shutil
from pathlib import Path

import pytest
from studies.study_support import command, table
from support import ROOT, essence, records, write

import emu
from emu.cli.views import progress
from emu.results.stored import packets_file
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario
from emu.simulation import trials
from emu.study.sweep.planning.reading import read_grid
from emu.study.sweep.stored.folder import open_store

SWEEP = "sweep --simulate --protocol aloha --nodes 2 --seed 1 --out s"


def say(line, status=0):
    return command(*line.split(), status=status)


def over_file(text, **flags):
    return prepare(read_scenario(write("s.toml", text)), from_flags(flags))


@pytest.mark.parametrize(
    "flags",
    [{"fast": True}, {"slot": "1ms"}, {"late": "drop"}, {"node_command": "true"}, {"simulate": False}],
)
def test_flags_override_a_files_choice_of_the_simulation(flags):
    scenario = over_file("simulate = true\nspawn = 0", **flags).scenario
    assert not scenario.simulate and scenario.spawn == 16


def test_a_files_pace_is_overridden_and_its_engine_is_named():
    assert over_file("fast = true", fast=False).scenario.slot == "2ms"
    assert over_file('slot = "1s"', fast=True).scenario.slot == "0"
    [notice] = over_file("simulate = true", net="loss=0.1").notices
    assert "--net has no effect" in notice and "line 1: simulate" in notice and "--fast" in notice
    [notice] = over_file('late = "drop"', simulate=True).notices
    assert "line 1: late is overridden" in notice


@pytest.mark.filterwarnings("error")
def test_a_simulation_names_what_had_no_effect_and_repeats_from_its_scenario_in_silence():
    with pytest.warns(RuntimeWarning, match="has no effect") as caught:
        result = emu.run(simulate=True, nodes_per_process=4, net="loss=0.1", slot="1s", spawn=16)
    assert [str(each.message).split()[0] for each in caught] == ["slot", "nodes_per_process", "net", "spawn"]
    assert essence(emu.run(**vars(result.scenario))) == essence(result)


def test_a_sweep_takes_the_flags_of_a_run():
    said = say(f"{SWEEP} --trials 1 --nodes-per-process 2 --net loss=0.1")
    assert "--nodes-per-process has no effect" in said and "--net has no effect" in said
    grid = read_grid({"fast": True, "slot": "1s", "timeout": "5s"}, {})
    assert [notice.split()[0] for notice in grid.notices] == ["--fast", "--slot"]
    assert set(next(grid.points({})).settings) == {"trials", "timeout"}


def test_a_repeated_flag_is_warned_of_in_any_command():
    said = say("run --simulate --protocol dcf,cw_min=3 --protocol=dcf --seed 1 --seed 1")
    assert "uses dcf, and ignores dcf,cw_min=3" in said and "--group COUNT:PROTOCOL" in said
    assert said.count("Warning: --") == 1
    assert "--cost is repeated" in say("expect --cost 4 --cost 9 --nodes 2")
    said = say(f"{SWEEP} --trials 1 --jam 0 --jam 0.1 --cost 1 --cost 2")
    assert "--vary jam=0,0.1" in said and "--cost is repeated" not in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"until": "100,000"}, "without a thousands comma: 100000$"),
        ({"lookahead": "1,000,000"}, "comma: 1000000$"),
        ({"slot": "1,500us"}, "comma: 1500us$"),
        ({"cost": "1 000"}, "separator: 1000$"),
        ({"cost": "1.000.000"}, "separator: 1000000$"),
        ({"jam": "0,5"}, "has a comma"),
        ({"nodes": "2,16"}, "has a comma; give one number"),
        ({"adversary": "drip,every=1,000"}, "takes no comma"),
        ({"protocol": "lowball,d=1,000.5"}, "takes no comma"),
        ({"net": "delay=1,000us"}, "takes no comma"),
        ({"net": "loss=0.1,LOSS=0.2"}, "loss is given twice"),
        ({"feedback": "CD"}, r"did you mean ternary\?"),
        ({"feedback": "no-CD"}, r"did you mean success\?"),
        ({"feedback": "carrier sense"}, r"did you mean carrier\?"),
        ({"late": "skip"}, "did you mean drop"),
        ({"until": "drained"}, "did you mean all"),
        ({"net": "latency=1ms"}, "did you mean delay"),
        ({"protocol": "BEB"}, "did you mean backoff"),
        ({"adversary": "poisson,lambda=1"}, "did you mean rate"),
        ({"runs": 3}, "did you mean trials"),
        ({"protocol": "dcf,retries=never"}, "a number or none"),
        ({"protocol": "aloha,p=none"}, "must be a number, not"),
    ],
    ids=str,
)
def test_an_error_names_the_comma_or_the_word_that_was_meant(flags, words):
    with pytest.raises(emu.BadInput, match=words):
        prepare(from_flags(flags))


def test_a_comma_in_a_scenario_is_named():
    with pytest.raises(emu.BadInput, match=r"line 1.*takes no comma"):
        over_file("until = 100,000")


def test_a_sweep_shows_its_values_as_they_were_read():
    assert "--vary until has 2 values: 1 and 20." in say(f"{SWEEP} --trials 1 --vary until=1,20", status=1)
    assert "write 1500 without the comma" in say(f"{SWEEP} --until 1,500", status=2)


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("protocol.p", "0.1:0.5:0.1", "0.1 0.2 0.3 0.4 0.5"),
        ("protocol.p", "1/4:1:1/4", "0.25 0.5 0.75 1"),
        ("jam", "0:20%:10%", "0% 10% 20%"),
        ("until", "1e3:2500:1e3", "1000 2000"),
        ("seed", "3:1:-1", "3 2 1"),
        ("nodes", "2:2:1", "2"),
    ],
)
def test_a_range_includes_its_end_and_has_no_rounding_noise(key, text, values):
    assert read_grid({"protocol": "aloha"}, {key: text}).values_read == {f"--vary {key}": values.split()}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0.1:0.5", "needs a step"),
        ("0:1:0", "do not lead"),
        ("0.1:0.1:0.5", "FIRST:LAST:STEP"),
        ("0:0.1:1", "FIRST:LAST:STEP"),
        ("1:0:0.1", "do not lead"),
        ("0:50%:0.1", "same unit"),
        ("0:1:1e-99", "the limit is 100,000"),
    ],
)
def test_a_doubtful_range_is_refused(text, words):
    with pytest.raises(emu.BadInput, match=words):
        read_grid({}, {"jam": text})


def test_none_is_the_default_and_text_stays_text():
    write("p.py", "def f(limit=None, mode='a', kind: str | None = None):\n    yield\n")
    varied = {"protocol.limit": [None, 2], "protocol.mode": "1:3:1", "protocol.kind": "none"}
    texts = {"mode": "1:3:1", "kind": "none"}
    found = read_grid({"protocol": "p.py:f"}, varied).protocols
    assert [each.program.parameters for each in found] == [texts, texts | {"limit": 2}]
    flags = "--protocol dcf,cw_min=0,cw_max=1 --nodes 2 --until all --trials 2 --vary max-slots=none"
    say(f"sweep --simulate --seed 1 --out s {flags} --vary protocol.retries=0,none", status=1)
    dropped = {row["protocol.retries"]: row["dropped_share"] for row in table("s/cells.csv")}
    assert dropped == {"0": "1.0", "none": "0.0"}


def edit(name, change):
    path = Path("s", name)
    path.write_text(change(path.read_text()))


def keep_lines(count):
    return lambda text: "".join(text.splitlines(keepends=True)[:count])


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"sweep.jsonl": keep_lines(0)}, "trials.csv holds 3 trials that sweep.jsonl lacks"),
        ({"sweep.jsonl": keep_lines(3)}, "holds 2 trials"),
        ({"sweep.jsonl": lambda text: text.replace('"latency":', '"latency":1', 1)}, "holds 1 trial"),
        ({"sweep.jsonl": keep_lines(3), "trials.csv": keep_lines(0)}, "cells.csv holds results of 1 cell"),
        ({"cells.csv": lambda text: text.replace("\n", ",mine\n")}, "a column 'mine'"),
        ({"trials.csv": lambda text: "my notes"}, "no column named protocol"),
    ],
)
def test_a_sweep_overwrites_nothing_that_its_record_lacks(edits, words):
    say(f"{SWEEP} --trials 3")
    for name, change in edits.items():
        edit(name, change)
    before = {path: path.read_bytes() for path in Path("s").iterdir()}
    assert words in say(f"{SWEEP} --trials 1", status=2)
    assert {path: path.read_bytes() for path in Path("s").iterdir()} == before


def test_tables_that_lag_or_were_saved_again_and_a_record_without_its_last_newline_resume():
    say(f"{SWEEP} --trials 3 --jam 0.5")
    edit("trials.csv", lambda text: keep_lines(3)(text).replace(",", ";").replace(".", ","))
    edit("sweep.jsonl", lambda text: keep_lines(5)(text).rstrip())
    assert "1 trial to run" in say(f"{SWEEP} --trials 4 --jam 0.5")
    assert [line["trial"] for line in records("s/sweep.jsonl") if "trial" in line] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "record", sorted(ROOT.glob("tests/stored/*/*/sweep.jsonl")), ids=lambda path: path.parent.name
)
def test_a_released_sweeps_tables_agree_with_its_record(record):
    shutil.copytree(record.parent, "s")
    with open_store(Path("s"), None, None) as store:
        assert sum(len(cell.trials) for cell in store.sweep.cells) == len(table("s/trials.csv"))


@pytest.mark.parametrize(("rows", "kept"), [("1,60\n2,60\n", 0), ("1,60\n", 1)])
def test_the_limit_on_waiting_rows_holds_for_the_whole_run(monkeypatch, rows, kept):
    monkeypatch.setattr(packets_file, "MAX_BACKLOG_ROWS", 100)
    flags = {"adversary": f"script,file={write('a.csv', rows)}", "until": 3, "nodes": 1, "trials": 2}
    with pytest.raises(emu.RunBroke, match="too many rows") as caught:
        emu.run(**flags, simulate=True, seed=1, out="run")
    assert len(caught.value.result.trials) == kept and len(table("run/packets.csv")) == 60 * kept


@pytest.mark.parametrize("words", ["run --json", "run --trials 4", "sweep --trials 1 --out s"])
def test_a_long_trial_tells_its_progress(monkeypatch, words):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(trials, "PROGRESS_SECONDS", 0)
    monkeypatch.setattr(trials, "PACKETS_PER_LOOK", 10)  # the clock is read only after so many
    flags = "--simulate --protocol aloha,p=1 --nodes 1 --adversary saturate --until 100"
    assert "is at slot" in say(f"{words} {flags}")
