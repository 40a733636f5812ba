"""Put text, tables and figures on a page. All text is escaped here."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from emu.files.journal import make_folder, replace_file, writing
from emu.results.words.formatting import as_text, html_table

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
COLOURS = BLUE, RED, GREEN, PINK, ORANGE, SKY, "#000000"
GREY = "#666666"
_OUR_FIGURES = re.compile(
    r"(timeline|wall-time|latency|sojourn|nodes|map|packets|trials|(groups-)?by-(cost|nodes|jam|success-cost|until"
    r"|max-slots|seed|feedback|engine|queue|link|warmup|group|(protocol|adversary|group\d+)(\.\w+)?)(-\d+)?)"
    r"\.(svg|png)"
)
TABLE_CHARACTERS = 118  # that fit across the page, counting three for the space around a cell
LONG_WORD = 24  # a longer one, such as a path, may be broken anywhere
_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2.2rem; }
p { margin: .4rem 0; } img { max-width: 100%; } .table { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; margin: .8rem 0; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: right; overflow-wrap: normal; }
td span { overflow-wrap: anywhere; display: inline-block; min-width: 10em; }
th:first-child, td:first-child { text-align: left; }
"""


@dataclass
class Section:
    heading: str
    text: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)  # the first row is its head
    figure: tuple[str, Figure] | None = None  # with the name of its files
    trusted_html: str = ""  # put on the page as it is, so never a user's text
    keys: int = 1  # the table's first columns, which name a row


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
    _remove_old_figures(folder / "figures")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{as_text(sections[0].heading)}</title><style>{_CSS}</style></head><body>",
    ]
    for index, section in enumerate(sections):
        tag = "h2" if index else "h1"
        parts.append(f"<{tag}>{as_text(section.heading)}</{tag}>")
        parts += map(_table, _fitted(section.table, section.keys) if section.table else ())
        parts += (f"<p>{as_text(line)}</p>" for line in section.text)
        if section.figure:
            name, figure = section.figure
            svg = render(figure, "svg")
            replace_file(folder / "figures" / f"{name}.svg", svg)
            replace_file(folder / "figures" / f"{name}.png", render(figure, "png"))
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
            parts.append(f'<img alt="{as_text(section.heading)}" src="{source}">')
        parts.append(section.trusted_html)
    page = folder / "report.html"
    replace_file(page, "\n".join([*parts, "</body></html>\n"]).encode(errors="replace"))
    return page


def _fitted(table: list[list[str]], keys: int) -> Iterator[list[list[str]]]:
    """A table that is wider than the page, as several that each repeat the columns that name a row."""
    widths = [
        3 + min(LONG_WORD, max(len(word) for cell in column for word in cell.split(" ")))
        for column in zip(*table, strict=True)
    ]
    first = keys
    for past in range(keys + 1, len(widths) + 1):
        if past == len(widths) or sum(widths[:keys] + widths[first : past + 1]) > TABLE_CHARACTERS:
            yield [row[:keys] + row[first:past] for row in table]
            first = past


def _table(rows: list[list[str]]) -> str:
    def breakable(cell: re.Match[str]) -> str:
        long = any(len(word) > LONG_WORD for word in cell[1].split(" ") if "\xa0" not in word)
        return f"<td><span>{cell[1]}</span>" if long else cell[0]

    return f'<div class="table">{re.sub("<td>([^<]*)", breakable, html_table(rows))}</div>'


def _remove_old_figures(folder: Path) -> None:
    """One that this report does not draw again would pass for a part of it."""
    with writing(folder):
        for path in folder.iterdir():
            if _OUR_FIGURES.fullmatch(path.name):
                path.unlink()
