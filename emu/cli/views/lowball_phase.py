"""Where in Lowball a packet is, for the live view."""

import math

from nodes.lowball import constants


def phase(age: int, cost: int, epsilon: float = 0.5, d: float = 1) -> str:
    """Name the phase that a packet is in at `age`."""
    lg_w0, m = constants(cost, epsilon, d)
    growing, chunk, k = math.floor(lg_w0) + 1, (age - 1) // m, 0
    while chunk >= growing + 2**k:
        chunk, k = chunk - growing - 2**k, k + 1
    if chunk < growing:
        return f"growing G{k}, chunk {chunk + 1} of {growing}"
    return f"shrinking S{k}, chunk {chunk - growing + 1} of {2**k}"
