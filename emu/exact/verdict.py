"""Do measured trials come from the exact distribution?

Three tests share one false-alarm rate. Each is exact or conservative however skewed the latencies are and
however rare the collisions, which a comparison of means and standard errors is not.
"""

import math
from collections.abc import Sequence

import numpy as np

from emu.exact.ages import Floats
from emu.exact.distribution import Distribution

MIN_TRIALS = 30
FALSE_ALARM = 0.001


def judge(
    distribution: Distribution, latencies: Sequence[int], collisions: Sequence[int]
) -> tuple[bool, float, str | None]:
    """Return whether they agree, the p-value, and what disagrees."""
    slots = np.array(latencies, dtype=float)
    before, after = distribution.log_survival(slots - 1), distribution.log_survival(slots)
    impossible = not distribution.possible(slots)
    # A uniform point within each latency's step of the survival function is uniform on (0, 1).
    uniform = np.exp(after) + np.random.default_rng(0).random(len(slots)) * (np.exp(before) - np.exp(after))
    p_values = {
        "the latencies are longer or shorter than they should be": 0.0 if impossible else _level(uniform),
        "the latencies have the wrong shape": _shape(uniform),
        "the number of collisions is wrong": _count(sum(collisions), *distribution.collisions_before(slots)),
    }
    problem, smallest = min(p_values.items(), key=lambda item: item[1])
    p_value = min(1.0, smallest * len(p_values))
    return p_value >= FALSE_ALARM, p_value, None if p_value >= FALSE_ALARM else problem


def _level(uniform: Floats) -> float:
    """The hazards that the trials used up are exponential, so their sum is gamma (Wilson and Hilferty)."""
    ninth = 1 / (9 * len(uniform))
    mean = float(-np.log(np.maximum(uniform, 1e-300)).mean())
    return math.erfc(abs(math.cbrt(mean) - 1 + ninth) / math.sqrt(2 * ninth))


def _shape(uniform: Floats) -> float:
    """The Kolmogorov-Smirnov distance, with the bound of Dvoretzky, Kiefer and Wolfowitz."""
    count = len(uniform)
    distance = float(np.abs(np.sort(uniform) - (np.arange(count) + 0.5) / count).max()) + 0.5 / count
    return 2 * math.exp(-2 * count * distance**2)


def _count(seen: int, means: Floats, variances: Floats) -> float:
    """Given the latencies, earlier slots collide independently, so Bennett's inequality bounds the total."""
    off, variance = abs(seen - float(means.sum())), float(variances.sum())
    if off < 0.5:
        return 1.0
    if variance < 1e-300:
        return 0.0
    return 2 * math.exp(off - (variance + off) * math.log1p(off / variance))
