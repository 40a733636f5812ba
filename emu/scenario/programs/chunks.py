"""Read a protocol that never listens, without a channel."""

import math
from collections.abc import Iterator

from nodes.chunk import Chunk
from nodes.loading.program import Program
from nodes.stepping.actions import actions


def chunks(protocol: Program, cost: int, seed: int) -> Iterator[tuple[float, float]]:
    """The chunks of a protocol that never listens. If it returns, an endless silent chunk follows."""
    for chunk in actions(protocol, cost, seed, False):
        assert isinstance(chunk, Chunk)
        yield chunk
        if chunk.slots == math.inf:
            return
    yield math.inf, 0.0
