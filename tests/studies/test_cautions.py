"""A number that would mislead has a caution beside it, in every form of a result. A sound run has none."""

import itertools
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

import emu
from emu.results.intervals import charge_estimate, cost_estimate
from emu.results.result import result_from, result_of
from emu.results.stored.run_folder import read_result
from emu.results.trial import trial_time
from emu.results.words.summary import summary, warnings
from emu.runner.run import Run
from emu.scenario.flags import from_flags
from emu.scenario.prepare import prepare
from nodes import Chunk, Listen

WIFI = {"link": "802.11a-54", "adversary": "saturate", "until": "100ms"}
SELFISH = WIFI | {"group": ["9:dcf", "1:dcf,cw_min=1"], "until": "2s"}
PAIR = {"protocol": "aloha,p=0.5", "nodes": 2, "cost": 0, "until": "all", "trials": 600}
NEW_KEYS = "loss|measured_|sojourn.*_seconds|.*with_traffic|named_"


def run(**flags):
    return emu.run(**{"simulate": True, "seed": 1} | flags)


def of_kind(result, kind, group=None):
    return [each for each in result.cautions if (each.kind, each.group) == (kind, group)]


def beneath(result, row):
    lines = summary(result, None)
    return next(after for line, after in itertools.pairwise(lines) if line.strip().startswith(row + "  "))


def as_the_third_release_stored(result):
    document = json.loads(result.to_json())
    del document["cautions"]
    for trial in document["trials"]:
        for key in [key for key in trial if re.match(NEW_KEYS, key)]:
            del trial[key]
        kept = "throughput", "sojourn", "sojourn_p50", "sojourn_p99"
        trial["groups"] = trial["groups"] and [{key: each[key] for key in kept} for each in trial["groups"]]
    return result_from(document)


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"protocol": "tree", "until": "all", "cost": 0},
        {"protocol": "aloha,p=0.1", "nodes": 10, "cost": 0, "adversary": "saturate", "until": 2000},
        WIFI | {"protocol": "dcf", "nodes": 10, "until": "3s"},
    ],
)
def test_a_sound_run_has_no_caution(flags):
    result = run(**flags)
    assert not result.cautions and not result.assumed and not warnings(result)


def test_a_run_with_a_link_says_that_its_queue_is_shared_unless_that_was_chosen():
    flags = WIFI | {"protocol": "dcf", "adversary": "poisson,rate=1500/s", "until": "5ms"}
    assert "All nodes share one queue" in "\n".join(summary(run(**flags), None))
    assert not run(**flags, queue="shared").assumed and not run(**flags | {"protocol": "mild"}).assumed


def test_loss_leaves_out_the_warm_up_and_groups_have_their_own_measures():
    flags = WIFI | {"group": ["3:dcf,retries=0", "2:dcf"], "adversary": "poisson,rate=4000/s"}
    result = run(**flags, queue=10, warmup="40ms", trials=2, out="run")
    for trial in result.trials:
        later = [row for row in result.packets(trial.trial) if row["arrived"] > trial.warmup["slots"]]
        for loss, nodes in (trial.loss, range(5)), (trial.groups[0]["loss"], range(3)):
            lost = [row["fate"] in ("dropped", "overflowed") for row in later if row["node"] in nodes]
            assert loss == sum(lost) / len(lost) > 0
        rates = [row["bits_per_second"] for row in result.nodes(trial.trial)]
        assert trial.groups[1]["bits_per_second"] == pytest.approx(sum(rates[3:]))
        assert trial.bits_per_second == pytest.approx(sum(rates))
        assert trial.measured_sends == sum(group["measured_sends"] for group in trial.groups)
    assert result.summary.loss.low < result.summary.loss.mean < result.summary.loss.high
    for each in result.summary, *result.groups:
        assert each.sojourn_p99_seconds.mean == pytest.approx(each.sojourn_p99.mean * 9e-6)
    assert "that arrived after the warm-up" in "\n".join(summary(result, None))


def test_a_groups_collision_probability_is_that_of_its_nodes():
    result = run(**WIFI, group=["3:dcf", "1:dcf,cw_min=3"], out="run")
    selfish = result.nodes()[3]
    assert result.groups[1].collision_probability.mean == 1 - selfish["delivered"] / selfish["sends"] > 0


def test_fairness_is_also_given_among_the_nodes_with_traffic_whose_names_are_stored():
    flags = {
        "protocol": "dcf",
        "adversary": "poisson,rate=0.5,packets=2",
        "queue": "unlimited",
        "until": "all",
    }
    setup = prepare(from_flags(flags | {"simulate": True, "seed": 1, "cost": 0, "out": "run"}))
    result = Run(replace(setup, names=('Ä, "left"', "=1+1"))).run()
    assert (result.summary.fairness.mean, result.summary.fairness_with_traffic.mean) == (2 / 16, 1)
    assert beneath(result, "fairness").split() == ["of", "the", "nodes", "with", "traffic", "1"]
    assert [row["name"] for row in result.nodes()[:3]] == ['Ä, "left"', "'=1+1", None]


def test_a_mean_of_ratios_has_the_ratio_of_the_sums_beside_it():
    result = run(**PAIR)
    for row, right in ("throughput", 1 / 2), ("collision probability", 1 / 3):
        assert float(beneath(result, row).split()[-1]) == pytest.approx(right, abs=0.03)
    assert len(of_kind(result, "mean-of-ratios")) == 2
    assert as_the_third_release_stored(result).cautions == result.cautions


def test_a_percentile_of_few_packets_says_so():
    result = run(**WIFI | {"adversary": "poisson,rate=1500/s", "until": "20ms"}, protocol="dcf", trials=10)
    assert re.search(r"maxima of about [23]\d packets", beneath(result, "99th percentile"))


@pytest.mark.parametrize(("success", "collision"), [("1400us", "1400us"), ("10ms", "2600us")])
def test_a_link_that_rounding_moves_gets_a_slot_that_does(success, collision):
    link = f"success={success},collision={collision},bits=1400"
    flags = {"protocol": "tdma", "nodes": 1, "adversary": "saturate", "until": "20ms"}
    [caution] = run(**flags, link=f"slot=1ms,{link}").cautions
    assert not run(**flags, link=re.search(r"Try the link (\S+),", caution.text)[1]).cautions


def test_a_named_link_is_warned_of_only_where_its_success_moves():
    flags = WIFI | {"protocol": "dcf", "nodes": 1, "until": "20ms"}
    assert not of_kind(run(**flags | {"link": "802.11a-54,rts=on"}), "rounded-link")
    [caution] = of_kind(run(**flags | {"link": "802.11a-54,bytes=100"}), "rounded-link")
    assert "from 122 us to 126 us" in caution.text
    assert "Try the link" not in caution.text  # a finer slot would shorten the backoff too


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({}, "needs d >= 3e, not d = 1."),
        ({"nodes": 64, "cost": 16}, "C is small for 64 nodes, but"),
        ({"protocol": "lowball,d=9", "jam": 0.1}, "does not cover jamming"),
        ({"protocol": "lowball,d=17/2"}, "stronger bounds apply"),
    ],
)
def test_the_papers_bounds_are_claimed_only_inside_its_theorem(flags, words):
    assert words in summary(run(**flags), None)[-1]


def test_a_starved_group_has_its_own_cautions_even_if_it_was_stored_without_them():
    result = run(**SELFISH)
    old = as_the_third_release_stored(result)
    for each in result, old:
        assert "Little's law gives 243.3 ms" in of_kind(each, "unfinished", group=1)[0].text
        assert not [caution for caution in each.cautions if caution.group == 2]
    assert old.groups[0].bits_per_second.mean == pytest.approx(result.groups[0].bits_per_second.mean)
    assert "243.3 ms" in beneath(result, "1. dcf") and "243.3 ms" in result._repr_html_()


@pytest.mark.parametrize("group", [None, 2])
def test_outside_a_room_littles_law_counts_each_frames_own_hold_once(group):
    """A saturated node always has one packet, so its true sojourn is the time over its deliveries."""
    nodes = {"group": ["1:dcf", "1:dcf"]} if group else {"protocol": "dcf", "nodes": 2}
    flags = {"topology": "hidden", "adversary": "saturate", "link": "802.11a-54", "until": "1s"}
    result = run(**nodes, **flags)
    [trial] = result.trials
    true_us = 1e6 / trial.groups[1]["measured_deliveries"] if group else 2e6 / trial.delivered
    [caution] = of_kind(result, "unfinished", group=group)
    value, unit = re.search(r"gives (?:a sojourn of about )?([\d.]+) (.s)", caution.text).groups()
    assert float(value) * {"us": 1, "ms": 1000}[unit] == pytest.approx(true_us, rel=0.002)
    if not group:
        assert 1 - 1e6 * trial.sojourn_seconds / true_us == pytest.approx(0.12, abs=0.005)
        assert caution.text.startswith("the sojourn is about 12% too low, and the delay 19%")


UNLIKE = {
    "link": "802.11a-54",
    "adversary": "periodic,every=20ms",
    "group": ["3:dcf", "1:dcf"],
    "set": ["group2.adversary=poisson,rate=400/s", "group2.link=802.11a-6"],
}


def test_littles_law_holds_for_each_of_unlike_groups_and_for_all():
    """The true values are the time that all packets spent there, from the trace, over the deliveries."""
    result = run(**UNLIKE, until="200ms", trials=20)
    for group, true_ms in (None, 9.303), (1, 3.968), (2, 11.42):
        [caution] = of_kind(result, "unfinished", group)
        said = re.search(r"gives (?:a sojourn of about )?([\d.]+) ms", caution.text)[1]
        assert float(said) == pytest.approx(true_ms, rel=0.01)


@pytest.mark.parametrize(
    ("flags", "offered"),
    [
        ({"nodes": 4, "adversary": "periodic,every=1000", "until": 1500}, 0.004),
        ({"nodes": 4, "adversary": "bursts,rate=0.002,on=100,off=900", "until": 1000}, 0.002),
        (
            {"group": ["2:aloha,p=0.1"] * 2, "adversary": "poisson,rate=0.001", "until": 1000}
            | {"set": ["group2.adversary=poisson,rate=0.001"]},
            0.002,
        ),
    ],
)
def test_any_traffic_in_slots_is_warned_of_its_first_packet_and_the_remedy_works(flags, offered):
    flags = ({} if "group" in flags else {"protocol": "aloha,p=0.1"}) | flags | {"cost": 0}
    short = run(**flags, trials=100)
    [caution] = of_kind(short, "first-packet")
    assert short.summary.throughput.low > 1.05 * offered
    longer = run(**flags | {"until": int(re.search(r"--until (\d+)", caution.text)[1])}, trials=20)
    assert longer.summary.throughput.mean == pytest.approx(offered, rel=0.1)
    assert not of_kind(longer, "first-packet")


@pytest.mark.parametrize("traffic", ["periodic,every=100us", "bursts,rate=40000/s,on=1ms,off=1ms"])
def test_traffic_that_runs_out_is_not_called_an_overload(traffic):
    result = run(**WIFI | {"protocol": "dcf", "nodes": 4, "adversary": f"{traffic},packets=500"})
    assert "Try --until all" in of_kind(result, "unfinished")[0].text and not of_kind(result, "overloaded")


def test_short_bursts_may_be_further_off_than_littles_law_says():
    traffic = "bursts,rate=1000/s,on=50ms,off=950ms"
    result = run(**WIFI | {"protocol": "dcf", "nodes": 6, "adversary": traffic, "until": "500ms"}, trials=20)
    assert "too low, or more" in of_kind(result, "unfinished")[0].text


@pytest.mark.filterwarnings("ignore:.*cannot hear it")
@pytest.mark.parametrize("adversary", ["poisson,rate=2000/s", "batch"])
def test_a_node_that_never_gets_through_brings_no_advice_that_would_fail(adversary):
    Path("far.csv").write_text("name,to,x,y\nnear,ap,10,0\nfar,ap,500,0\nap,,0,0\n")
    result = run(**WIFI | {"adversary": adversary}, protocol="dcf", topology="far.csv", range="100m")
    [caution] = [each for each in result.cautions if each.measure == "delay"]
    assert "can never get through" in caution.text and "Try" not in caution.text


def test_on_the_radio_no_interval_goes_below_a_frames_own_time():
    flags = {"protocol": "dcf", "nodes": 6, "adversary": "periodic,every=20ms", "until": "1s"}
    assert run(**WIFI | flags, topology="row", trials=3).summary.sojourn_p99.low == 36


def test_a_link_that_no_group_uses_is_never_passed_over():
    flags = WIFI | {"group": ["1:dcf"] * 2, "set": ["group1.link=802.11a-6", "group2.link=802.11a-12"]}
    assert "--link gives only the slot time" in " ".join(run(**flags).assumed)
    with pytest.warns(RuntimeWarning, match="rts=on of --link does nothing"):
        emu.sweep(**flags, vary={"link.rts": ["off", "on"]}, simulate=True, out="sweep")
    assert Path("sweep/cells.csv").read_text().count("rts=on of --link does nothing") == 1
    assert "bytes=900 of --link does nothing" in warnings(run(**flags | {"link": "802.11a-54,bytes=900"}))[0]
    derived = {"link": "802.11a-6,rts=on", "set": ["group1.link.bytes=1400", "group2.link.bytes=1300"]}
    assert not of_kind(run(**flags | derived), "setup")


@pytest.mark.parametrize("name", ["periodic", "bursts", "poisson"])
def test_an_adversary_of_ones_own_may_have_a_built_in_name(name):
    def adversary():
        yield emu.Move(2, 1000)

    adversary.__name__ = adversary.__qualname__ = name
    assert run(protocol="backoff", adversary=adversary, cost=0, until=500).trials[0].delivered == 2


def test_hopeless_frames_that_are_dropped_leave_the_usual_advice():
    flags = {"group": ["9:dcf", "1:dcf,retries=1"], "set": ["group2.frame-loss=1"], "until": "20ms"}
    assert "Try --until" in of_kind(run(**WIFI | flags, trials=3), "unfinished")[0].text


@pytest.mark.parametrize(("queue", "rate"), [(100, 3500), (10, 2600)])
def test_the_loss_is_too_low_while_finite_queues_fill_and_a_warm_up_mends_it(queue, rate):
    flags = WIFI | {"protocol": "dcf", "nodes": 10, "queue": queue, "adversary": f"poisson,rate={rate}/s"}
    assert [each for each in run(**flags | {"until": "1s"}, trials=2).cautions if each.measure == "loss"]
    assert not [
        each for each in run(**flags | {"until": "4s"}, warmup="2s").cautions if each.measure == "loss"
    ]


def test_a_groups_cautions_follow_its_own_traffic():
    finite = {"group": ["5:dcf"] * 2, "set": ["group2.adversary=batch"], "until": "200ms"}
    assert not of_kind(run(**WIFI | finite), "few-packets", 2)
    starved = {"group": ["5:dcf", "1:dcf,cw_min=1"], "set": ["group1.adversary=poisson,rate=500/s"]}
    [caution] = of_kind(run(**WIFI | starved | {"until": "1s"}), "unfinished", 1)
    assert "no steady value" in caution.text and "Little" not in caution.text


@pytest.mark.parametrize(
    ("flags", "warned"), [({"queue": "shared"}, True), ({}, False), ({"queue": "shared", **WIFI}, False)]
)
def test_eca_under_the_shared_queue_is_said_to_be_dcf(flags, warned):
    result = run(**WIFI | {"protocol": "eca", "nodes": 4, "adversary": "poisson,rate=2000/s"} | flags)
    assert bool(of_kind(result, "eca-without-queues")) == warned


def test_a_failure_beside_the_winner_is_not_said_to_add_to_the_time():
    result = run(protocol="aloha,p=1", nodes=6, channels=4, seed=3)
    assert (result.trials[0].collision_cost, result.trials[0].time) == (256, 1)
    assert "what the collisions before it cost" in " ".join(summary(result, None))


def test_trials_in_which_a_group_delivers_nothing_are_counted():
    result = run(**SELFISH | {"until": "5ms"}, trials=20)
    empty = sum(trial.groups[0]["sojourn"] is None for trial in result.trials)
    assert f"leaves out {empty} of 20 trials" in of_kind(result, "starved", group=1)[0].text


def test_many_groups_do_not_repeat_one_warning_without_end():
    result = run(**WIFI | {"until": "50ms"}, group=["1:dcf"] * 8)
    assert sum(each.kind == "few-packets" for each in result.cautions) > 3
    assert sum("99th" in line for line in warnings(result)) == 3 and "further groups" in warnings(result)[-1]


def deaf():
    while True:
        yield Chunk(100, 0.02)


@pytest.mark.parametrize("flags", [{"protocol": "tdma"}, {"protocol": deaf}, {"group": ["3:dcf", "1:aloha"]}])
def test_a_deaf_protocol_with_holds_gets_the_textbooks_link(flags):
    [caution] = of_kind(run(**WIFI, **flags), "deaf-with-holds")
    textbook = run(**WIFI | flags | {"link": re.search(r"--link (\S+),", caution.text)[1]})
    assert not of_kind(textbook, "deaf-with-holds") and textbook.trials[0].time == textbook.trials[0].slots


def test_listening_without_feedback_is_warned_of():
    def polite():
        yield Listen(3)
        yield Chunk(1, 1)

    assert of_kind(run(protocol=polite, nodes=2, feedback="none"), "nothing-to-hear")
    assert not run(protocol=polite, nodes=2, feedback="carrier").cautions


def test_names_that_the_shared_queue_ignored_are_warned_of():
    result = run(protocol="dcf", cost=0, until="all")
    [caution] = result_of(result, [replace(result.trials[0], named_nodes_in_vain=True)]).cautions
    assert "--queue unlimited" in caution.text


def test_a_warning_from_before_the_run_is_stored_and_read_back():
    setup = prepare(from_flags(PAIR | {"trials": 3, "simulate": True, "seed": 1, "out": "run"}))
    result = Run(replace(setup, warnings=("the file is odd. Look at it",))).run()
    assert warnings(result)[0] == "Warning: the file is odd. Look at it." and "is odd" in repr(result)
    assert read_result(Path("run"), result.scenario, result.trials).cautions == result.cautions
    stored = json.loads(Path("run/result.json").read_text())["cautions"]
    assert stored == [vars(each) for each in result.cautions] and len(stored) > 1


def test_times_and_costs_are_the_trials_own():
    result = run(**PAIR | {"trials": 1})
    assert trial_time(replace(result.trials[0], time=12_345), result.scenario) == 12_345
    assert charge_estimate([0, 0, 1, 0], [0, 0, 30, 0], 30, 9) == cost_estimate([0, 0, 1, 0], 30, 9)
    assert charge_estimate([0, 0, 1, 1], [0, 0, 30, 233], 30, 9).mean == 263 / 4
