"""Give each node process its own random state: a fork copies every generator that was made before it."""

import gc
import random
from typing import Any

from nodes.loading.fingerprint import generator_kinds


def generators() -> list[Any]:
    """Python's and numpy's, wherever in this process they are kept, unless `gc.freeze` has hidden them."""
    kinds = generator_kinds()
    return [each for each in gc.get_objects() if issubclass(type(each), kinds)]


def reseed(found: list[Any]) -> None:
    for generator in found:
        if isinstance(generator, random.Random):
            random.Random.seed(generator)
        elif hasattr(generator, "get_state"):  # it keeps a normal draw in hand
            generator.set_state(generator.get_state(legacy=False) | {"has_gauss": 0})
        elif hasattr(generator, "state"):  # and not a `Generator`, whose state is in its `BitGenerator`
            generator.state = type(generator)().state
