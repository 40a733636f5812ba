"""Put text, tables and figures on a page. All text is escaped here, and nowhere else."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from emu.files.journal import make_folder, replace_file

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY, "#000000"
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2.2rem; }
p { margin: .4rem 0; } img { max-width: 100%; } div { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: right; overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; }
"""


@dataclass
class Section:
    heading: str
    text: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)  # the first row is its head
    figure: tuple[str, Figure] | None = None  # with the name of its files


@contextmanager
def style() -> Iterator[None]:
    settings = {
        "text.parse_math": False,  # a user's $ is not mathematics
        "svg.fonttype": "none",
        "svg.hashsalt": "lowball",
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield


def render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    figure.savefig(buffer, format=kind, dpi=130, metadata=metadata, facecolor="white")
    figure.set_layout_engine("none")  # it is laid out now, and a second format need not do that again
    return buffer.getvalue()


def write_page(folder: Path, sections: list[Section]) -> Path:
    make_folder(folder / "figures")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(sections[0].heading)}</title><style>{_CSS}</style></head><body>",
    ]
    for index, section in enumerate(sections):
        tag = "h2" if index else "h1"
        parts.append(f"<{tag}>{escape(section.heading)}</{tag}>")
        if section.table:
            head, *body = section.table
            parts += ["<div><table>", _row("th", head), *(_row("td", row) for row in body), "</table></div>"]
        parts += (f"<p>{escape(line)}</p>" for line in section.text)
        if section.figure:
            name, figure = section.figure
            svg = render(figure, "svg")
            replace_file(folder / "figures" / f"{name}.svg", svg)
            replace_file(folder / "figures" / f"{name}.png", render(figure, "png"))
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            parts.append(f'<img alt="{escape(section.heading)}" src="{source}">')
    page = folder / "report.html"
    replace_file(page, "\n".join([*parts, "</body></html>\n"]).encode(errors="replace"))
    return page


def _row(tag: str, cells: list[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
