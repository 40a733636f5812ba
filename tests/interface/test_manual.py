"""The README and the pages that a newcomer follows: their commands run, and print what the pages show."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, lowball, write

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def follow(text):
    """Save the page's files and run its commands, except those that install. Return what they print."""
    for name, code in re.findall(
        r"Save\s(?:this|it)\sas\s`([^`]*)`:\n\n```python\n(.*?)```", text, re.DOTALL
    ):
        write(name, code)
    printed = ""
    for kind, block in re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL):
        for line in block.splitlines():
            if kind == "text":
                assert line.strip() == "..." or line in printed.splitlines(), printed
                continue
            program, *arguments = shlex.split(line, comments=True)
            if program == "lowball":
                printed += lowball(*arguments, status=line.endswith("# exits with 1")).stdout
            elif program == "python":
                printed += subprocess.check_output([sys.executable, *arguments], text=True)
    return printed


def section(page, first, past=None):
    text = (ROOT / page).read_text()
    return text[text.index(first) : text.index(past) if past else None]


@pytest.mark.slow
def test_the_readme():
    # Without the wait, which changes no trial.
    printed = follow((ROOT / "README.md").read_text().replace("--until 10s", "--until 10s --fast"))
    assert float(re.search(r"throughput +([\d.]+) Mb/s", printed)[1]) == pytest.approx(28.15, rel=0.015)
    assert "The trials agree with the exact distribution." in printed


@pytest.mark.slow
def test_the_tutorials_wakeup():
    printed = follow(section("docs/tutorial.md", "## 1.", "## 5."))
    assert (
        Path("climb.py").read_text().replace("climb(", "sawtooth(")
        in (ROOT / "examples/sawtooth.py").read_text()
    )
    totals = [float(total.replace(",", "")) for total in re.findall(r", total time ([\d,.]+)", printed)]
    assert totals[3] * 5 < totals[0] and totals[2] * 5 < totals[5]
    assert Path("runs/versus/report.html").exists()


@pytest.mark.slow
def test_the_tutorials_listener():
    printed = follow(section("docs/tutorial.md", "## 5."))
    theirs, ours = map(float, re.findall(r"(?m)^\S+: ([\d.]+) Mb/s$", printed))
    assert theirs < ours


@pytest.mark.slow
def test_the_page_on_learning():
    after_tdmas_slots = len(range(3, 1000, 2))  # it has the even ones
    assert follow((ROOT / "docs/learning.md").read_text()) == f"{after_tdmas_slots}.0\n"


@pytest.mark.slow
def test_the_page_on_the_radio():
    text = (ROOT / "docs/radio.md").read_text()
    printed = follow(text.replace("saturate --until 10s\n", "saturate --until 10s --simulate --seed 1\n"))
    fast, slow = map(float, re.findall(r"(?m)^\d\. dcf .* Mb/s +([\d.]+) Mb/s", printed))
    assert fast == pytest.approx(slow, rel=0.1)


@pytest.mark.slow
def test_the_page_on_debugging():
    text = (ROOT / "docs/debugging.md").read_text()
    follow(text)
    write(
        "patient.py",
        Path("patient.py").read_text().replace("True:\n", 'True:\n        print("wait", wait)\n'),
    )
    for command in re.findall(r"(?m)^lowball (run .*?) +#", text):
        printed = lowball(*command.split(), status=1).stderr
        assert set(re.findall(r"(?m)^\[trial.*", text)) < set(
            re.sub(r"\[node-\d\] ", "", printed).splitlines()
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
