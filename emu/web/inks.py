"""A group's colour, which is the same on the live page and in every part of a run's report."""

import colorsys

# None is the red of a collision, the green of a delivery, or the grey of all groups together.
_FIRST = "#0072b2", "#e69f00", "#7b52ab", "#56b4e9", "#8c510a", "#cc79a7"
_GOLDEN_TURN = 0.381966  # of the circle of hues, so that any number of them lie far apart


def group_ink(index: int) -> str:
    """Groups count from 0 here. The nodes of a run without groups have the first colour."""
    if index < len(_FIRST):
        return _FIRST[index]
    parts = colorsys.hls_to_rgb(index * _GOLDEN_TURN % 1, (0.3, 0.6)[index % 2], 0.5)
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)
