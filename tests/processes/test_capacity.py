"""What the machine reports of its limits."""

import resource
from types import SimpleNamespace

import psutil
import pytest

import emu
from emu.emulation import capacity
from emu.scenario.settings import Scenario


@pytest.mark.parametrize("reported", [-1, 2**63 - 1, 2**64 - 1])
def test_no_limit_becomes_one_that_a_system_call_takes(reported, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (reported, reported))
    capacity.check_capacity(Scenario())
    assert 1024 <= capacity.descriptor_limit(Scenario()) < 2**31
    assert 20_000 < capacity.descriptor_limit(Scenario(nodes=20_000, spawn=20_000)) < 2**31


def test_the_free_memory_is_asked_of_the_system(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=41 << 20))
    with pytest.raises(emu.BadInput, match="the free memory leaves room for 10;"):
        capacity.check_capacity(Scenario())
