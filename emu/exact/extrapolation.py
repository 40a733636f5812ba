"""The limit of partial sums whose steps shrink geometrically."""

import numpy as np

from emu.exact.ages import Floats

AGREEMENT = 1e-9
SLOWEST = 0.97  # a ratio of steps nearer to 1 cannot be told from a sum that diverges
ORDERS = 5


def limit(sums: Floats) -> float | None:
    """Wynn's epsilon algorithm, until three successive estimates agree. None if they do not.

    Each order removes one more geometric term. It would also find a "limit" for steps that grow, so the
    steps must first be seen to shrink at a steady rate.
    """
    steps = np.diff(sums[-4:])
    if steps[-1] <= AGREEMENT * sums[-1] / 100:
        return float(sums[-1])
    earlier, latest = steps[1:] / steps[:-1]
    if not (0 < latest < SLOWEST and abs(latest - earlier) < 0.02):
        return None
    reciprocals, estimates = np.zeros(len(sums)), sums
    for _ in range(min(ORDERS, (len(sums) - 3) // 2)):
        reciprocals = reciprocals[1 : len(estimates)] + 1 / np.diff(estimates)
        estimates = estimates[1:-1] + 1 / np.diff(reciprocals)
        if np.ptp(estimates[-3:]) <= AGREEMENT * sums[-1] and estimates[-1] >= sums[-1]:
            return float(estimates[-1])
    return None
