"""The report of a run that has a link or groups."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from study_support import drawn, said

import emu
from emu.report.run.choice import choose
from emu.report.run.contents import run_page
from emu.report.run.ruler import Ruler
from emu.report.sweep.contents import sweep_page
from emu.results.words.summary import warnings
from emu.study.sweep.order import in_order

LINK = "slot=1ms,success=6ms,collision=4ms,bits=8"


def test_it_is_titled_by_its_link_drawn_against_time_and_has_one_colour_for_a_group():
    flags = {"adversary": "poisson,rate=120/s,packets=20", "link": LINK, "until": "all", "seed": 1}
    [trial] = emu.run(simulate=True, group=["2:dcf", "1:dcf,cw_min=3"], out="run", **flags).trials
    sections = run_page(Path("run"), None)
    figures = drawn(sections)
    assert sections[0].heading.endswith(f"n = 3, link {LINK}")
    queue, throughput, rows = figures["timeline"].axes
    present, edges, _ = queue.patches[0].get_data()
    assert rows.get_xlabel() == "time (ms)" and edges[-1] == trial.time
    assert present @ np.diff(edges) == pytest.approx(trial.sojourn * trial.delivered)  # Little's law
    assert throughput.lines[0].get_ydata()[-1] == pytest.approx(trial.bits_per_second)
    assert "Both leave out the holds" in said(sections)

    [waterfall] = (section.trusted_html for section in sections if section.trusted_html)
    first, second = json.loads(re.search(r'application/json">(.*?)</script>', waterfall)[1])["terms"]["inks"]
    assert [to_hex(bar.get_facecolor()) for bar in figures["nodes"].axes[0].patches] == [first, first, second]
    assert [line.get_color() for line in figures["sojourn"].axes[0].lines[:2]] == [first, second]


def test_a_hold_belongs_to_the_slot_that_caused_it():
    emu.run(simulate=True, protocol="aloha,p=0.3", nodes=6, link=LINK, seed=2, trials=9, out="run")
    chosen = choose(Path("run"), None)
    slots = [
        slot
        for slot in range(1, chosen.last_slot + 1)
        for _ in range(4 if slot in chosen.course.collisions[0] else 1)
    ]
    assert len(slots) > chosen.last_slot
    assert list(Ruler(chosen).slots_at(np.arange(1.0, chosen.time + 1))) == slots


def test_it_says_what_the_run_assumed_and_gives_its_warnings():
    result = emu.run(simulate=True, protocol="backoff", until="all", seed=1, out="run")
    stored = Path("run/result.json")
    stored.write_text(json.dumps(json.loads(stored.read_text()) | {"assumed": ["The times are seconds."]}))
    text = run_page(Path("run"), None)[0].text
    assert warnings(result) and {"The times are seconds.", *warnings(result)} < {*text}


def test_a_wakeup_on_the_radio_is_drawn_in_real_time():
    flags = {"simulate": True, "seed": 1, "protocol": "dcf", "link": "802.11a-54", "topology": "hidden"}
    result = emu.run(**flags, nodes=4, trials=10, out="run")
    curve = drawn(run_page(Path("run"), None))["latency"].axes[1]
    assert curve.get_xlabel() == "latency (ms)"
    longest = max(trial.latency for trial in result.trials)
    assert curve.lines[0].get_xdata()[-2] == pytest.approx(longest * 0.009)
    cell = emu.sweep(**flags, nodes=[2, 4], trials=10, out="sweep").cells[1]
    table = sweep_page(Path("sweep"))[-1].table
    shown = table[2][table[0].index("collision cost (ms)")].split()[0]
    assert float(shown) == pytest.approx(cell["collision_cost_mean"] * 0.009, rel=1e-3)


def test_links_are_ordered_by_their_rates():
    links = ["802.11a-6", "802.11a-6,rts=on", "802.11a-24", "802.11a-54"]
    assert sorted({*links}, key=in_order) == links
