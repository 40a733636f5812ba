"""Call a command in this process, and read what it stored and drew."""

import base64
import csv
import html
import io
import re
from pathlib import Path
from unittest.mock import patch
from xml.etree import ElementTree

from typer.testing import CliRunner

from emu.cli.app import app


def command(*arguments, status=0):
    """Return all that it printed."""
    said = io.StringIO()
    with patch("emu.cli.output.own_output", lambda: said), patch("emu.cli.app.own_output"):
        done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, said.getvalue() + done.output
    return said.getvalue() + done.output


def words(text):
    return " ".join(text.split())


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def page_text(folder):
    return html.unescape(re.sub(r"<[^>]*>", " ", Path(folder, "report.html").read_text()))


def figure_texts(page):
    figures = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    return {text for each in figures for text in ElementTree.fromstring(base64.b64decode(each)).itertext()}


def drawn(sections):
    """The figures by name, before anything is rendered."""
    return dict(section.figure for section in sections if section.figure)


def said(sections):
    return " ".join(line for section in sections for line in (section.heading, *section.text))


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]
