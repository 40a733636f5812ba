"""The benchmarks are not run here, but what they rely on must stay true."""

import pytest
from support import ROOT

from benchmarks.shortcuts import SHORTCUTS


@pytest.mark.parametrize("name", SHORTCUTS)
def test_each_shortcut_has_one_switch(name):
    path, old, _ = SHORTCUTS[name][0]
    assert (ROOT / path).read_text().count(old) == 1
