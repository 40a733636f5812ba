"""Lowball: Algorithm 1 of Umesh Biswas and Maxwell Young, "Dynamic Wakeup under Costly Collisions"."""

import math
from itertools import count

from nodes.chunk import Chunk, Chunks


def lowball(cost: int, epsilon: float = 0.5, d: float = 1) -> Chunks:
    """Start at 2^-(C^epsilon) and double; then halve from 1, for twice as long each time."""
    lg_w0, m = constants(cost, epsilon, d)
    for k in count():
        for i in range(math.floor(lg_w0) + 1):  # growing phase G_k: w = w0 / 2^i, while w >= 1
            yield Chunk(m, 2.0 ** (i - lg_w0))
        for j in range(2**k):  # shrinking phase S_k: w = 2^j
            yield Chunk(m, 2.0**-j)


def constants(cost: int, epsilon: float = 0.5, d: float = 1) -> tuple[float, int]:
    """Return lg w0 = C^epsilon and the chunk length m. w0 itself overflows a float from C = 2^20."""
    if not 0 < epsilon <= 0.5:
        raise ValueError(f"epsilon must be above 0 and at most 1/2, not {epsilon:g}")
    if not 0 < d <= 1e6:
        raise ValueError(f"d must be above 0 and at most 1e6, not {d:g}")
    lg_w0 = math.pow(cost, epsilon)
    if math.isclose(lg_w0, round(lg_w0), rel_tol=1e-14):
        lg_w0 = round(lg_w0)  # 1000 ** (1/3) falls just short of 10, which would lose a chunk
    return lg_w0, math.ceil(d * math.sqrt(cost) * math.log(cost))
