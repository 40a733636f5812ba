"""Log axes with plain numbers on them, as mathematical text is switched off."""

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, NullFormatter


def plain_labels(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: _label(value)))
    axis.set_minor_formatter(NullFormatter())


def _label(value: float) -> str:
    if 1 <= value < 1e6:
        return f"{value:,.10g}"
    return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
