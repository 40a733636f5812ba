"""Expected latency and collision cost with no sampling, for an age-based protocol and a fixed schedule.

With S(t) = P(no success through slot t), E[latency] is the sum of S(t), and E[collisions] the sum of
S(t - 1) P(collision in t). Over a stretch in which no packet's probability changes both are geometric series.
So the work is batches x stretches, not slots.

Time is covered in windows that double, until one of these holds:

- A success is certain, or the protocol's last chunk lasts for good. The rest has a closed form, which is
  infinite if that chunk cannot succeed and may be reached.
- S(t) t is below `TOLERANCE` of the sums and shrinking, and no later batch can outweigh that.
- S(t) falls faster than 1/t, as a power of t, after `POWER_LAW_CHUNKS`. The result is the extrapolated limit,
  once three estimates agree.
- The budget is used up. The result is `not-converged`, with no number.

When every slot is jammed the latency is infinite, and the collision cost is known only with a last chunk.
"""

import math
from dataclasses import dataclass

import numpy as np

from emu.adversary.moves import Schedule
from emu.exact.ages import AgeTable, Floats
from emu.exact.budgets import THOROUGH, Budget
from emu.exact.distribution import Distribution
from emu.exact.extrapolation import limit
from emu.results.result import Expected

BLOCK_CELLS = 400_000  # batches x stretches in memory at once
TOLERANCE = 1e-12
NEGLIGIBLE_LOG = -45.0
POWER_LAW_CHUNKS = 50_000  # read before a tail is trusted to go on as it has
INFINITE, UNSETTLED = Expected("infinite", None), Expected("not-converged", None)
_ALWAYS_JAMMED = "every slot is jammed, so there is never a success, and every slot with a sender collides"


@dataclass(frozen=True)
class Expectation:
    latency: Expected
    collision_cost: Expected
    note: str | None  # why one of them is not finite
    distribution: Distribution
    cells: int  # the work that it took

    @property
    def means(self) -> tuple[float, float]:
        """Both, with infinity for one that is not finite."""
        latency, cost = self.latency.mean, self.collision_cost.mean
        return math.inf if latency is None else latency, math.inf if cost is None else cost


def expect(table: AgeTable, schedule: Schedule, budget: Budget = THOROUGH, jam: float = 0.0) -> Expectation:
    """Each slot is jammed with probability `jam`: then nothing succeeds, and even one sender collides."""
    if not 0 <= jam <= 1:
        raise ValueError(f"jam must be from 0 to 1, not {jam}")
    walk = _Walk(table, schedule, budget, jam)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        latency, collisions, note = walk.settle()
    if table.cost == 0:  # however many collisions there are
        cost = _finite(0.0)
    else:
        cost = collisions if collisions.mean is None else _finite(collisions.mean * table.cost)
    if note is None and UNSETTLED in (latency, cost):
        note = "an expectation is finite, but too large for a float (above 1e308)"
    return Expectation(latency, cost, note, walk.distribution(), walk.cells)


def slot_odds(totals: Floats, jam: float) -> tuple[Floats, Floats, Floats]:
    """P(success), P(collision) and ln P(no success), from the sums of `AgeTable.terms` over all packets."""
    hazard, odds, excess, certain, willing = totals.T
    quiet = np.exp(-hazard)  # none of the uncertain packets sends
    success = np.minimum(quiet * odds, 1)
    # For a small hazard, 1 - P(empty) - P(success) would be rounding noise.
    series = hazard**2 * (1 / 2 + hazard * (1 / 6 + hazard * (1 / 24 + hazard / 120)))
    collision = np.where(hazard < 1e-3, quiet * (series - excess), -np.expm1(-hazard) - success)
    collision = np.where(willing < 2, 0, np.maximum(collision, 0))
    log_failure = np.log1p(-success)
    if certain.any():
        success = np.where(certain == 0, success, np.where(certain == 1, quiet, 0))
        collision = np.where(certain == 0, collision, np.where(certain == 1, -np.expm1(-hazard), 1))
        log_failure = np.where(
            certain == 0, log_failure, np.where(success < 0.5, np.log1p(-success), np.log(collision))
        )
    if jam:
        success, collision, spoiled = success * (1 - jam), collision + success * jam, success * jam
        log_failure = np.where(success < 0.5, np.log1p(-success), np.logaddexp(log_failure, np.log(spoiled)))
    return success, collision, log_failure


class _Walk:
    def __init__(self, table: AgeTable, schedule: Schedule, budget: Budget, jam: float) -> None:
        self._table, self._budget, self._jam = table, budget, jam
        self._born = np.array([slot - 1 for slot, _ in schedule], dtype=float)
        self._counts = np.array([count for _, count in schedule], dtype=float)
        self._slot = self._log_survival = self._latency = self._collisions = 0.0
        self.cells = 0
        self._kept: list[tuple[Floats, ...]] = []
        self._kept_end = 0.0
        self._marks = [(0.0, 0.0, 0.0)] * 3  # after each window: ln(S(t) t), and both sums

    def settle(self) -> tuple[Expected, Expected, str | None]:
        table, budget = self._table, self._budget
        table.read(budget.lookout)
        if self._jam == 1 and not (table.complete and table.probabilities[-1] == 0):
            # Only a protocol that stops sending stops colliding, and an unfinished one may yet do so.
            return INFINITE, INFINITE if table.complete else UNSETTLED, _ALWAYS_JAMMED
        lookout_age = table.ends[min(budget.lookout, len(table.ends) - 1)]
        until = min(table.ends[min(32, len(table.ends) - 1)], 2.0**20) if not table.complete else 64.0
        settled = None
        while table.cover(until, budget.chunks):
            last_change = self._born[-1] + table.ends[-2] if table.complete else math.inf
            if not self._advance(min(until, last_change)):
                break
            if self._log_survival == -math.inf:
                return _finite(self._latency), _finite(self._collisions), None
            if self._slot >= last_change:
                return self._finish_in_closed_form()
            self._marks.append((self._log_survival + math.log(until), self._latency, self._collisions))
            settled = None if self._gives_up() else self._negligible_tail() or self._power_law_tail()
            if settled and (until >= lookout_age or self.cells > BLOCK_CELLS * 5):
                break
            until *= 2
        if self._jam == 1:
            return INFINITE, UNSETTLED, _ALWAYS_JAMMED
        if settled:
            return _finite(settled[0]), _finite(settled[1]), None
        cause = (
            "the schedule has too many batches"
            if self.cells > budget.cells
            else "it is infinite, or settles too slowly"
        )
        note = f"the latency's sum has not converged after {self._slot:.3g} slots; {cause}"
        return UNSETTLED, self._lone_collisions(), note

    def distribution(self) -> Distribution:
        columns = zip(*self._kept or [(np.zeros(1),) * 4], strict=True)
        starts, log_survivals, log_failures, collides = map(np.concatenate, columns)
        exhaustive = self._log_survival < NEGLIGIBLE_LOG
        return Distribution(starts, log_survivals, log_failures, collides, self._kept_end, exhaustive)

    def _advance(self, until: float) -> bool:
        """Add the slots through `until`, unless the budget runs out."""
        if until <= self._slot or self._log_survival == -math.inf:
            return True
        if self.cells > self._budget.cells:
            return False
        ends = self._table.ends
        born = self._born[: np.searchsorted(self._born, until)]
        first, past = np.searchsorted(ends, self._slot - born, "right"), np.searchsorted(ends, until - born)
        changes = np.maximum(past - first, 0)
        middle = (self._slot + until) // 2
        if (
            min(changes.sum() + 1, until - self._slot) * len(born) > BLOCK_CELLS
            and self._slot < middle < until
        ):
            return self._advance(middle) and self._advance(until)
        index = np.arange(changes.sum()) + np.repeat(first - (np.cumsum(changes) - changes), changes)
        edges = np.unique(np.concatenate([[self._slot, until], ends[index] + np.repeat(born, changes)]))
        chunk = np.searchsorted(ends, edges[1:, None] - born)
        self.cells += chunk.size
        self._add(edges, self._counts[: len(born)] @ self._table.terms[chunk])
        return True

    def _add(self, edges: Floats, totals: Floats) -> None:
        success, collision, log_failure = slot_odds(totals, self._jam)
        lengths = np.diff(edges)
        decay = np.where(log_failure == 0, 0, lengths * log_failure)
        log_survivals = self._log_survival + np.concatenate([[0], np.cumsum(decay)])
        visits = np.exp(log_survivals[:-1]) * np.where(success > 0, -np.expm1(decay) / success, lengths)
        self._latency += float(visits.sum())
        self._collisions += float((visits * collision)[collision > 0].sum())
        if self._log_survival >= NEGLIGIBLE_LOG:
            collides = np.where(collision > 0, np.minimum(collision / np.exp(log_failure), 1), 0)
            self._kept.append((edges[:-1], log_survivals[:-1], log_failure, collides))
            self._kept_end = float(edges[-1])
        self._slot, self._log_survival = float(edges[-1]), float(log_survivals[-1])

    def _lone_collisions(self) -> Expected:
        """A lone packet collides only with the jammer, and at most jam / (1 - jam) more times on average."""
        rest = math.exp(self._log_survival) * self._jam / (1 - self._jam)
        known = self._counts.sum() == 1 and rest <= 1e-9 * self._collisions
        return _finite(self._collisions) if known else UNSETTLED

    def _gives_up(self) -> bool:
        """Whether the protocol is known to end in a state from which no slot can succeed."""
        last = self._table.probabilities[-1]
        return self._table.complete and bool(last == 0 or (last == 1 and self._counts.sum() > 1))

    def _finish_in_closed_form(self) -> tuple[Expected, Expected, str | None]:
        log_survival, latency, collisions = self._log_survival, self._latency, self._collisions
        totals = self._counts.sum() * self._table.terms[-1:]
        self._add(np.array([self._slot, math.inf]), totals)
        if self._jam == 1:
            return INFINITE, _finite(collisions), _ALWAYS_JAMMED
        if self._gives_up():
            crowded = self._table.probabilities[-1] == 1
            chance = (
                f"{math.exp(log_survival):.3g}"
                if log_survival > -700
                else f"10^{log_survival / math.log(10):.0f}"
            )
            fate = "every slot collides" if crowded else "no packet sends"
            note = f"with probability {chance} there is never a success: in the end {fate}"
            return INFINITE, INFINITE if crowded else _finite(collisions), note
        if math.isfinite(self._latency):
            return _finite(self._latency), _finite(self._collisions), None
        # In logarithms, as a chance that underflows can meet a wait that overflows.
        rest = float(np.exp(log_survival + self._log_wait(self._table.probabilities[-1])))
        collision = float(slot_odds(totals, self._jam)[1][0])
        return _finite(latency + rest), _finite(collisions + (rest * collision if collision else 0)), None

    def _log_wait(self, probability: float) -> float:
        """ln E[slots until a success], if all the packets send with that probability for good."""
        packets = self._counts.sum()
        others_quiet = (packets - 1) * np.log1p(-probability) if packets > 1 else 0
        return -float(np.log(packets * probability) + others_quiet + np.log1p(-self._jam))

    def _log_longest_rest(self) -> float:
        """ln of how long a trial may yet last: batches to come can crowd a protocol that never backs off."""
        table, wait = self._table, -math.inf
        if table.complete:
            return float(
                np.logaddexp(np.log(self._born[-1] + table.ends[-2]), self._log_wait(table.probabilities[-1]))
            )
        chances = np.where(table.probabilities > 0, table.probabilities, 1)
        lowest = chances.min()
        if 1 / self._counts.sum() < lowest < 1 and chances.argmin() < len(chances) // 2:
            wait = self._log_wait(lowest)
        return max(wait, math.log(self._born[-1] + 1))

    def _negligible_tail(self) -> tuple[float, float] | None:
        """The next window adds at most S(t) t. Accept once that is tiny and has been shrinking."""
        bound, earlier = self._marks[-1][0], self._marks[-4][0]
        smallest = min(self._latency, self._collisions or math.inf)
        tiny = math.log(TOLERANCE) + math.log(smallest)
        if bound < min(tiny, earlier - 0.3) and self._log_survival + self._log_longest_rest() < tiny:
            return self._latency, self._collisions
        return None

    def _power_law_tail(self) -> tuple[float, float] | None:
        """If S(t) falls as a power of t, the windows' sums shrink geometrically, to a known limit."""
        read = np.searchsorted(self._table.ends, self._slot)
        if len(self._marks) < 10 or read < POWER_LAW_CHUNKS or self._born[-1] * 1000 > self._slot:
            return None
        if self._marks[-1][0] >= self._marks[-2][0]:
            return None  # however small S(t) t is, the sum diverges unless it shrinks
        latency, collisions = (limit(np.array([mark[i] for mark in self._marks[3:]])) for i in (1, 2))
        return None if latency is None or collisions is None else (latency, collisions)


def _finite(mean: float) -> Expected:
    return Expected("finite", mean) if math.isfinite(mean) else UNSETTLED
