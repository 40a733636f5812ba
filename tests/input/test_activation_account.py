"""A run says how it read its activation file, and reads it as the releases did."""

import gzip
import hashlib
from pathlib import Path

import pytest

import emu
from emu.adversary.moves import Move
from emu.scenario.flags import from_flags
from emu.scenario.packing.parcel import identity
from emu.scenario.prepare import prepare
from emu.scenario.programs.loading import find_adversary, vary

LINK = "slot=1ms,success=1ms,collision=1ms,bits=1000"
RUN = {"protocol": "dcf", "nodes": 4, "until": "all", "link": LINK, "simulate": True}
CAPTURE = "No.,Time,Source,Destination,Length\n1,0,B,C,60\n2,0,A,B,1500\n3,0.002,B,A,60\n"


def read(content, settings="", **flags):
    Path("a.csv").write_text(content.replace(" / ", "\n") + "\n")
    return prepare(from_flags(RUN | {"adversary": f"script,file=a.csv{settings}"} | flags))


def arrivals(setup):
    """What arrives at each millisecond, or in each slot, counted from 0."""
    now, found = 0, {}
    for move in setup.adversary.start(nodes=4):
        found[now] = move.activate
        now += move.wait_time or move.wait
    return found


@pytest.mark.parametrize("title", ["time", "timestamp", "time_ms", "# time", "Time (min)"])
@pytest.mark.parametrize(
    ("rows", "slots"), [("1,2 / 10,3", {0: 2, 9: 3}), ("1,2 / 2,3", {0: 2, 1: 3}), ("0,25", {0: 25})]
)
def test_pairs_under_one_name_are_slots_and_with_a_link_ambiguous(title, rows, slots):
    setup = read(f"{title} / {rows}", link=None)
    assert arrivals(setup) == slots and "line 1 of a.csv was taken for a title" in setup.warnings[0]
    with pytest.raises(emu.BadInput, match=r"line 2: .* may be a time with a decimal comma, or two columns"):
        read(f"{title} / {rows}")


@pytest.mark.parametrize(
    ("content", "link", "expected"),
    [
        ("Activations / 1,2 / 2,3", None, {0: 2, 1: 3}),
        ("time / 1\t2 / 2\t3", None, {0: 2, 1: 3}),
        ("# seed=4,n=16 / 1,2 / 10,3", None, {0: 2, 9: 3}),
        ("time / 001,002 / 010,003", None, {0: 2, 9: 3}),
        ("1,2 / # time passes / 10,3", LINK, {0: 2, 9: 3}),
        ("# time, packets / 1,2 / 10,3", LINK, {0: 2, 9: 3}),
        ("time / 0,231000 / 0,240000", LINK, {0: 1, 9: 1}),
        ("time / 01:00:00 P.M. / 01:00:01 P.M.", LINK, {0: 1, 1000: 1}),
        ("date,time / 2025-01-01,10:00:00 / 2025-01-01,10:00:01", LINK, {0: 1, 1000: 1}),
        ("time (min),timestamp / 3,0 / 3,1", LINK, {0: 1, 1000: 1}),
        ("# time note / 2025-01-01 10:00:00,a / 2025-01-01 10:00:01,b", LINK, {0: 1, 1000: 1}),
        ("time_us / 20250101 / 20251101", LINK, {0: 1, 1: 1}),
    ],
)
def test_what_a_release_read_rightly_reads_the_same(content, link, expected):
    assert arrivals(read(content, link=link)) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Time (msec),count / 0,5 / 250,5", {0: 5, 250: 5}),
        ("time [\N{GREEK SMALL LETTER MU}s],count / 0,5 / 250000,5", {0: 5, 250: 5}),
        ("time (min),count / 0,5 / 2,5", {0: 5, 120_000: 5}),
        ("time stamp,count / 0,5 / 2,5", {0: 5, 2000: 5}),
        ("count time [ms] / 5 0 / 5 250", {0: 5, 250: 5}),
        ("time note / 0,5 a / 0,75 b", {0: 1, 250: 1}),
        ("time / 11:59:00 A.M. / 01:00:00 P.M.", {0: 1, 3_660_000: 1}),
        ("time / 2025-01-01 11:59:59 pm / 2025-01-02 12:00:00 am", {0: 1, 1000: 1}),
        ('"time" "count" / "1" 0 1 / "2" 0.25 2', {0: 1, 250: 2}),
        ('"time" / "1" 0 / "2" 0,25', {0: 1, 250: 1}),
        ('"time" / "1" "10:00:00" / "2" "10:00:01"', {0: 1, 1000: 1}),
    ],
)
def test_a_sound_file_gets_its_values_and_no_warning(content, expected):
    setup = read(content)
    assert (arrivals(setup), setup.warnings) == (expected, ())


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Time (ticks),count / 0,5 / 250,5", "line 1: name the columns"),
        ("time taken,count / 0,5 / 250,5", "line 1: name the columns"),
        ("date,time / 2025-01-01,10:00:00 / 2025-01-02,10:00:01", "'date' may hold a part of the time"),
        ("Tag;time / 01.01.2025;10:00:00 / 02.01.2025;10:00:01", "'Tag' may hold a part"),
        ("time,half / 11:59:00,AM / 01:00:00,PM", "'half' may hold a part"),
        ("timestamp,clock / 2025-01-01,10:00:00 / 2025-01-01,10:00:01", "'clock' may hold a part"),
        ("timestamp,usec / 5,0 / 5,250000", "'usec' may hold a part"),
        ("# timestamp,usec / 5,0 / 5,250000", "'usec' may hold a part"),
        ("time / 10:00:00 CET / 11:00:01 CEST", "line 3: .* in CEST, but"),
        ("time / 20250131 / 20250201", "line 2: the times may be dates or numbers"),
        ("time / 20250131235959 / 20250201000000", "may be dates or numbers"),
        ("time,0 / 2025-01-01 00:00:00,3 / 2025-01-01 00:00:01,0", "if '0' does not count packets"),
        ("0.000000000 / 0.104000000", "line 1: .*add a header line that names it time"),
        ("time / 1 0 / 2 3", "line 2: the time must be"),
    ],
)
def test_what_would_be_a_guess_is_refused(content, words):
    with pytest.raises(emu.BadInput, match=words):
        read(content)


@pytest.mark.parametrize(
    ("content", "words"), [(b"\xd4\xc3\xb2\xa1\2\0\4\0" * 4, "tshark -r"), (b"1,2\n", "unpack it")]
)
def test_a_compressed_file_gets_a_hint(content, words):
    Path("a.gz").write_bytes(gzip.compress(content))
    with pytest.raises(emu.BadInput, match=words):
        find_adversary("script,file=a.gz")


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (
            "time_ms,count,station / 0,5,a / 250,5,b",
            "10 packets over 0.25 s, and names no nodes. Columns used: time_ms (in milliseconds), count. "
            "Ignored: station (to use it, add ,node=station).",
        ),
        (
            "id,time,frames,node / 7,10:00:00,3,a",
            "1 packet over 0 s, and names 1 node. Columns used: time (each a time of day), node. "
            "Each row is one packet. Ignored: frames (to use it, rename it count), id.",
        ),
        (
            "1,2,x / 10,3,y",
            "5 packets over 10 slots, and names no nodes. "
            "Columns used: column 1 as slot (in slots), column 2 as count. Ignored: column 3.",
        ),
    ],
)
def test_a_run_says_what_it_read(content, line):
    Path("a.csv").write_text(content.replace(" / ", "\n"))
    assert f"a.csv has {line}" in emu.run(**RUN, adversary="script,file=a.csv", queue=9, seed=1).assumed


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("No.,Time / 1,0 / 2,0.25 / 3,0.05 / 4,1.2", {}, "1 of the 4 rows of a.csv was out of order"),
        ("time_us / 4294000000 / 4294900000 / 32704", {}, "step back is 4,294.867296 s, at line 4"),
        ("slot,count / 5,1 / 4,1 / 1,1", {}, "were out of order, and the largest step back is 3 slots"),
        ("time / 0 / 1 / 2 / 3", {"until": "2s"}, "2 of the 4 packets in a.csv came after"),
        ("slot,count / 1,1 / 5,2 / 6,4", {"until": 5}, "4 of the 7 packets in a.csv came after"),
        ("slot,count / 1,1 / 6,4", {"until": "5ms"}, "at least 4 of the 5 packets"),
        ("time / 0 / 1", {"until": 5}, "up to 1 of the 2 packets in a.csv may have come"),
        ("time,node / 0,A / 0,A", {}, "add --queue unlimited"),
        ("time,node / 0,A", {"until": "first"}, "add --queue unlimited and --until all"),
        ("time,node / 0,Left / 0,left", {"queue": 1}, "'Left' and 'left' in a.csv count as two nodes"),
        ("time,node / 0,a / 0,a.", {"queue": 1}, "count as two nodes"),
        ("timestamp / 45670.416667 / 45671.395833", {}, "may be a spreadsheet's dates"),
        ("day,time / 1,36000 / 2,36001", {}, "'day' of a.csv was ignored, though it changes"),
        ("Time series / 1,2 / 10,3", {}, "line 1 of a.csv was taken for a header"),
        ("# time (ticks), count / 1,2", {}, "line 1 of a.csv was taken for a title"),
    ],
)
def test_a_doubt_gets_one_warning(content, flags, words):
    (warning,) = read(content, **flags).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("cells", "packets", "names"),
    [
        ("70B3D5AA00000001 70b3d5aa00000001", {0: 2}, "70B3D5AA00000001"),
        ("0A:1B:2C 0a:1b:2c", {0: 2}, "0A:1B:2C"),
        ("00000001 000001E0", {0: 1, 1: 1}, "00000001 000001E0"),
        ("26011F3A 26014402", {0: 1, 1: 1}, "26011F3A 26014402"),
        ("26014403 26014402", {0: 1, 1: 1}, "26014403 26014402"),
        ("00000003 00000001", {3: 1, 1: 1}, ""),
        ("2.0e+00 2", {2: 2}, ""),
    ],
)
def test_addresses_are_names(cells, packets, names):
    setup = read("time,node" + "".join(f" / 0,{cell}" for cell in cells.split()), queue=9)
    assert (arrivals(setup), setup.names, setup.warnings) == ({0: packets}, tuple(names.split()), ())


def test_a_setting_names_the_column_of_nodes():
    setup = read(CAPTURE, ",node=source", queue=9)
    assert (arrivals(setup), setup.names) == ({0: {0: 1, 1: 1}, 2: {0: 1}}, ("B", "A"))
    assert "Source as node" in setup.assumed[0] and setup.adversary.spec.endswith("a.csv,node=source")
    assert arrivals(read("slot,count,node,0 / 1,2,1,3", ",node=0", queue=9)) == {0: {3: 2}}
    assert arrivals(read("time,Src/Id / 0,2", ",node=Src/Id", queue=9)) == {0: {2: 1}}


def test_settings_name_the_columns_of_sizes_and_receivers():
    settings, a, b = ",node=Source,bytes=Length,to=Destination", 1, 0
    with pytest.raises(emu.BadInput, match="could start at its own receiver; add --queue unlimited"):
        read(CAPTURE, settings, queue="shared")
    setup = read(CAPTURE, settings, queue=9, link=LINK.replace("bits=1000", "bits=12000"))
    assert setup.names == ("B", "A", "C")
    assert list(setup.adversary.start(nodes=4)) == [
        Move.of_packets([(b, 1, 60, 2), (a, 1, 1500, 0)], wait_time=2),
        Move.of_packets([(b, 1, 60, 1)], wait=float("inf")),
    ]


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (CAPTURE, ",node=Sender", "line 1: node=Sender: there is no such column; the columns are No., Time"),
        (CAPTURE, ",node=Time", "already used for 'time'"),
        (CAPTURE, ",bytes=Source", "line 2: the size in bytes must be a whole number from 1"),
        ("1,2,a", ",node=who", "needs a header"),
        ("time,a,a / 0,1,2", ",node=a", "more than one column"),
        ("time,node,dst / 0,a,b / 1,b,b", ",to=dst", "line 3: 'b' sends to itself"),
        ("time,node,dst / 0,a,", ",to=dst", "line 2: it names no node"),
    ],
)
def test_a_column_that_will_not_do_is_refused(content, settings, words):
    with pytest.raises(emu.BadInput, match=words):
        read(content, settings, queue=9)


def test_a_sweep_knows_a_script_by_its_file_and_its_chosen_columns():
    Path("a,b.csv").write_text(CAPTURE)
    plain = find_adversary("script,file=a,b.csv")
    assert identity(plain) == f"script {hashlib.sha256(CAPTURE.encode()).hexdigest()[:16]}"
    by_source, by_destination = (vary(plain, "node", name) for name in ("Source", "Destination"))
    assert len({identity(each) for each in (plain, by_source, by_destination)}) == 3
    for spelling in by_source.spec, "script,file=a,b.csv,node=Source":
        assert identity(find_adversary(spelling)) == identity(by_source)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,node / 0,Floor2 #1 / 0,Floor2 #2 / 0,Floor2 #3", "names 3 nodes"),
        ("time,node / 0,1 #1st / 0,1 # again", "names 1 node."),
        ("node,time / #1,0 / #2,1 / a,2", "though 2 may be rows, from line 2 on"),
    ],
)
def test_a_mark_in_a_name_loses_no_node_in_silence(content, words):
    assert words in read(content, queue="unlimited").assumed[0]


def test_a_point_between_semicolons_may_mark_thousands():
    assert "the point of 250.000" in read("time_us;count / 0;1 / 250.000;1").warnings[0]
    assert not read("time;count / 0.000;1 / 250.000;1").warnings
    assert not read("time,count / 0,1 / 250.000,1").warnings


def test_a_broadcast_address_is_not_taken_for_a_node_in_silence():
    [warning] = read("time,node,d / 0,a,Broadcast", ",to=d", queue="unlimited").warnings
    assert "'Broadcast' in a.csv counts as one more node" in warning


@pytest.mark.parametrize("content", ["time,node,d / 0,0,1", "time,d / 0,1"])
@pytest.mark.parametrize("radio", [{"topology": "hidden"}, {"topology": "scatter", "range": "60m"}])
def test_a_receiver_that_may_not_hear_its_sender_needs_a_bounded_trial(content, radio):
    with pytest.raises(emu.BadInput, match="line 2: its receiver may not hear its sender"):
        read(content, ",to=d", **radio)
    assert arrivals(read(content, ",to=d", **radio, until=50))
    assert arrivals(read(content, ",to=d", topology="chain"))
