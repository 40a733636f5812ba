"""Scenario files with [[group]] and [link] tables."""

from pathlib import Path

import pytest

import emu
from emu.scenario.prepare import prepare
from emu.scenario.toml_file import read_scenario

EXAMPLE = Path(__file__).parents[2] / "examples" / "selfish.toml"
GROUP = '[[group]]\nnodes = 9\nprotocol = "dcf"\n'
LINK = '[link]\nslot = "1ms"\nsuccess = "10ms"\ncollision = "8ms"\n'


def test_the_example_has_two_groups_on_a_link():
    scenario = prepare(read_scenario(EXAMPLE)).scenario
    assert (scenario.protocol, scenario.cost, scenario.warmup) == ("9:dcf + 1:dcf,cw_min=3", 30, "500ms")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (GROUP + "seed = 3", "line 5: seed: .*move it to the top"),
        (LINK + "bits = 8\nnodes = 3", "line 7: nodes: .*move it to the top"),
        (GROUP * 2 + "cw_min = 3", "line 5: group 2: .*as in dcf,cw_min=3"),
        (GROUP + GROUP.replace("9", "1.000"), "line 5: group 2: .*1.000 may be a thousands separator"),
        (LINK + "bits = 12.000", "bits: 12.000 may be a thousands separator"),
        (GROUP + "Nodes = 2", "given twice"),
        (LINK + 'bits = 8\nSlot = "2ms"', "given twice"),
        (GROUP + 'node-command = ""', "its node-command: expected text"),
        (GROUP.replace("[[group]]", "[group]") * 2, "line 5: .*double brackets"),
        (GROUP.replace("[[group]]", "[group.honest]"), "groups have no names"),
        ('group = "9:dcf, 1:aloha"', "several groups"),
        ('link = "802.11a"', "choose 802.11a-R, with R one of 6, 9"),
        ('link = "802.11a-54,bits=8000"', "takes bytes and rts"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, words):
    Path("s.toml").write_text(f"until = 100\n{text}\n")
    with pytest.raises(emu.BadInput, match=words):
        prepare(read_scenario("s.toml"))


def test_a_probability_may_have_three_decimals():
    Path("s.toml").write_text("[net]\nduplicate = 1.000\n")
    assert prepare(read_scenario("s.toml")).scenario.net == "duplicate=1.0"
