"""A sweep says when its cells differ in a default, and keeps a corrected protocol's old trials apart."""

import json
import re
import warnings
from pathlib import Path

import pytest
from study_support import command, table
from support import write

import emu
from emu.report.sweep.contents import sweep_page
from emu.study.sweep.defaults import _NO_PACKET_WAITS
from nodes.protocols.catalog import FEEDBACK

LINE = "sweep --simulate --nodes 3 --cost 2 --until 60 --trials 1 --seed 1 --out s"
LOAD = f"{LINE} --adversary poisson,rate=0.2"
UNLIKE = "the cells differ in a default that you did not set: "
QUEUES = f"{UNLIKE}--queue is shared for dcf, and unlimited for mild."
OWN = """
from nodes import Chunk, Listen
def deaf():
    while True:
        yield Chunk(9, 0.3)
def listener():
    while True:
        yield Listen(9, 0.3)
"""


def say(line, status=0):
    return command(*line.split(), status=status)


def unlike(folder="s"):
    return {row["unlike_defaults"] for row in table(f"{folder}/cells.csv")} - {""}


def as_a_release_stored_it():
    records = [json.loads(line) for line in Path("s/sweep.jsonl").read_text().splitlines()]
    lines = (
        json.dumps({k: v for k, v in each.items() if k not in ("chosen", "corrected")}) for each in records
    )
    Path("s/sweep.jsonl").write_text("".join(f"{line}\n" for line in lines))


def test_the_warning_comes_first_everywhere_and_its_advice_ends_it():
    both = f"{LOAD} --protocol dcf --protocol mild"
    assert say(both).startswith(f"Warning: {QUEUES}")
    assert all(row["comparison_caution"].startswith(QUEUES) for row in table("s/cells.csv"))
    assert say(f"{both} --json").count(f"Warning: {QUEUES}") == 1
    as_a_release_stored_it()
    assert sweep_page(Path("s"))[0].text[0].startswith(f"Warning: {QUEUES}")
    assert UNLIKE not in say(f"{both} --queue unlimited") and not unlike()
    assert QUEUES in say(both)  # whatever else the folder holds


def test_python_warns_too():
    with pytest.warns(RuntimeWarning) as caught:
        found = emu.sweep(
            protocol=["dcf", "mild"], adversary="poisson,rate=0.2", until=60, trials=1, seed=1, simulate=True
        )
    assert str(caught[0].message).startswith(QUEUES)
    assert found._repr_html_().startswith(f"<p>Warning: {QUEUES}")


@pytest.mark.parametrize(
    "flags",
    [
        "--protocol dcf --protocol mild --adversary saturate",
        "--protocol dcf --protocol mild --adversary batch",
        "--protocol dcf --protocol mild --adversary poisson,rate=0.2 --vary queue=shared,2",
        "--protocol dcf --protocol tree --protocol aloha --protocol own.py:deaf --adversary poisson,rate=0.2",
    ],
)
def test_a_difference_that_was_chosen_or_changes_nothing_gets_no_warning(flags):
    write("own.py", OWN)
    assert UNLIKE not in say(f"{LINE} {flags}") and not unlike()


def trials(**flags):
    with warnings.catch_warnings(action="ignore"):
        found = emu.run(nodes=18, cost=2, until=150, seed=1, simulate=True, **flags).trials
    return [{k: v for k, v in vars(each).items() if not k.endswith("_seconds")} for each in found]


@pytest.mark.parametrize("adversary", _NO_PACKET_WAITS)
def test_the_queue_does_change_nothing_under_those_adversaries(adversary):
    if adversary == "flood":
        adversary += ",p=1"
    for protocol in "dcf", "mild":
        flags = {"protocol": protocol, "adversary": adversary}
        assert (
            trials(queue="shared", **flags) == trials(queue="unlimited", **flags) == trials(queue=1, **flags)
        )


@pytest.mark.parametrize("protocol", [name for name, kinds in FEEDBACK.items() if kinds[1:]])
def test_a_built_in_listener_does_act_alike_under_each_feedback_that_it_takes(protocol):
    first, *others = (trials(protocol=protocol, adversary="saturate", feedback=f) for f in FEEDBACK[protocol])
    assert all(each == first for each in others)


def test_a_listener_of_ones_own_whose_feedback_follows_from_another_group():
    write("own.py", OWN)
    line = LOAD.replace(
        "--nodes 3", "--group 2:own.py:listener --group 1:dcf --vary group2.protocol=dcf,tree"
    )
    assert f"{UNLIKE}--feedback is carrier for 2:own.py:listener + 1:dcf, and ternary for" in say(line)


def test_any_setting_counts_when_a_folder_is_extended():
    say(f"{LOAD} --protocol aloha --jam 0.1")
    assert f"{UNLIKE}--jam is 0.0 for backoff, and 0.1 for aloha." in say(f"{LOAD} --protocol backoff")
    assert unlike() == {"jam"}
    assert UNLIKE not in say(f"{LOAD} --protocol backoff --jam 0") and not unlike()


def test_old_trials_of_eca_are_kept_apart_unless_they_were_saturated():
    line = f"{LOAD} --adversary saturate --protocol eca --protocol mild".replace("--trials 1", "")
    assert "earlier version" not in say(f"{line} --trials 1") + say(f"{line} --trials 2")
    assert {row["protocol"] for row in table("s/cells.csv")} == {"eca", "mild"}
    as_a_release_stored_it()
    before = table("s/trials.csv")
    text = say(f"{line} --trials 3")
    assert "eca kept its fixed count after its queue had emptied" in text and " 6 trials to run" in text
    cells = table("s/cells.csv")
    assert [
        (row["protocol"], row["adversary"][:4], row["trials"], bool(row["warning"])) for row in cells
    ] == [
        ("eca", "pois", "2", True),
        ("eca", "satu", "3", False),
        ("eca (version 2)", "pois", "3", False),
        ("mild", "pois", "3", False),
        ("mild", "satu", "3", False),
    ]
    assert all(row in table("s/trials.csv") for row in before)
    assert " 0 trials to run" in say(f"{line} --trials 3")
    assert "kept its fixed count" in sweep_page(Path("s"))[0].text[0]


def test_so_are_those_of_a_group_of_eca_and_of_its_whole_family():
    line = LOAD.replace("--nodes 3", "--group 2:dcf --group 1:eca")
    say(f"{line} --vary group2.cw_min=3")
    as_a_release_stored_it()
    assert " 2 trials to run" in say(f"{line} --vary group2.cw_min=3,7")
    families = [re.sub(r".*eca", "", row["protocol_family"]) for row in table("s/cells.csv")]
    assert families == ["", " (version 2)", " (version 2)"]
