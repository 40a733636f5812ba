"""How much work an exact value may take."""

from typing import NamedTuple


class Budget(NamedTuple):
    chunks: int
    cells: int  # batches x stretches
    lookout: (
        int  # chunks that are examined even if the sums settle sooner, in case the protocol then gives up
    )


THOROUGH = Budget(2_500_000, 300_000_000, 20_000)
QUICK = Budget(150_000, 10_000_000, 2_000)
SEARCH = Budget(150_000, 3_000_000, 0)
