"""`python -m scripts.reproduce FOLDER [PAGE...]` writes findings.md, validation.md and their figures."""

import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from emu.report.page import render, style
from scripts.reproduce import comparisons, networks, paper, validation, wifi
from scripts.reproduce.page import Page

PAGES: Mapping[str, Sequence[Callable[[], Page]]] = {
    "validation": (
        *(validation.introduction, validation.dcf, networks.collisions, networks.mixed),
        *(networks.queues, networks.learners, validation.windows),
        *(validation.tree, validation.aloha, validation.growth),
    ),
    "findings": (
        *(comparisons.introduction, comparisons.any_crowd, comparisons.baselines),
        *(comparisons.batch_ranking, comparisons.jamming),
        *(wifi.introduction, wifi.selfish, wifi.growing_network),
        *(paper.introduction, paper.large_cost, paper.small_cost, paper.trade_off, paper.flood),
    ),
}


def write(folder: Path, name: str) -> None:
    paragraphs, files = [], {}
    for section in PAGES[name]:
        print(f"{name}: {section.__name__.replace('_', ' ')}", file=sys.stderr)
        for part in section():
            if isinstance(part, str):
                paragraphs.append(
                    part if part[0] in "#|" else textwrap.fill(part, 115, break_on_hyphens=False)
                )
            else:
                figure, caption, drawing = part
                files[f"figures/{figure}.svg"] = render(drawing, "svg")
                paragraphs.append(f"![{caption}](figures/{figure}.svg)")
    (folder / "figures").mkdir(parents=True, exist_ok=True)
    for file, content in (files | {f"{name}.md": ("\n\n".join(paragraphs) + "\n").encode()}).items():
        (folder / file).write_bytes(content)


if __name__ == "__main__":
    with style():
        for page in sys.argv[2:] or PAGES:
            write(Path(sys.argv[1]), page)
