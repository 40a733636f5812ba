"""`lowball report` on a run."""

import json
import math
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from study_support import command, drawn, figure_texts, legend, said
from support import write

import emu
from emu.report.run.choice import choose
from emu.report.run.contents import run_page
from nodes import Chunk


def simulate(**flags):
    return emu.run(**{"simulate": True, "seed": 1, "out": "run"} | flags)


@pytest.mark.slow
def test_a_paced_runs_report_is_self_contained(monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    emu.run(nodes=8, nodes_per_process=8, cost=9, slot="100us", trials=40, seed=1, out="run")
    assert "report.html" in command("report", "~/run")
    page = Path("run/report.html").read_text()
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "on real processes" in page and "total time" in page and "new Waterfall(" in page
    wanted = {"the paper's good region", "collisions", "hold", "exact", "measured (40 trials)"}
    assert wanted <= figure_texts(page)
    for name in "timeline", "wall-time", "latency":
        assert Path(f"run/figures/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "trials 0 to 39" in command("report", "run", "--trial", 40, status=2)


def test_it_names_the_engine_and_says_why_it_chose_the_trial():
    trials = simulate(cost=64, trials=60).trials
    colliding = [trial for trial in trials if trial.collisions]
    assert colliding[0].trial > 0
    sections = run_page(Path("run"), None)
    assert list(drawn(sections)) == ["timeline", "latency"]
    for part in (
        "simulated in memory",
        f"Trial {colliding[0].trial}, slot by slot",
        f"the first that had a collision. That is true of {len(colliding)} of the 60 trials",
        f"total time was {colliding[0].latency + colliding[0].collision_cost} slot times",
    ):
        assert part in said(sections)
    assert choose(Path("run"), 2).why == "You chose it with --trial."


def test_the_queue_the_jams_and_the_throughput_are_those_of_the_trial():
    def adversary():
        yield emu.Move(5, 3, jam=4)
        yield emu.Move(2, math.inf, jam=3)  # the jams overlap, and so does the noise

    flags = {"nodes": 2, "cost": 3, "success_cost": 2, "jam": 0.2, "until": "all"}
    [trial] = simulate(protocol="dcf,cw_min=3", adversary=adversary, **flags).trials
    assert choose(Path("run"), None).course.jammed(trial.slots)[1].sum() == trial.jams > 6
    figures = drawn(run_page(Path("run"), None))
    queue, throughput, rows = figures["timeline"].axes
    present, waiting = (patch.get_data().values for patch in queue.patches)
    assert list(present[:4]) == [5, 5, 5, 7] and list(waiting[:4]) == [3, 3, 3, 5]
    assert present.sum() == pytest.approx(trial.delay * trial.delivered)  # Little's law
    assert throughput.lines[0].get_ydata()[-1] == pytest.approx(trial.throughput)
    assert "jammed slots" in [label.get_text() for label in rows.get_yticklabels()]
    assert "waiting for a node" in legend(figures["timeline"])
    assert figures["sojourn"].axes[0].get_xlabel() == "sojourn (slot times)"
    assert figures["packets"].axes[0].get_xlabel() == "delay (slots, without holds)"


def test_a_network_on_a_real_clock_is_drawn_in_real_units_without_its_overflow_or_warm_up():
    flags = {"adversary": "poisson,rate=6000/s", "link": "802.11a-54", "until": "30ms", "warmup": "10ms"}
    [trial] = simulate(group=["3:dcf", "1:dcf,cw_min=3"], queue=2, **flags).trials
    sections = run_page(Path("run"), None)
    text, figures = said(sections), drawn(sections)
    left = trial.activated - trial.delivered - trial.overflowed
    for words in (
        f"overflowed: {trial.overflowed}; left over: {left}.",
        "together held at most 8 packets",
        f"after the warm-up was {trial.bits_per_second / 1e6:.4g} Mb/s",
        f"On average it was {trial.sojourn * 0.009:.4g} ms",
    ):
        assert words in text
    assert figures["sojourn"].axes[0].get_xlabel() == "sojourn (ms)"
    assert [row[0][0] for row in sections[1].table[1:] if row[1]] == ["1", "2"]


def test_a_saturated_network_shows_the_trials_own_percentiles_and_shares_and_no_flat_panel():
    flags = {"adversary": "saturate", "link": "802.11a-54", "until": "100ms", "warmup": "10ms"}
    result = simulate(group=["3:dcf", "1:dcf,cw_min=3"], **flags)
    [trial], sections = result.trials, run_page(Path("run"), None)
    figures = drawn(sections)
    tail = figures["sojourn"].axes[1]
    assert tail.get_yscale() == "log" and [each.get_text() for each in tail.texts][::2] == [
        f"p50: {trial.sojourn_p50 * 0.009:.4g} ms",
        f"p99: {trial.sojourn_p99 * 0.009:.4g} ms",
    ]
    shares, collided, sojourns = (
        [bar.get_height() for bar in axes.patches] for axes in figures["nodes"].axes
    )
    assert shares == pytest.approx([row["throughput"] / trial.throughput for row in result.nodes()])
    assert sojourns == pytest.approx([row["sojourn"] * 0.009 for row in result.nodes()])
    sends_per_delivery = sum(share / (1 - each) for share, each in zip(shares, collided, strict=True))
    assert 1 - 1 / sends_per_delivery == pytest.approx(trial.collision_probability)
    assert [axes.get_ylabel() for axes in figures["timeline"].axes] == ["throughput (Mb/s)"]
    assert "group 2, the protocol dcf has cw_min = 3; cw_max = 1023; retries = unlimited" in said(sections)


def test_a_trial_that_no_packet_reaches_is_drawn():
    simulate(protocol="dcf", adversary="poisson,rate=1/s", link="802.11a-54", until="1ms")
    assert "It had 0 packets" in said(run_page(Path("run"), None))


@pytest.mark.parametrize(
    ("flags", "part"),
    [
        ({"protocol": "aloha,p=0", "cost": 0}, "no packet will ever send again"),
        ({"protocol": "aloha,p=1", "until": 300, "trials": 5}, "It delivered no packet"),
    ],
)
def test_a_run_without_a_success_is_drawn(flags, part):
    simulate(**flags)
    assert part in said(run_page(Path("run"), None))


def test_files_that_disagree_or_are_of_a_later_format_are_refused():
    simulate(cost=9, trials=40)
    trace, result = Path("run/trace.jsonl"), Path("run/result.json")
    whole = trace.read_bytes()
    trace.write_bytes(whole[: len(whole) // 2])
    assert "result.json has 40 trials and trace.jsonl has" in command("report", "run", status=2)
    trace.write_bytes(whole)
    for path in Path("run/model.json"), result:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
        assert f"{path.name} has format 2" in command("report", "run", status=2)


@pytest.mark.slow
def test_a_long_trial_takes_little_memory_and_makes_a_small_page():
    def protocol():
        for _ in range(5000):
            yield from (Chunk(199, 0), Chunk(1, 1))
        yield Chunk(10**6, 0.5)

    [trial] = simulate(protocol=protocol, nodes=2, cost=2).trials
    assert trial.latency > 10**6 and trial.collisions >= 5000
    tracemalloc.start()
    chosen = choose(Path("run"), None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * trial.collisions
    assert np.array_equal(chosen.course.collisions[0][:3], [200, 400, 600])
    write("run/figures/wall-time.png", "from an earlier run")
    write("run/figures/mine.png", "the user's")
    command("report", "run")
    assert Path("run/report.html").stat().st_size < 500_000
    assert Path("run/figures/mine.png").exists() and not Path("run/figures/wall-time.png").exists()
