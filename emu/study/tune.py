"""Find the epsilon and d of Lowball that are best against single batches of 1 to N packets.

The search runs over what the two parameters decide, lg w0 and the chunk length m. It faces only a few batch
sizes at a time: after each round, the size that is worst for its answer joins them.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import differential_evolution

from emu.exact.ages import AgeTable, Floats
from emu.exact.budgets import Budget
from emu.exact.expectation import expect
from emu.study.attack import spread
from nodes.loading.loader import load_protocol
from nodes.lowball import constants

EVERY_SIZE = 512  # up to this N every batch size is tried; above it, that many and then finer ones
ROUNDS = 5
GENERATIONS = 40
_BUDGET = Budget(chunks=4000, cells=100_000, lookout=0)  # more would only be spent on hopeless candidates
_FULL_BUDGET = Budget(chunks=2_500_000, cells=30_000_000, lookout=0)


@dataclass(frozen=True)
class Worst:
    """Lowball with these parameters, against the batch that makes the larger expectation largest."""

    epsilon: float
    d: float
    packets: int
    latency: float
    collision_cost: float

    @property
    def larger(self) -> float:
        return max(self.latency, self.collision_cost)


def worst_batch(cost: int, nodes: int, epsilon: float, d: float) -> Worst:
    table = _table(cost, epsilon, d)
    found: dict[int, Worst] = {}
    # Each try reads every chunk of the growing phase, so where that is long, fewer sizes are tried at a time.
    sizes = spread(1, nodes, EVERY_SIZE if constants(cost, epsilon, d)[0] < 2000 else 16)
    while sizes:
        found |= {n: Worst(epsilon, d, n, *expect(table, [(1, n)], _FULL_BUDGET).means) for n in sizes}
        worst = max(found.values(), key=lambda each: each.larger)
        below = max((n for n in found if n < worst.packets), default=worst.packets)
        above = min((n for n in found if n > worst.packets), default=worst.packets)
        sizes = [n for n in spread(below, above, 12) if n not in found]
    return worst


def tune(cost: int, nodes: int, defaults: Worst) -> Worst:
    # A first probability far below 1 / (N C) only wastes slots, and a chunk of m slots costs one packet m.
    most_lg_w0 = min(math.sqrt(cost), math.log2(nodes * cost) + 8)
    bounds = [(1.001, most_lg_w0), (0, math.log(4 * constants(cost)[1]))]
    sizes, best = {1, nodes}, defaults

    def badness(point: Floats) -> float:
        table = _table(cost, *_parameters(cost, point))
        return math.log(min(1e300, max(max(expect(table, [(1, n)], _BUDGET).means) for n in sizes)))

    for seed in range(ROUNDS):
        found = differential_evolution(
            badness, bounds, seed=seed, popsize=20, maxiter=GENERATIONS, tol=1e-4, polish=False
        )
        worst = worst_batch(cost, nodes, *_parameters(cost, found.x))
        best = min(best, worst, key=lambda each: each.larger)
        if worst.packets in sizes and seed:
            break
        sizes.add(worst.packets)
    return best


def _parameters(cost: int, point: Floats) -> tuple[float, float]:
    """Epsilon and d as they will be printed, so that what is pasted is what was scored."""
    epsilon = min(0.5, float(f"{math.log(point[0]) / math.log(cost):.4g}"))
    m, unit = round(float(np.exp(point[1]))), math.sqrt(cost) * math.log(cost)
    shortest = (float(f"{(m - 0.5) / unit:.{digits}g}") for digits in range(1, 17))
    return epsilon, next(d for d in shortest if math.ceil(d * math.sqrt(cost) * math.log(cost)) == m)


def _table(cost: int, epsilon: float, d: float) -> AgeTable:
    return AgeTable(load_protocol(f"lowball,epsilon={epsilon},d={d}"), cost)
