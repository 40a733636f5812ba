"""`lowball report` on a sweep. Only one test renders a page; the others look at the figures' objects."""

import functools
import math
import os
import re
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from study_support import command, drawn, figure_texts, legend, said

import emu
from emu.report.colours import colours
from emu.report.page import Section, write_page
from emu.report.sweep.contents import sweep_page
from emu.report.sweep.layout import layouts
from emu.report.sweep.panel import draw
from nodes import Chunk
from nodes.protocols.catalog import PROTOCOLS


def sweep(**flags):
    return emu.sweep(**{"simulate": True, "seed": 1, "out": "s"} | flags).cells


def points(axes):
    marked = (line for line in axes.lines if line.get_marker() in set("osD^vx"))
    return sorted((line.get_xdata()[0], line.get_ydata()[0], line.get_marker()) for line in marked)


@pytest.mark.slow
def test_the_varied_parameter_is_on_the_x_axis_and_users_text_stays_text():
    def f(p, note):
        yield Chunk(math.inf, p)

    hostile = functools.partial(f, note='<script>"$x^$\x1b')
    flags = {"adversary": "saturate", "nodes": 4, "cost": 0, "until": 200, "trials": 2}
    rows = sweep(protocol=hostile, vary={"protocol.p": [0.1, 0.2, 0.4]}, **flags)
    [figure] = drawn(sweep_page(Path("s"))).values()
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "throughput",
        "delay (slots)",
        "99th percentile of\nsojourn (slot times)",
        "sends per delivered packet",
    ]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_xscale()) == ("protocol.p", "linear")
    assert points(figure.axes[0]) == [(row["protocol.p"], row["throughput_mean"], "o") for row in rows]
    command("report", "s")
    page = Path("s/report.html").read_text()
    assert "<script>" not in page and "\x1b" not in page and "&lt;script&gt;" in page
    assert "simulated in memory" in page and 'f,note=<script>"$x^$\\x1b' in figure_texts(page)
    assert sorted(os.listdir("s/figures")) == ["by-protocol.p.png", "by-protocol.p.svg"]


def test_no_collision_lies_below_every_collision_and_a_cost_of_zero_is_drawn():
    with pytest.warns(RuntimeWarning, match="lowball against batch, C = 0 failed"):
        rows = sweep(protocol=["lowball", "aloha"], cost=[0, 16, 1024], nodes=2, trials=30)
    sections = sweep_page(Path("s"))
    figure = drawn(sections)["by-cost"]
    total, _, charge = figure.axes
    assert total.get_ylabel().startswith("total time") and total.get_xlim()[0] < 0
    unseen, collided = (
        next(r for r in rows if (r["protocol"], r["cost"]) == (name, 1024)) for name in ("lowball", "aloha")
    )
    assert (
        unseen["collision_cost_high"] > collided["collision_cost_mean"] > 0 == unseen["collision_cost_mean"]
    )
    assert points(charge)[-2:] == [(1024, 0, "x"), (1024, collided["collision_cost_mean"], "o")]
    for row in unseen, collided:  # the total time allows for rare collisions as their cost does
        assert row["total_time_high"] > row["collision_cost_high"] and row["total_time_low"] > 0
    assert charge.get_ylim()[0] == 0 and points(charge)[0] == (0, 0, "o")
    assert {"aloha", "lowball", "no collision seen", "exact mean"} <= set(legend(figure))
    assert "lowball against batch, C = 0 is not drawn, as it failed" in said(sections)


def test_every_cell_is_in_a_figure_and_no_curve_mixes_settings():
    varied = {"jam": [0, 0.1, 0.2], "protocol.first": [1, 2], "until": ["all", 20, 30]}
    rows = sweep(protocol=["backoff", "tree"], nodes=[1, 2], cost=0, trials=1, vary=varied)
    found = list(layouts(rows))
    assert sorted(id(row) for each in found if each.x == found[0].x for row in each.rows) == sorted(
        map(id, rows)
    )
    for layout in found:
        for panel in layout.panels:
            assert len({tuple(row[name] for name in (layout.x, *layout.series)) for row in panel}) == len(
                panel
            )
    one = [row for row in rows if (row["jam"], row["until"], row["nodes"]) == (0, "all", 2)]
    axes = Figure().subplots()
    assert "has no value on this axis" in draw(axes, one, "protocol.first", "delay")
    assert list(axes.lines[-1].get_ydata()) == [one[-1]["delay_mean"]] * 2 and one[-1]["protocol"] == "tree"


def test_a_protocol_keeps_its_colour_whatever_it_is_drawn_with():
    assert len({colours([name])[0] for name in PROTOCOLS}) == len(PROTOCOLS)
    assert colours(["/a/mine.py:f,p=1", "dcf,cw_min=3"]) == [*colours(["mine.py:f"]), *colours(["dcf"])]
    for curves in ["dcf"] * 7, ["dcf", "eca"] * 3, [f"mine.py:f{n}" for n in range(7)]:
        assert len(set(colours(curves))) == len(curves)
    rows = sweep(protocol=["aloha", "lowball"], nodes=2, trials=2)
    for shown in rows, rows[1:]:
        entries = draw(Figure().subplots(), shown, "nodes", "latency")
        assert [entries["lowball"].get_color()] == colours(["lowball"])


def test_a_wide_table_is_split_and_each_part_names_its_rows():
    head = ["name", "n", *(f"measure_{number:012}" for number in range(9))]
    page = write_page(Path(), [Section("wide", table=[head], keys=2)]).read_text()
    parts = [re.findall("<th>(.*?)</th>", part) for part in page.split("<table>")[1:]]
    assert len(parts) == 3 and all(part[:2] == head[:2] for part in parts)
    assert [name for part in parts for name in part[2:]] == head[2:]


def test_points_that_leave_something_out_are_marked():
    overload = {"adversary": "poisson,rate=2", "protocol": "backoff", "until": 50, "trials": 2}
    assert "over 10% of packets undelivered" in draw(Figure().subplots(), sweep(**overload), "nodes", "delay")
    cut = sweep(protocol="aloha", nodes=1, vary={"max_slots": [5]}, trials=20)
    assert "exact mean" in draw(Figure().subplots(), cut, "protocol_family", "latency")
    assert "leaves out trials that had no success" in draw(Figure().subplots(), cut, "nodes", "latency")
