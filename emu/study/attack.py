"""Search for the activation schedule that is worst for an age-based protocol.

Against such a protocol the history tells an adversary nothing, so fixed schedules suffice. The search takes
the built-in adversaries, then single batches and even streams, and then climbs from the worst of them. Its
effort is counted, not timed, so that its answer is the same on every machine.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from random import Random
from typing import Literal

from channel_server.rules import MAX_SLOTS
from emu.adversary.moves import Schedule
from emu.adversary.schedule import unroll
from emu.exact.ages import AgeTable
from emu.exact.budgets import SEARCH, THOROUGH
from emu.exact.expectation import Expectation, expect
from emu.results.document import Expected
from emu.scenario.programs.loading import find_adversary
from nodes.loading.program import Mistake

Objective = Literal["larger", "latency", "collision-cost"]
AIMS: Mapping[Objective, str] = {
    "larger": "larger of latency and collision cost",
    "latency": "latency",
    "collision-cost": "collision cost",
}
EFFORT = 40_000_000  # in cells of the exact computation
CELLS_PER_TRY = 8000  # what one try costs however small it is
MOST_BATCHES = 256  # in a schedule that the search makes up
CLIMBS = 3
TIE = 1e-9  # closer scores are equal: their last digits vary with the processor and with numpy's version
FINAL = THOROUGH._replace(cells=60_000_000)  # for the values that are reported


@dataclass(frozen=True)
class Attack:
    schedule: Schedule
    expectation: Expectation
    built_in: dict[str, Expectation]
    tried: int

    @property
    def packets(self) -> int:
        return sum(count for _, count in self.schedule)


def schedule_csv(schedule: Schedule) -> str:
    """As an activation file."""
    return "slot,count\n" + "".join(f"{slot},{count}\n" for slot, count in schedule)


def measures_aimed_at(expectation: Expectation, objective: Objective) -> list[Expected]:
    both = {"latency": expectation.latency, "collision-cost": expectation.collision_cost}
    return [each for key, each in both.items() if objective in (key, "larger")]


def spread(least: int, most: int, count: int) -> list[int]:
    """Whole numbers, evenly on a log scale; all of them if there are at most `count`."""
    if most - least < count:
        return list(range(least, most + 1))
    return sorted({round(least * math.pow(most / least, step / (count - 1))) for step in range(count)})


def attack(table: AgeTable, nodes: int, objective: Objective = "larger", effort: int = EFFORT) -> Attack:
    def harm(expectation: Expectation) -> tuple[int, float]:
        """An infinite expectation is worse than one that does not converge, and that than any other."""
        ranks = {"finite": 0, "not-converged": 1, "infinite": 2}
        return max((ranks[e.status], e.mean or 0.0) for e in measures_aimed_at(expectation, objective))

    schedules = dict(_built_in(table, nodes))
    built_in = {name: expect(table, schedule, FINAL) for name, schedule in schedules.items()}
    # One with too many batches to compute is no evidence of harm; it is still shown, as not converged.
    schedules = {name: each for name, each in schedules.items() if built_in[name].cells <= FINAL.cells}
    finalists = [(built_in[name], schedule) for name, schedule in schedules.items()]
    finalists.append((expect(table, [(1, 1)], FINAL), [(1, 1)]))
    tried = len(finalists)
    if not any(harm(expectation)[0] for expectation, _ in finalists):
        search = _Search(table, nodes, objective)
        schedule = search.run(list(schedules.values()), effort)
        finalists.append((expect(table, schedule, FINAL), schedule))
        tried += len(search.scores)
    rank = max(harm(expectation)[0] for expectation, _ in finalists)
    finalists = [finalist for finalist in finalists if harm(finalist[0])[0] == rank]
    expectation, schedule = finalists[_first_highest([harm(each)[1] for each, _ in finalists])]
    return Attack(schedule, expectation, built_in, tried)


def _first_highest(scores: Sequence[float]) -> int:
    enough = max(scores) * (1 - TIE)
    return next(index for index, score in enumerate(scores) if score >= enough)


def _built_in(table: AgeTable, nodes: int) -> Iterator[tuple[str, Schedule]]:
    first = next((float(p) for p in table.probabilities if p > 0), 0.0)
    for name, parameters in ("batch", ""), ("pair", ""), ("drip", ""), ("flood", f",p={first}"):
        with suppress(Mistake):  # too few nodes for it
            yield name, unroll(find_adversary(name + parameters), nodes, table.cost)[0]


class _Search:
    def __init__(self, table: AgeTable, nodes: int, objective: Objective) -> None:
        self.scores: dict[tuple[tuple[int, int], ...], float] = {}
        self._table, self._nodes, self._objective = table, nodes, objective
        self._rng = Random(0)
        self._spent = 0
        self._horizon = 2  # few trials outlast it, so later activations hardly matter

    def run(self, known: list[Schedule], effort: int) -> Schedule:
        for schedule in known:
            self._score(schedule)
        for size in spread(1, self._nodes, 64):
            self._score([(1, size)])
        for schedule in self._families():
            if self._spent < effort // 2:
                self._score(schedule)
        starts = self._worst(CLIMBS)
        for left, start in zip(range(len(starts), 0, -1), starts, strict=True):
            self._climb(start, self._spent + (effort - self._spent) // left)
        return self._worst(1)[0]

    def _worst(self, count: int) -> list[Schedule]:
        """Of schedules that tie, the one that was tried first."""
        left, found = dict(self.scores), list[Schedule]()
        while left and len(found) < count:
            key = list(left)[_first_highest(list(left.values()))]
            found.append(list(key))
            del left[key]
        return found

    def _score(self, schedule: Schedule) -> float:
        key = tuple(schedule)
        self._spent += CELLS_PER_TRY if key not in self.scores else CELLS_PER_TRY // 4
        if key not in self.scores:
            found = expect(self._table, schedule, SEARCH)
            self._spent += found.cells
            self._horizon = min(max(self._horizon, found.distribution.quantile(0.99) or 0), MAX_SLOTS // 1000)
            # What this small budget cannot settle is passed over: it is no evidence of harm.
            latency, cost = (
                math.inf if e.status == "infinite" else e.mean or 0.0
                for e in (found.latency, found.collision_cost)
            )
            self.scores[key] = {"latency": latency, "collision-cost": cost}.get(
                self._objective, max(latency, cost)
            )
        return self.scores[key]

    def _families(self) -> list[Schedule]:
        """Even streams, and a few packets ahead of all the others; shuffled, as the effort may run out."""
        nodes, families = self._nodes, []
        for size in spread(1, nodes // 2, 14):
            for gap in spread(1, self._horizon, 24):
                families.append([(1, size), (1 + gap, nodes - size)])
                batches = min(nodes // size, MOST_BATCHES)
                families.append([(1 + gap * index, size) for index in range(batches)])
        self._rng.shuffle(families)
        return families

    def _climb(self, schedule: Schedule, until: int) -> None:
        best = self._score(schedule)
        while self._spent < until and best < math.inf:
            changed = self._change(schedule)
            if (score := self._score(changed)) > best * (1 + TIE):
                schedule, best = changed, score

    def _change(self, schedule: Schedule) -> Schedule:
        """Move, add or remove some packets, or shift the end of the schedule."""
        rng, counts = self._rng, Counter(dict(schedule))

        def some(most: int) -> int:
            return most if rng.random() < 0.2 else round(math.pow(most, rng.random()))

        slot, count = rng.choice(schedule)
        target = (
            slot + rng.choice((-1, 1)) * some(self._horizon)
            if rng.random() < 0.7
            else rng.choice(schedule)[0]
        )
        spare, kind = self._nodes - counts.total(), rng.random()
        if kind < 0.25 and spare:
            counts[target] += some(spare)
        elif kind < 0.4:
            counts[slot] -= some(count)
        elif kind < 0.55:
            counts = Counter()
            for old, size in schedule:
                counts[old + (target - slot) * (old >= slot)] += size
        else:
            moved = some(count)
            counts.update({slot: -moved})
            counts.update({target: moved})
        changed = sorted((+counts).items())
        if not changed or len(changed) > max(MOST_BATCHES, len(schedule)) or changed[-1][0] > MAX_SLOTS // 2:
            return schedule
        return [(at - changed[0][0] + 1, size) for at, size in changed]
