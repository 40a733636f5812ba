"""Numbers and times as people read them."""

import math
import re
import textwrap
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from emu.files.names import inert
from emu.results.document import Expected
from emu.results.intervals import Estimate, margins
from emu.scenario.link import Link

REASONS = {
    "silent": "no packet will ever send again",
    "jammed": "packets will send in every slot from now on, and none can get through",
    "max-slots": "it reached --max-slots",
    "too-late": "no send arrives in time for its slot",
    "none-delivered": "no packet was delivered",
}


def figure(value: float | None) -> str:
    """Four significant digits, or all those before the point."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def percent(share: float) -> str:
    """With a decimal near either end, where a whole number would say too little."""
    return f"{share:.0%}" if 0.0995 <= share < 0.99 else f"{share:.1%}"


def round_up(value: float) -> int:
    """The next of 1, 2, 5, 10, 20, ..., for a value that is suggested to the user."""
    decade = 10 ** math.floor(math.log10(value))
    return int(next(step * decade for step in (1, 2, 5, 10) if step * decade >= value))


def expected(value: Expected | None) -> str:
    return Unit().exact(value)


def interval(estimate: Estimate) -> str:
    return Unit().interval(estimate)


class Unit(NamedTuple):
    """How to show a stored value to a person. The default shows it as it is."""

    name: str = ""
    scale: float = 1  # one of the stored unit, in this one

    def number(self, value: float | None) -> str:
        return figure(None if value is None else value * self.scale)

    def show(self, value: float | None) -> str:
        return "-" if value is None else f"{self.number(value)} {self.name}".rstrip()

    def exact(self, value: Expected | None) -> str:
        if value is None:
            return "-"
        return self.show(value.mean) if value.status == "finite" else value.status.replace("-", " ")

    def label(self, measure: str, otherwise: str = "") -> str:
        """For an axis or a column. `otherwise` names the stored unit."""
        return f"{measure} ({name})" if (name := self.name or otherwise) else measure

    def interval(self, estimate: Estimate) -> str:
        return "-" if estimate.low is None else f"{self.number(estimate.low)} to {self.show(estimate.high)}"

    def margin(self, estimate: Estimate) -> str:
        """The interval in less room: its longer side, to two digits."""
        side = float(f"{max(margins(estimate)) * self.scale:.2g}")
        return "-" if estimate.low is None else f"+-{figure(side)} {self.name}".rstrip()


PERCENT = Unit("%", 100)  # for a share


def time_unit(link: Link | None, typical: float | None) -> Unit:
    """For values in slot times: s, ms or us, whichever suits the typical one. Without a link they stay."""
    if link is None:
        return Unit()
    return _fitting(typical, link.seconds(1), {"s": 1, "ms": 1e-3, "us": 1e-6})


def rate_unit(typical: float | None) -> Unit:
    """For values in bits a second."""
    return _fitting(typical, 1, {"Gb/s": 1e9, "Mb/s": 1e6, "kb/s": 1e3, "b/s": 1})


def throughput_unit(link: Link | None, typical: float | None) -> Unit:
    """For shares of the time that carried successes, as a bit rate. Without a link they stay shares."""
    if link is None:
        return Unit()
    name, scale = rate_unit((typical or 1) * link.full_rate)
    return Unit(name, scale * link.full_rate)


def show_time(link: Link | None, slot_times: float) -> str:
    """One value in slot times, always with its unit."""
    return time_unit(link, slot_times).show(slot_times) + ("" if link else " slot times")


def _fitting(typical: float | None, base: float, sizes: dict[str, float]) -> Unit:
    """The first of the falling `sizes` that the typical value reaches, or else the last."""
    name = next((name for name, size in sizes.items() if (typical or 0) * base >= 0.99995 * size), None)
    name = name or [*sizes][-1]
    return Unit(name, base / sizes[name])


def engine(simulated: bool) -> str:
    return "simulated in memory" if simulated else "on real processes"


def short_name(spec: str) -> str:
    """A stored protocol or adversary, without the folders of its files."""
    spec = re.sub(r"(?<=\d:)/[^:]*/(?=[^/:]*\.py:)", "", spec)  # in each of its groups
    return re.sub(r'^/.*/(?=[^/]*\.py:)|(?<=^script,file=)/.*/|(?<=^script,file=")/.*/', "", spec)


def paragraph(text: str, indent: str = "") -> str:
    """Wrapped for a terminal of 80 columns."""
    return textwrap.fill(
        inert(text),
        79,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def counted(count: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith(("s", "ch")) else "s")
    return f"{count:,} {noun if count == 1 else plural}"


def span(seconds: float) -> str:
    units = (31_557_600, "years"), (86_400, "days"), (3600, "hours"), (60, "minutes")
    for size, unit in units:
        if seconds >= 1.5 * size:
            return f"{figure(round(seconds / size))} {unit}"
    if seconds >= 0.9995 or not seconds:
        return f"{seconds:.3g} s"
    return f"{seconds * 1e3:.3g} ms" if seconds >= 0.0009995 else f"{seconds * 1e6:.3g} us"


def table(rows: list[list[str]], gap: int = 3) -> list[str]:
    """The first column to the left, the others to the right."""
    aligned = (row for row in rows if not _runs_across(row))
    widths = [max(map(len, column)) for column in zip(*aligned, strict=True)]
    return [
        (" " * gap).join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _runs_across(row: Sequence[str]) -> bool:
    """Whether it is a note on the row above: an indented first cell, and nothing else."""
    return row[0].startswith(" ") and not any(row[1:])


def as_text(text: str) -> str:
    """For HTML."""
    return escape(inert(text))


def html_table(rows: Sequence[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """The first row is the head."""
    lines = (
        f'<td colspan="{len(row)}" style="text-align: left">{as_text(row[0])}</td>'
        if _runs_across(row)
        else "".join(f"<{tag}>{as_text(cell)}</{tag}>" for cell in row)
        for index, row in enumerate(rows)
        for tag in ["td" if index else "th"]
    )
    below = f"<p>{'<br>'.join(map(as_text, notes))}</p>" if notes else ""
    return f"<table><tr>{'</tr><tr>'.join(lines)}</tr></table>{below}"


def contest(protocol: str, adversary: str) -> str:
    """What a run is about, for a title."""
    return (
        f"{short_name(protocol)} {'in a lan' if adversary == 'lan' else f'against {short_name(adversary)}'}"
    )
