"""Axes with plain numbers on them, as mathematical text is switched off."""

import math

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator


def plain_labels(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: _label(value)))
    axis.set_minor_locator(NullLocator())  # minor ticks would take half the time of drawing


def whole_numbers(axis: Axis, most: int = 8) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    plain_labels(axis)


def whole_decades(axes: Axes, axis: str = "y") -> None:
    """Widen that range to powers of ten, so that even a narrow one has two labels."""
    limits = axes.get_xlim() if axis == "x" else axes.get_ylim()
    low, high = (min(max(math.log10(limit), -300), 300) for limit in limits)
    (axes.set_xlim if axis == "x" else axes.set_ylim)(10.0 ** math.floor(low), 10.0 ** math.ceil(high))


def _label(value: float) -> str:
    if 1 <= value < 1e7:
        return f"{value:,.10g}"
    return f"{value:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
