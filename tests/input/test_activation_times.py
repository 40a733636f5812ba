"""Activation files with times and nodes, as capture tools and pandas save them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emu
from emu.scenario.flags import from_flags
from emu.scenario.packing.parcel import identity
from emu.scenario.prepare import prepare
from emu.scenario.programs.loading import find_adversary

LINK = "slot=1ms,success=10ms,collision=8ms,bits=1000"
RUN = {"adversary": "script,file=a.csv", "nodes": 3, "until": "all", "link": LINK, "simulate": True}


def arrivals(content=None, **flags):
    """The slot time of each move, or without `wait_time` its slot, and what it activates."""
    if content is not None:
        Path("a.csv").write_text(content)
    now, found = 0, []
    for move in prepare(from_flags(RUN | flags)).adversary.start(nodes=3):
        found.append(
            (now, move.activate) if move.wait_time or move.wait > 1e18 else ("slot", now, move.activate)
        )
        now += move.wait_time or move.wait
    return found


@pytest.mark.parametrize(
    "content",
    [
        "time\n0\n0.007\n0.0061\n1.1\n",
        "Time,Count\n6.1,1\n5.007,2\n5,1\n",
        "time\n-1\n-0.993\n-9.93e-1\n0.10000000000000009\n",
        "time\n1797841659.416373001\n1797841659.422373002\n1797841659.423373001\n1797841660.516373001\n",
        "time\n0,000\n0,007\n0,007\n1,100\n",
        "time,\n0,\n0.007,\n0.007,\n1.1,\n",
        "A trace\nsep=;\ntime;count\n0;1\n0,007;2\n\n# a note\ntime;count\n1,1;1\n",
        "# time count\n0 1\n0.007 2 # a burst\n1.1 1\n",
        "size,Time (ms)\n9,0\n9,7\n9,7\n9,1100\n",
        '"No.","Time","Source","Info"\n"1","0,000000","a","1 → 2, [ACK]"\n"2","0,007000","a",""\n'
        '"3","0,007000","b","slot count"\n"4","1,100000","b","GET ""/"""\n',
        "frame.number\tframe.time_delta\tframe.time_relative\n1\t0\t0\n2\t0\t.007\n3\t0\t.007\n4\t0\t1.1\n",
        "frame.time\tcount\nDec 31, 2026 23:59:59.000000000 CET\t1\nDec 31, 2026 23:59:59.006000001 CET\t2\n"
        "Jan  1, 2027 00:00:00.100000000 CET\t1\n",
        "time,count\n2026-03-29T01:00:00Z,1\n2026-03-29 03:00:00.007+02:00,2\n2026-03-28T21:30:01.1-0330,1\n",
        "time;count\n08:59:59,5;1\n08:59:59,507;2\n09:00:00,6;1\n",
    ],
    ids=repr,
)
def test_times_are_rounded_up_exactly(content):
    assert arrivals(content) == [(0, 1), (7, 2), (1100, 1)]


def test_what_pandas_and_numpy_write():
    gaps = pd.to_timedelta([300_000_000, 0, 300_000_001], unit="ns")
    dates = pd.Timestamp("2026-03-29 00:59:59.9") + gaps
    zoned = dates.tz_localize("UTC").tz_convert("Europe/Berlin")  # summer time begins among them
    for times in gaps, dates, zoned, [0.1 + 0.2, 0, 0.3001]:
        for style in {}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": " ", "index": False}:
            pd.DataFrame({"node": ["b", "a", "b"], "time": times}).to_csv("a.csv", **style)
            assert arrivals(queue=9) == [(0, {1: 1}), (300, {0: 1}), (301, {0: 1})], Path("a.csv").read_text()
    np.savetxt("a.csv", [[0.1, 2], [0.4, 0]], header="time,node")
    assert arrivals(queue=9) == [(0, {2: 1}), (300, {0: 1})]


def test_time_begins_at_the_earliest_row_even_if_it_has_no_packet():
    assert arrivals("time,count\n1,0\n1.5,2\n") == [(0, 0), (500, 2)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time\n", "activates no packet"),
        ("time,packets\n0.5,3\n", "line 1: .*if 'packets' does not count"),
        ("time,Time\n0.5,3\n", "line 1: .*more than one column"),
        ("0.1,a\ntime,node\n0.5,a\n", "line 1: a row stands above the header"),
        ("time,node\n0,5,a\n", "line 2: it has 3 cells.*decimal comma"),
        ("time,node\n0,a\n,b\n", "line 3: the time must be"),
        ("time\nnan\n", "line 2: the time must be"),
        ("time\n01/02/2026 10:00\n", "line 2: the time must be.*ISO date"),
        ("time\n27:39.4\n", "line 2: the time must be"),
        ("time\n13:00:00 AM\n", "line 2: there is no such date or time"),
        ("time\n2026-02-30 10:00:00\n", "line 2: there is no such date"),
        ("time\n2026-02-03 10:00:00\n2026-02-03 10:00:00Z\n", "line 3: .*with an offset, but"),
        ("time\n2026-03-29 01:59:59 CET\n2026-03-29 03:00:00 CEST\n", "line 3: .*in CEST, but"),
        ("time\n23:59:59.9\n00:00:00.1\n", "line 3: .*midnight"),
        ("time\n1797841659416\n", "line 2: .*too large for seconds"),
        ("time\n1e999\n", "line 2: .*too large for seconds"),
        ('time\n900\n"1,500"\n', "line 3: the comma of 1,500 may mark thousands"),
        ('time,note\n0.1,"a\n0.2,b\n', "line 2: a quote is not closed"),
        ("time,count\n0.1,1.5\n", "line 2: the count must be"),
        ("0.000210\n0.5\n", "line 1: .*add a header"),
        ("frame.time_delta\n0.000210\n", "line 1: .*gaps"),
        ("08:27:39.416373 IP 10.0.0.1.5682 > 10.0.0.2.53: UDP, length 51\n", "line 1: .*tcpdump"),
        ("    1   0.000000    10.0.0.1 → 10.0.0.2    UDP 79 5682 → 53 Len=51\n", "line 1: .*tshark"),
        ("time,node\n0.1,0\n0.2,3\n", "line 3: there is no node 3; .* 0 to 2"),
        ("slot,count,node\n1,1,-1\n", "line 2: there is no node -1"),
        ("time,node\n0.1,a\n0.2,b\n0.3,c\n0.4,d\n", "line 5: no node is left for 'd'"),
        ("time,node\n0.1,a\n0.2,\n", "line 3: it names no node"),
        ("time,node\n0.1,a\n0.2,0\n", "line 3: .*mixes numbers and names"),
    ],
)
def test_a_doubtful_trace_is_refused(content, words):
    with pytest.raises(emu.BadInput, match=f"a.csv.*{words}"):
        arrivals(content, queue=9)


def test_times_need_a_link():
    for content in "time,count\n1,3\n", "time\n0,025\n":
        with pytest.raises(emu.BadInput, match="line 1: times need --link"):
            arrivals(content, link=None)


def test_what_a_release_read_as_slots_still_is():
    slots = [("slot", 0, 3), (9, 5)]
    assert arrivals("slot,time,count,node\n1,x,3,7\n10,0.5,5,\n") == slots
    assert arrivals("# time\n1,3\n10,5\n", link=None) == slots
    assert arrivals("# time, count\n1,3\n10,5\n", link=None) == slots
    assert arrivals() == [(0, 3), (9000, 5)]


def test_names_take_nodes_in_order_of_appearance_and_a_shared_queue_ignores_them():
    content = "slot,count,node\n5,1,10.0.0.9\n1,2,sta #1\n1,1,sta #2\n1,1,sta #1\n"
    assert arrivals(content, queue=9) == [("slot", 0, {1: 3, 2: 1}), (4, {0: 1})]
    assert arrivals(nodes=1) == [("slot", 0, 4), (4, 1)]


def test_spellings_of_one_name_are_one_node():
    assert arrivals("time,node\n0,0A:1B:2C\n0,0a:1b:2c\n0,é\n0, e\u0301\n", queue=9) == [(0, {0: 2, 1: 2})]


def test_a_packet_that_arrives_in_a_hold_waits_from_then():
    Path("a.csv").write_text("time,node\n100,a\n100.0035,a\n")
    for engine in {}, {"simulate": False, "fast": True}:
        (trial,) = emu.run(**RUN | engine, protocol="aloha,p=1", queue=9).trials
        assert (trial.time, trial.sojourn) == (20, (10 + 16) / 2)


def piped(content):
    reader, writer = os.pipe()
    os.write(writer, content.encode())
    os.close(writer)
    try:
        return find_adversary(f"script,file=/dev/fd/{reader}")
    finally:
        os.close(reader)


def test_the_identity_of_a_pipe_covers_its_times_and_nodes():
    rows = "0,a\n0.5,b", "0,a\n0.6,b", "0,a\n0.5,a"
    assert len({identity(piped(f"time,node\n{each}\n")) for each in rows}) == 3
    assert identity(piped("slot,count,node\n1,3,a\n")) == identity(piped("slot,count\n1,3\n"))


def test_a_sweep_refuses_a_pipe_whose_identity_lacks_nodes_that_count():
    flags = {"adversary": piped("slot,count,node\n1,3,a\n"), "until": "all", "simulate": True, "trials": 1}
    with pytest.raises(emu.BadInput, match="save it to a file"):
        emu.sweep(**flags, queue=2)
