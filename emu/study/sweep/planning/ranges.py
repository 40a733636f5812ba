"""Read `FIRST:LAST:STEP` among a sweep's values. It counts in fractions, so that 0.1 + 0.2 is 0.3."""

import re
from fractions import Fraction

from emu.errors import BadInput
from emu.scenario.flags import Given

_PART = re.compile(
    r"\s*([+-]?(?:\d+/[1-9]\d*|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?))\s*([a-zµμ%/]*)\s*", re.I
)
_FORM = "a range is FIRST:LAST:STEP, as in 0.1:0.5:0.1"


def expand(given: Given, most: int) -> list[Given]:
    """Return the values of a range, which may be at most `most`, or else the one value that was given."""
    texts = given.value.split(":") if isinstance(given.value, str) and len(given.value) < 200 else []
    parts = [part for text in texts if (part := _PART.fullmatch(text))]
    if len(parts) < max(2, len(texts)):
        return [given]
    where = f"{given.where}: {given.value.strip()}"
    if len(parts) != 3:
        raise BadInput(f"{where} needs a step; {_FORM}" if len(parts) == 2 else f"{where}: {_FORM}")
    first, last, step = (Fraction(part[1]) for part in parts)
    units = {part[2] for part in parts if Fraction(part[1])}
    if len(units) > 1:
        raise BadInput(f"{where}: write all three numbers in the same unit")
    # This also catches FIRST:STEP:LAST, the order of MATLAB and Julia.
    if (
        not step
        or (first != last and (last - first) / step < 1)
        or (first == last and abs(step) > abs(first))
    ):
        raise BadInput(f"{where}: steps of {texts[2]} do not lead from {texts[0]} to {texts[1]}; {_FORM}")
    count = (last - first) // step + 1
    if count > most:
        raise BadInput(f"{where} has {count:,} values, and the limit is {most:,} cells")
    values, unit = (first + index * step for index in range(count)), units.pop()
    return [
        given._replace(value=f"{value if value.denominator == 1 else float(value)}{unit}") for value in values
    ]
