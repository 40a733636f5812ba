"""Means with 95% intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean

from emu.results.limits import Limits

_Z = NormalDist().inv_cdf(0.975)
_T_SMALL = (12.7062, 4.3027, 3.1824, 2.7764)  # Student's t at 0.975, for 1 to 4 degrees of freedom
# So many equal trials show, with 95% confidence, that under 5% of all trials differ. Fewer show no spread.
ENOUGH_TIES = 60


@dataclass(frozen=True)
class Estimate:
    """`mean` is None with no trial to average. The interval is None with one, or a few that are all equal."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None


def mean_estimate(sample: Sequence[float], least: float = 0, most: float = math.inf) -> Estimate:
    """Student's interval, clipped to the range in which the values lie."""
    if len(sample) < 2 or (least < most and _few_and_tied(sample)):
        return Estimate(fmean(sample) if sample else None)
    mean, half = _student(sample)
    return _clipped(mean, mean - half, mean + half, least, most)


def cost_estimate(collisions: Sequence[int], cost: int, most_collisions: float = math.inf) -> Estimate:
    """Student's interval, widened for rare events.

    With few collisions the sample's spread says little, and with none it says 0 +- 0. So the upper end also
    allows for one more colliding trial than was seen (the gamma interval of Fay and Feuer), which for no
    collision in n trials is 3.7 C / n.
    """
    trials, total, most = len(collisions), sum(collisions), cost and cost * most_collisions
    if trials < 2 or not _rare(collisions):
        return mean_estimate([count * cost for count in collisions], most=most)
    mean, half = _student(collisions)
    squares = sum(count * count for count in collisions)
    unseen = max(*collisions, 1)
    low = _gamma_quantile(total, squares, 0.025) / trials if total else 0
    high = max(mean + half, _gamma_quantile(total + unseen, squares + unseen**2, 0.975) / trials)
    return _clipped(mean * cost, low * cost, high * cost, 0, most)


def charge_estimate(
    collisions: Sequence[int], charges: Sequence[int], cost: int, most_collisions: float
) -> Estimate:
    """The same, from what each trial's collisions cost. `cost` is the most that one can."""
    if not (unit := math.gcd(cost, *charges)):
        return cost_estimate(collisions, 0)
    most = most_collisions * (cost // unit) if cost else math.inf
    return cost_estimate([charge // unit for charge in charges], unit, most)


def total_time_estimate(
    times: Sequence[int], collisions: Sequence[int], charges: Sequence[int], cost: int, limits: Limits
) -> Estimate:
    """Where collisions are rare, the margins of their cost and of the rest of the time add in squares."""
    whole = mean_estimate(times, *limits.total_time)
    if whole.mean is None or whole.high is None or not _rare(collisions):
        return whole
    rest = mean_estimate([time - each for time, each in zip(times, charges, strict=True)])
    charge = charge_estimate(collisions, charges, cost, limits.collisions)
    below, above = map(math.hypot, margins(rest), margins(charge))
    return _clipped(whole.mean, whole.mean - below, max(whole.high, whole.mean + above), *limits.total_time)


def _few_and_tied(sample: Sequence[float]) -> bool:
    return len(sample) < ENOUGH_TIES and math.isclose(min(sample), max(sample), rel_tol=1e-12)


def _rare(collisions: Sequence[int]) -> bool:
    return sum(map(bool, collisions)) <= len(collisions) / 2


def margins(estimate: Estimate) -> tuple[float, float]:
    """How far the interval reaches below the mean, and above it."""
    if estimate.mean is None or estimate.low is None or estimate.high is None:
        return 0, 0
    return estimate.mean - estimate.low, estimate.high - estimate.mean


def _clipped(mean: float, low: float, high: float, least: float, most: float) -> Estimate:
    return Estimate(mean, max(low, least), min(high, most))


def _student(sample: Sequence[float]) -> tuple[float, float]:
    mean, freedom = fmean(sample), len(sample) - 1
    variance = math.fsum((value - mean) ** 2 for value in sample) / freedom
    if freedom <= len(_T_SMALL):
        t = _T_SMALL[freedom - 1]
    else:  # Fisher's expansion
        z, n = _Z, freedom
        t = z + (z**3 + z) / (4 * n) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * n**2)
        t += (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * n**3)
    return mean, t * math.sqrt(variance / len(sample))


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    """Computed here, which spares a run the import of scipy."""
    shape = mean**2 / variance
    ninth = 1 / (9 * shape)
    x = shape * (1 - ninth + NormalDist().inv_cdf(share) * math.sqrt(ninth)) ** 3  # Wilson and Hilferty
    if shape <= 100:  # where that is up to half too low, so Newton's method goes on from it
        for _ in range(3):
            density = math.exp((shape - 1) * math.log(x) - x - math.lgamma(shape))
            x += (share - _gamma_share(shape, x)) / density
    return x * variance / mean


def _gamma_share(shape: float, x: float) -> float:
    """The distribution function at scale 1, by its power series."""
    total, term = 0.0, math.exp(shape * math.log(x) - x - math.lgamma(shape + 1))
    while term > 1e-13 * total:
        shape += 1
        total, term = total + term, term * x / shape
    return total
