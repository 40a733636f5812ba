"""Who hears whom in one stored trial. The radios are the nodes, and then the other receivers."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import product
from random import Random

from emu.checks.auditing.records import Record

_ROUNDING = 1 + 1e-9  # radios that are written exactly the range apart hear each other


class StoredTopology:
    """Radios that are sure to hear the same things have one *spot*. Most have a spot of their own."""

    def __init__(self, scenario: Record, trial: int = 0) -> None:
        self.nodes: int = scenario["nodes"]
        rows: list[Record] = scenario["radios"] or []
        kind, _, setting = ("graph" if rows else scenario["topology"] or "room").partition(",")
        setting = setting.partition("=")[2]
        self.kind = kind
        self.points = [(row["x"], row["y"]) for row in rows if row["x"] is not None]
        if kind == "scatter":
            self.points = [*_scattered(self.nodes, _metres(setting), scenario["seed"], trial), (0.0, 0.0)]
        self._radios = len(rows) or {"row": 2 * self.nodes, "chain": self.nodes}.get(kind, self.nodes + 1)
        self._sides = min(self.nodes, int(setting)) if kind == "hidden" and setting != "all" else self.nodes
        numbers = {row["name"]: number for number, row in enumerate(rows)}
        self._to = [numbers[row["to"]] for row in rows[: self.nodes]]
        self._around: dict[int, Collection[int]] = {}
        self._listed = [{number} for number in range(len(rows))]
        for one, row in enumerate(rows):
            for other in map(numbers.__getitem__, row["hears"]):
                self._listed[one].add(other)
                self._listed[other].add(one)
        self._reach = _metres(scenario["range"]) * _ROUNDING if scenario["range"] else math.inf
        self._squares: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for radio in range(len(self.points)):
            self._squares[self._square(radio)].append(radio)
        self.room = self._is_room()

    def receiver(self, node: int) -> int:
        """The radio to which it sends, unless a packet has a receiver of its own."""
        if self.kind == "chain":
            return node + 1 if node + 1 < self.nodes else node - 1
        return self._to[node] if self._to else self.nodes + node * (self.kind == "row")

    def spot(self, radio: int) -> int:
        if self.room:
            return 0
        return radio % self._sides if self.kind == "hidden" and radio < self.nodes else radio

    def around(self, radio: int) -> Collection[int]:
        """The spots that hear that radio."""
        if (spot := self.spot(radio)) not in self._around:
            self._around[spot] = {0} if self.room else {*self._heard_by(spot)}
        return self._around[spot]

    def hears(self, radio: int, other: int) -> bool:
        return self.spot(radio) in self.around(other)

    def audience(self, node: int) -> list[int]:
        """The other nodes that hear it."""
        step = 1 if self.room else self._sides  # only "hidden" has fewer sides than nodes
        nodes = (each for spot in self.around(node) for each in range(spot, self.nodes, step))
        return sorted(each for each in nodes if each != node)

    def _is_room(self) -> bool:
        if self.kind == "room" or (self.points and self._reach == math.inf):
            return True
        if self.kind in ("hidden", "scatter"):
            return self.kind == "hidden" and self._sides == 1
        return all(len({*self._heard_by(radio)}) == self._radios for radio in range(self._radios))

    def _heard_by(self, spot: int) -> Iterable[int]:
        nodes = self.nodes
        if self.kind == "hidden":
            return [*range(self._sides), nodes] if spot == nodes else [spot, nodes]
        if self.kind in ("row", "chain"):
            near = range(max(0, spot % nodes - 1), min(nodes, spot % nodes + 2))
            return [each + end for each in near for end in range(0, self._radios, nodes)]
        if not self.points:
            return self._listed[spot]
        squares = product(*((index - 1, index, index + 1) for index in self._square(spot)))
        others = (other for square in squares for other in self._squares.get((square[0], square[1]), ()))
        return (other for other in others if math.dist(self.points[spot], self.points[other]) <= self._reach)

    def _square(self, radio: int) -> tuple[int, int]:
        x, y = self.points[radio]
        return math.floor(x / self._reach), math.floor(y / self._reach)


def _metres(distance: str) -> float:
    return float(distance.removesuffix("m"))


def _scattered(nodes: int, radius: float, seed: int, trial: int) -> Iterator[tuple[float, float]]:
    """The positions are not stored, but their recipe never changes, so they are drawn again."""
    digest = hashlib.blake2b(f"{seed}/{trial}/placement".encode(), digest_size=8).digest()
    rng = Random(int.from_bytes(digest) % 2**53)
    for _ in range(nodes):
        distance, angle = radius * math.sqrt(rng.random()), math.tau * rng.random()
        yield distance * math.cos(angle), distance * math.sin(angle)
