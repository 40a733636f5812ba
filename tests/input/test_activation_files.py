"""Activation files: read as people and their programs write them, or refused with the cause."""

from pathlib import Path

import pytest

import emu
from emu.adversary.activation_file import read_script

PLAIN = "slot,count\n1,3\n10,5\n"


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
    ],
)
def test_an_ambiguous_activation_file_is_refused(content, words):
    Path("a.csv").write_text(content)
    with pytest.raises(emu.BadInput, match=f"a.csv.*{words}"):
        read_script("a.csv", 8)
