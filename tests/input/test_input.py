"""Flags and scenario files: read as people write them, or refused with the cause."""

import math
from pathlib import Path

import pytest
from support import ROOT, lowball, slow, write

import emu
from emu.adversary.schedule import unroll
from emu.scenario.flags import from_flags
from emu.scenario.parsing import duration_ns
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"nodes": 0}, "nodes: expected a whole number from 1 to 1,000,000"),
        ({"nodes": 10**9}, "to 1,000,000"),
        ({"nodes": True}, "whole number"),
        ({"nodes": 2.5}, "whole number"),
        ({"nodes": "1.000"}, "thousands separator"),
        ({"cost": 1}, "lowball needs a cost of at least 2"),
        ({"cost": -1}, "from 0 to"),
        ({"until": "ever"}, "first, all or a number"),
        ({"until": 0}, "whole number from 1"),
        ({"feedback": "binary"}, "did you mean carrier or success"),
        ({"jam": 1.5}, "probability from 0 to 1"),
        ({"jam": 1}, "nothing can succeed"),
        ({"success_cost": 3}, "the first success ends a wakeup"),
        ({"until": 100, "max_slots": 99}, "short of --until 100"),
        ({"protocol": "dcf", "feedback": "success"}, "dcf needs carrier or ternary"),
        ({"protocol": "tree", "feedback": "carrier"}, "tree needs ternary"),
        ({"protocol": "dcf,cw_min=8,cw_max=7"}, "cw_min must be"),
        ({"protocol": "dcf,retries=1.5"}, "whole number"),
        ({"protocol": "decay"}, "needs a value for bound"),
        ({"adversary": "saturate"}, "needs --until N"),
        ({"adversary": "saturate", "until": "all"}, "needs --until N"),
        ({"adversary": "poisson,rate=0"}, "rate must be"),
        ({"adversary": "poisson,rate=1,packets=17"}, "at most 16 packets"),
        ({"simulate": True, "late": "drop"}, "late: it is for real processes"),
        ({"simulate": True, "node_command": "true"}, "node_command: it is for real processes"),
        ({"simulate": True, "server": "127.0.0.1:1"}, "server: it is for real processes"),
        ({"cost": math.nan}, "cost: expected"),
        ({"cost": "1e999999"}, "cost: expected"),
        ({"trials": -1}, "trials: expected"),
        ({"seed": 2**64}, "seed: expected"),
        ({"slot": "2"}, "needs a unit"),
        ({"slot": "-2ms"}, "expected a duration"),
        ({"slot": math.inf}, "expected a duration"),
        ({"timeout": "1ms"}, "at least 100ms"),
        ({"lookahead": 0}, "auto or a whole number"),
        ({"late": "dorp"}, "did you mean drop"),
        ({"late": "drop", "fast": True}, "needs a slot time"),
        ({"nodez": 3}, "did you mean nodes"),
        ({"protocol": "lowbal"}, "did you mean lowball"),
        ({"protocol": "lowball,epsilom=0.3"}, "did you mean epsilon"),
        ({"protocol": "lowball,d=1/0"}, "finite number"),
        ({"protocol": "lowball,d=0,5"}, "decimals take a point"),
        ({"protocol": "lowball,cost=3"}, "the run supplies it"),
        ({"protocol": "aloha,p=1.5"}, "p must be from 0 to 1"),
        ({"protocol": "nowhere.py:f"}, "cannot read .*nowhere.py: No such file"),
        ({"protocol": "nowhere:f"}, "No module named"),
        ({"adversary": "drip,size=17"}, "size must be from 1 to 16"),
        ({"adversary": "drip,every=1.5"}, "whole number"),
        ({"adversary": "pair", "nodes": 1}, "--nodes 2"),
        ({"adversary": "script"}, "needs a value for file"),
        ({"adversary": "my/slots.csv"}, "script,file=my/slots.csv"),
        ({"adversary": "flood"}, r"16 nodes are too few: with p = 1.53e-05 each batch needs"),
        ({"adversary": "flood", "cost": 4}, r"use --nodes 1\d\d or more"),
        ({"net": "loss=1"}, "probability from 0 to 0.9"),
        ({"net": "los=0.1"}, "did you mean loss"),
        ({"net": "delay=9s"}, "raise --timeout"),
        ({"server": "localhost"}, "HOST:PORT"),
        ({"spawn": 17}, "more than the 16 nodes"),
        ({"node_command": "no-such-program"}, "not an executable"),
    ],
    ids=str,
)
def test_a_bad_setting_is_refused_before_anything_starts(flags, words):
    with pytest.raises(emu.BadInput, match=words):
        emu.run(**flags, out="run")
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("text", "nanoseconds"),
    [
        ("2ms", 2e6),
        ("2 ms", 2e6),
        ("9us", 9e3),
        ("9µs", 9e3),
        ("9μs", 9e3),
        ("0.5s", 5e8),
        ("0", 0),
        ("1MIN", 6e10),
    ],
)
def test_durations(text, nanoseconds):
    assert duration_ns(text) == nanoseconds


@pytest.mark.parametrize(
    ("flags", "schedule"),
    [
        ({"adversary": "batch"}, [(1, 5)]),
        ({"adversary": "pair"}, [(1, 2)]),
        ({"adversary": "drip,every=3,size=2"}, [(1, 2), (4, 2), (7, 1)]),
        ({"adversary": "reactive,size=3"}, [(1, 3)]),
        ({"adversary": "uniform,span=1"}, [(1, 5)]),
        # r = ceil(3 ln 200 / (1/4)) = 64
        ({"adversary": "flood", "nodes": 200, "cost": 4}, [(1, 128)]),
        ({"adversary": "flood,p=1", "nodes": 100}, [(1, 28), (2, 28), (3, 28)]),
    ],
    ids=str,
)
def test_the_built_in_adversaries(flags, schedule):
    setup = prepare(from_flags({"nodes": 5} | flags))
    assert unroll(setup.adversary, setup.scenario.nodes, setup.scenario.cost)[0] == schedule


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_as_people_save_it(encoding):
    text = '# é\r\n\r\n Nodes = 3.0\r\nslot = "9 µs"\r\nmax-slots = 1e3\r\nLATE = "Drop"\r\n'
    text += "[net]\r\nloss = 0.1\r\n"
    Path("s.toml").write_bytes(text.encode(encoding))
    found = prepare(read_scenario("s.toml")).scenario
    assert (found.nodes, found.slot, found.max_slots, found.late, found.net) == (
        3,
        "9us",
        1000,
        "drop",
        "loss=0.1",
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("cost = 4\nnodse = 3", "line 2: nodse: unknown setting; did you mean nodes"),
        ("# C\ncost = nan", "line 2: cost: expected a whole number"),
        ("slot = 2ms", "line 1: not valid TOML.*in quotes"),
        ("nodes = 1\nNODES = 2", "line 2: NODES: it is set twice"),
        ("[run]\nnodes = 2", "line 1: run: settings stand at the top"),
        ('cost = 4\nprotocol = "aloha,p=2"', "line 2: protocol: aloha: p must be"),
        ("nodes =\xa02", "line 1: not valid TOML.*non-breaking space"),
        ("nodes = [1, 2]", "line 1: nodes: expected"),
    ],
)
def test_an_error_in_a_scenario_names_its_line(text, words):
    with pytest.raises(emu.BadInput, match=f"s.toml, {words}"):
        emu.run(write("s.toml", text))


@pytest.mark.parametrize("text", ["", "\n# nodes = 4\n"])
def test_an_empty_scenario_does_not_run_the_defaults(text):
    with pytest.raises(emu.BadInput, match=r"s\.toml holds no setting"):
        emu.run(write("s.toml", text))


@pytest.mark.usefixtures("no_reading_ahead")
def test_paths_are_relative_to_the_scenario_and_flags_override_it():
    write("deep/p.py", "from nodes import Chunk\ndef p():\n    yield Chunk(2, 0)\n    yield Chunk(1, 1)\n")
    write("deep/a.csv", "7,1\n8,1\n")
    scenario = 'nodes = 2\ntrials = 9\nprotocol = "p.py:p"\nadversary = "script,file=a.csv"\nout = "kept"\n'
    result = emu.run(write("deep/s.toml", scenario), trials=1, simulate=True)
    assert [(trial.latency, trial.activated) for trial in result.trials] == [(3, 2)]
    assert Path("deep/kept/result.json").exists()


@pytest.mark.filterwarnings("ignore:.*no effect in a simulation")
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
@pytest.mark.parametrize("how", [{"simulate": True}, slow({"nodes_per_process": 8})], ids=str)
def test_the_shipped_scenarios_run(path, how):
    shorter = {"until": 300} if "until" in path.read_text() else {}
    assert emu.run(path, trials=2, seed=1, **how, **shorter).exit_status == 0


def test_the_command_line_gives_status_2_and_names_the_flag():
    done = lowball("run", "--cost", "nan", "--json", status=2)
    assert done.stderr.startswith("error: --cost: ") and not done.stdout
    assert "--nodes" in lowball("run", "--node", 3, status=2).stderr
