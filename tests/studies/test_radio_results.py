"""A result's numbers and sentences on the radio."""

import json
import pickle
import random

import pytest
from typer.testing import CliRunner

import emu
from emu.cli.app import app
from emu.results.result import result_from
from emu.results.words.summary import summary
from nodes import Chunk

WIFI = {"link": "802.11a-54", "adversary": "saturate", "until": "30ms"}
SLOTTED = {"protocol": "aloha,p=0.3", "cost": 0, "channels": 16}


def run(**flags):
    return emu.run(**{"simulate": True, "seed": 1} | flags)


def text(result):
    return "\n".join(summary(result, None))


def small(nodes):
    yield emu.Move(nodes, bytes=100)


def test_failures_are_counted_by_cause_only_on_the_radio():
    hidden = run(protocol="dcf", nodes=6, topology="hidden", trials=2, **WIFI)
    counts = hidden.summary.failures
    assert sum(counts.values()) == sum(trial.sends - trial.delivered for trial in hidden.trials)
    assert f"{counts['hidden']} because of a hidden node" in text(hidden)
    assert "omits the holds" not in text(hidden) and "delay (slot times)" in text(hidden)
    assert result_from(json.loads(hidden.to_json())).summary == hidden.summary
    room = run(protocol="dcf", nodes=6, topology="room", **WIFI)
    assert room.summary.failures is None and "failed" not in text(room)


@pytest.mark.parametrize(
    "flags",
    [
        {**SLOTTED, "until": 50, "adversary": "saturate"},
        {**SLOTTED, "until": "all", "protocol": "aloha,p=0.8", "success_cost": 5},
        {"protocol": "dcf", "topology": "row", "link": "802.11a-54", "until": "all"},
        {"protocol": "dcf", "nodes": 2, "adversary": small, "link": "802.11a-6", "until": "all"},
        {"protocol": "dcf", "nodes": 1, "frame_loss": 0.5, "link": "802.11a-6", "until": "all"},
        {
            "group": [{"nodes": 1, "protocol": "dcf", "link": "802.11a-54"}],
            "link": "802.11a-6",
            "until": "all",
        },
    ],
)
def test_every_interval_holds_its_mean(flags):
    result = run(trials=12, **flags)
    for part in result.summary, *result.groups:
        for name, each in vars(part).items():
            if getattr(each, "low", None) is not None:
                assert each.low - 1e-9 <= each.mean <= each.high + 1e-9, name


def test_the_groups_table_tells_a_slow_station_apart():
    result = run(group=["2:dcf", "1:dcf"], set={"group2.link": "802.11a-6"}, **WIFI)
    trial, shown = result.trials[0], text(result)
    assert result.summary.bits_per_second.mean == pytest.approx(trial.delivered * 12000 / (trial.time * 9e-6))
    assert "  link: 802.11a-54\n" in shown and "  link: 802.11a-6\n  collision probability: " in shown


def test_a_wakeup_with_a_link_has_units():
    line = next(each for each in summary(run(link="802.11a-54"), None) if each.startswith("total time"))
    assert line.count(" us") == 2


@pytest.mark.parametrize("flags", [{"topology": "hidden"}, {"frame_loss": 0.5}, {"channels": 2}])
def test_a_wakeup_on_the_radio_has_no_exact_values(flags):
    result = run(protocol="aloha,p=0.2", nodes=3, trials=30, cost=2, **flags)
    assert result.exact.latency is None and result.exact.agrees is None and result.exact.note


@pytest.mark.parametrize("command", ["expect", "tune", "attack"])
def test_exact_commands_say_that_they_do_not_cover_the_radio(command):
    done = CliRunner().invoke(app, [command, "--frame-loss=0.1"])
    assert done.exit_code == 2 and "only the paper's channel" in done.output


def test_a_scenario_on_the_radio_has_no_exact_values(tmp_path):
    (tmp_path / "a.toml").write_text("channels = 2")
    with pytest.raises(emu.BadInput, match="not the radio of --channels"):
        emu.expect(tmp_path / "a.toml")


def restless(nodes):
    while True:
        yield emu.Move(1, wait=random.randint(1, 99) if nodes == 1 else 9)


@pytest.mark.slow
def test_a_groups_adversary_is_tried_with_its_own_nodes():
    def sender():
        yield Chunk(10**6, 0.2)

    result = run(group=[(2, sender), {"nodes": 1, "protocol": "backoff", "adversary": restless}], until=50)
    assert "restless acts differently" in result.warning


def test_a_result_without_the_later_fields_unpickles_whole():
    result = run(protocol="dcf", nodes=2, **WIFI)
    whole = text(result)
    del vars(result)["assumed"], vars(result)["cautions"], vars(result.summary)["loss"]
    again = pickle.loads(pickle.dumps(result))
    assert again.assumed == [] and again.summary.loss.mean == 0 and text(again) == whole
