"""`python -m scripts.reproduce FOLDER [PAGE...]` writes findings.md, validation.md and their figures.

`PAGE:SECTION`, such as `findings:rts_cts`, runs only that section, and keeps the rest of the page.
"""

import re
import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from emu.report.page import render, style
from scripts.reproduce import comparisons, networks, paper, radio, validation, wakeups, wifi
from scripts.reproduce.page import Page

PAGES: Mapping[str, Sequence[Callable[[], Page]]] = {
    "validation": (
        *(validation.introduction, validation.dcf, networks.collisions, radio.ns3, networks.mixed),
        *(networks.queues, networks.learners, validation.windows),
        *(validation.tree, validation.aloha, radio.formulas, validation.growth),
    ),
    "findings": (
        *(comparisons.introduction, comparisons.any_crowd, comparisons.baselines),
        *(comparisons.batch_ranking, comparisons.jamming, wakeups.on_the_radio),
        *(wifi.introduction, wifi.selfish, wifi.growing_network, wifi.rts_cts),
        *(paper.introduction, paper.large_cost, paper.small_cost, paper.trade_off),
        *(paper.worst_costs, paper.flood),
    ),
}


def _computed(section: Callable[[], Page], files: dict[str, bytes]) -> str:
    """Its text, which begins with its one heading. Its figures are added to `files`."""
    paragraphs = []
    for part in section():
        if isinstance(part, str):
            paragraphs.append(part if part[0] in "#|" else textwrap.fill(part, 115, break_on_hyphens=False))
        else:
            figure, caption, drawing = part
            files[f"figures/{figure}.svg"] = render(drawing, "svg")
            paragraphs.append(f"![{caption}](figures/{figure}.svg)")
    return "\n\n".join(paragraphs)


def write(folder: Path, name: str, only: str) -> None:
    sections, page = PAGES[name], folder / f"{name}.md"
    texts = re.split(r"\n\n(?=#)", page.read_text("utf-8").rstrip()) if only else [""] * len(sections)
    if len(texts) != len(sections):
        sys.exit(f"{page} has other sections than the script, so write the whole page")
    files: dict[str, bytes] = {}
    for index, section in enumerate(sections):
        if only in ("", section.__name__):
            print(f"{name}: {section.__name__.replace('_', ' ')}", file=sys.stderr)
            texts[index] = _computed(section, files)
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for file, content in (files | {page.name: ("\n\n".join(texts) + "\n").encode()}).items():
        (folder / file).write_bytes(content)


def main(folder: Path, wanted: Sequence[str]) -> None:
    known = dict.fromkeys([*PAGES, *(f"{page}:{each.__name__}" for page in PAGES for each in PAGES[page])])
    if unknown := [each for each in wanted if each not in known]:
        sys.exit(f"there is no {unknown[0]}; choose from {', '.join(known)}")
    with style():
        for each in wanted:
            page, _, section = each.partition(":")
            write(folder, page, section)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or [*PAGES])
