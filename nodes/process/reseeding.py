"""Give each node process its own random state: a fork copies every generator that was made before it."""

import gc
import random
import sys
from typing import Any


def generators() -> list[Any]:
    """Python's and numpy's, wherever in this process they are kept."""
    numpy = sys.modules.get("numpy.random")
    kinds = (random.Random, numpy.BitGenerator, numpy.RandomState) if numpy else (random.Random,)
    return [each for each in gc.get_objects() if issubclass(type(each), kinds)]


def reseed(found: list[Any]) -> None:
    for generator in found:
        if isinstance(generator, random.Random):
            random.Random.seed(generator)
        elif hasattr(generator, "get_state"):  # it keeps a normal draw in hand
            generator.set_state(generator.get_state(legacy=False) | {"has_gauss": 0})
        else:
            generator.state = type(generator)().state
