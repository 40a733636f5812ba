"""`--help` of the commands that list their flags under headings."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from emu.cli.app import app


@pytest.mark.parametrize("name", ["run", "sweep"])
def test_every_flag_is_under_exactly_one_heading(name):
    shown = CliRunner().invoke(app, [name, "--help"])
    assert shown.exit_code == 0
    _, first_heading, listing = shown.output.partition(f"\nFor a first {name}:\n")
    assert first_heading
    params = get_command(app).commands[name].params
    flags = [each.opts[0] for each in params if each.param_type_name == "option" and not each.hidden]
    assert sorted(re.findall(r"^  (?:-h, )?(--[\w-]+)", listing, re.MULTILINE)) == sorted([*flags, "--help"])
