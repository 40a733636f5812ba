"""What chance and distance do to a frame. Stored seeds depend on these recipes: they must not change.

Each draw is derived from its purpose, the frame's sender and the frame's time. So it does not depend on what
other nodes do, nor on the order in which an engine asks.
"""

import math
from collections.abc import Sequence

from channel_server.radio.settings import RadioRules
from channel_server.radio.topology import Point
from channel_server.randomness import derive_seed
from channel_server.wire import FOREVER


class Chances:
    def __init__(self, rules: RadioRules, points: Sequence[Point], seed: int, trial: int) -> None:
        self._rules, self._points, self._seed, self._trial = rules, points, seed, trial
        self._nodes = sum(link.nodes for link in rules.links)

    def channel(self, node: int, time: int) -> int:
        return int(self._uniform(f"channel {node} {time}") * self._rules.channels)

    def lost(self, probability: float, node: int, time: int, radio: int) -> bool:
        return self._uniform(f"loss {node} {time} {self._name(radio)}") < probability

    def power(self, node: int, time: int, radio: int) -> float:
        """Of that node's frame, at that radio."""
        points, power = self._points, 1.0
        if points:
            power = max(math.dist(points[node], points[radio]), 1.0) ** -self._rules.path_loss
        if self._rules.fading:
            power *= -math.log1p(-self._uniform(f"fading {node} {time} {self._name(radio)}"))
        return power

    def _name(self, radio: int) -> str:
        """A receiver keeps its draws when the run gains a node, though that changes its number."""
        return f"node {radio}" if radio < self._nodes else f"receiver {radio - self._nodes}"

    def _uniform(self, purpose: str) -> float:
        return derive_seed(self._seed, self._trial, purpose) / FOREVER
