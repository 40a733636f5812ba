"""Activation files: read as people and their programs write them, or refused with the cause."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emu
from emu.adversary.built_in import script

PLAIN = "slot,count\n1,3\n10,5\n"


def read_script(path, nodes):
    moves = list(script(nodes, path))
    slots = itertools.accumulate((move.wait for move in moves), initial=1)
    return [(slot, move.activate) for slot, move in zip(slots, moves, strict=False)]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", " , ", " ")),
        "SLOT,Count\n\n1,3\n# a note\n,\n10,5",
        "My activations\nslot,count\n1,3\n10,5\n",
        "sep=;\nslot;count\n1;3,0\n10;5\n",
        "1,3\n10,5\n",
        "#SLOT,COUNT\n1,3\n#2,4\n# NB, 2 waves\n10,5\n",
        'who,count,note,slot\na,3,"x, y",1\nb,5,é,10\n'.encode("cp1252"),
        '"slot","count"\n"1.0","3.0"\n1e1,5\n',
        "slot,count\n10,2\n1,3\n10,3\n4,0\n",
        "slot,count\n100,3\n109,5\n",
        "slot,count\n0,3\n9,5\n",
        "id slot count\n1 1 3\n2 10 5\n",
        "#,count,slot\n1,3,1\n2,5,10\n",
        "# columns: count, slot\n# seed 4\n3,1\n5,10\n",
        "# who,slot,count\na,1,3\nb,10,5\n",
        "Activations, slot, count\nslot,count\n1,3\n10,5\n",
        "slot,count\n1,3,first\n10,5,second\n",
        "slot,count,,\n1,3,,7\n10,5,,8\n",
        # Titles and notes, and names that agree with the usual order
        *(
            f"{line}\n1{mark}3\n10{mark}5\n"
            for mark in ", "
            for line in (
                "Activations",
                "My activations",
                "slot and count of the packets",
                "# count of packets in each slot",
                "# Two waves, made by hand",
                "# 3 packets in slot 1, 5 in slot 10",
                "#2,4",
                "# time, packets",
            )
        ),
        ",count\n1,3\n10,5\n",
        "# two waves\n1,3\n10,5\n",
        "Activations,\n1,3\n10,5\n",
        # R's write.csv, write.csv2 and write.table
        '"","slot","count"\n"1",1,3\n"2",10,5\n',
        '"";"count";"slot"\n"1";3;1\n"2";5;10\n',
        '"slot" "count"\n"1" 1 3\n"2" 10 5\n',
        '"slot"\t"count"\n"4"\t1\t3\n"7"\t10\t5\n',
        '"slot","count","who"\n"1",1,3,"a"\n"2",10,5,"b"\n',
        "slot count\n1 1 3\n2 10 5\n",
        "slot count\nearly 1 3\nlate 10 5\n",
    ],
    ids=repr,
)
def test_an_activation_file_as_people_save_it(content):
    Path("a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    assert read_script("a.csv", 8) == [(1, 3), (10, 5)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "activates no packet"),
        ("slot,count\n1,0\n", "activates no packet"),
        ("slot,count\n1,3\n2,6\n", "line 3: this makes 9 activations, but there are only 8"),
        ("slot,count\n1,2.5\n", "line 2: the count must be a whole number"),
        ("slot,count\n-1,2\n", "line 2: the slot must be"),
        ("slot,count\n#DIV/0!,3\n5,1\n", "line 2: the slot must be"),
        ("slot;count\n1;1\n#NV;3\n", "line 3: the slot must be"),
        ("slot,count\n1,nan\n", "line 2: the count must be"),
        ("slot,count\n1\n", "line 2: expected a slot and a count"),
        ("slot;count\n1.000;2\n", "line 2: the slot 1.000 may be 1000 or a decimal"),
        ("slot,count\n1,000,2\n", "line 2: it has more numbers"),
        ("1,2,3\n", "line 1: more than two columns"),
        ("time,packets\n1,2\n", "line 1: name the columns slot and count"),
        ("slot,count,count\n1,2,3\n", "more than one column"),
        ("PK\x03\x04", "workbook"),
        (",slot\n0,1\n1,1\n2,3\n", "line 1: the header has no count column"),
        ('"","slot"\n"1",1\n"2",1\n', "line 1: the header has no count column"),
        ('"x"\n"4" 1\n"7" 1\n', "line 1: name the columns"),
        ('"","x"\n"1",1\n"2",1\n', "line 1: name the columns"),
        ('"1" 1\n"2" 1\n', "line 1: the first column looks like row names"),
        ("slot,count\n1,\n2,\n", "line 2: the count must be"),
        ("# n,t\n3,1\n", "line 1: name the columns"),
        ("# Run 3\n# n t\n3,1\n", "line 2: name the columns"),
        ("# number of packets, arrival time\n3,1\n", "line 1: name the columns"),
        ("packet count arrival slot\n3 1\n", "line 1: name the columns"),
        ("Anzahl Zeit\n3 1\n", "line 1: name the columns"),
        ("slot\tcount\n4\t1\t3\n7\t9\t2\n", "line 2: it has more numbers.*row names"),
        ("slot count\n1 500 2\n", "line 2: it has more numbers"),
        ("id slot count weight\n1 1 3 2\n 4 2 1\n", "line 3: expected 4 cells"),
        ("# slot,count\n1,3\n# count,slot\n2,4\n", "line 3: this header puts the columns in another order"),
    ],
)
def test_an_ambiguous_activation_file_is_refused(content, words):
    Path("a.csv").write_text(content)
    with pytest.raises(emu.BadInput, match=f"a.csv.*{words}"):
        read_script("a.csv", 8)


def written(frame):
    """Write a.csv in each way that pandas and numpy have of naming the columns."""
    for mark in ",;\t ":
        for index in True, False:
            yield frame.to_csv("a.csv", sep=mark, index=index)
        for between, comments in itertools.product((mark, ", ", " "), ("# ", "% ", "")):
            header = between.join(frame.columns)
            yield np.savetxt("a.csv", frame.to_numpy(), delimiter=mark, header=header, comments=comments)
    for index in True, False:
        yield Path("a.csv").write_text(frame.to_string(index=index))


@pytest.mark.parametrize("names", ["slot count", "count slot", "id slot count", "count id slot"])
def test_what_pandas_and_numpy_write_is_read_by_its_names(names):
    for _ in written(pd.DataFrame({"id": [7, 8], "slot": [1, 10], "count": [3, 5]})[names.split()]):
        assert read_script("a.csv", 99) == [(1, 3), (10, 5)], Path("a.csv").read_text()


@pytest.mark.parametrize("names", ["slot", "count", "time", "n time", "id slot", "id n time"])
def test_what_they_write_under_other_names_is_refused(names):
    for _ in written(pd.DataFrame({name: [1, 1, 10] for name in names.split()})):
        with pytest.raises(emu.BadInput, match=r"a\.csv, line \d"):
            read_script("a.csv", 99)
