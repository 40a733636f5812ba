"""A reader who searches for a class finds one."""

import re
from collections import defaultdict

from support import ROOT


def test_no_two_classes_of_the_source_have_one_name():
    places = defaultdict(list)
    for package in "emu", "nodes", "channel_server":
        for path in (ROOT / package).rglob("*.py"):
            for name in re.findall(r"^ *class (\w+)[(:\[]", path.read_text(), re.MULTILINE):
                places[name].append(str(path.relative_to(ROOT)))
    assert places["Packet"] == ["nodes/stepping/packet.py"]
    assert {name: paths for name, paths in places.items() if paths[1:]} == {}
