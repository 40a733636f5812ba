"""Numbers and times as people read them."""

from emu.results.result import Expected

REASONS = {
    "silent": "no packet will ever send again",
    "jammed": "two packets will send in every slot from now on",
    "max-slots": "it reached --max-slots",
    "too-late": "no send arrives in time for its slot",
    "none-delivered": "no packet was delivered",
}


def figure(value: float | None) -> str:
    """Four significant digits, or all those before the point."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def expected(value: Expected | None) -> str:
    if value is None:
        return "-"
    return figure(value.mean) if value.status == "finite" else value.status.replace("-", " ")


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


def table(rows: list[list[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    ]
