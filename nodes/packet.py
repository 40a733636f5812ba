"""From chunks to sends: one packet's decisions, and the plans of packets that share an age.

A packet draws once per send, not once per slot: each slot of probability p adds -ln(1 - p) to its total
hazard, and it sends when that has grown by an exponential draw. Within a chunk the gap is then geometric, as
independent tries would make it. The draws depend on the seed alone, never on how far ahead anyone asks.
Stored seeds depend on this recipe, which docs/wire.md spells out: it must not change.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from heapq import heappop, heapreplace
from itertools import chain, islice, takewhile
from math import inf, log, log1p

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.program import Mistake, Program
from nodes.protocols import chunks

# What a packet does at an age. At one age they sort in this order, so a fault is met before any send.
UNDECIDED, FAULT, SEND = range(3)
Step = tuple[int, int, object]  # age, what, detail: the Mistake of a FAULT; whether a SEND repeats for good
# A chunk: the ages after `start` through `end`, the hazard per slot, and the packet's total before and after.
# One with no rate is only a pause for breath.
Stretch = tuple[int, int, float | None, float, float]

CHUNKS_PER_STEP = 128
STEPS_PER_PLAN = 64  # with CHUNKS_PER_STEP it bounds the work of one answer
FIRST_QUOTA = 1  # sends in an unlimited plan; it doubles, as most trials end within a packet's first sends
_MASK = 2**64 - 1
_OLDEST = FOREVER - 1


def draw(seed: int, number: int) -> float:
    """An exponential draw from SplitMix64 (Steele, Lea and Flood), which any language can match."""
    bits = (seed + number * 0x9E3779B97F4A7C15) & _MASK
    bits = ((bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _MASK
    return -log((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2**52)


def steps(protocol: Program, cost: int, seed: int) -> Iterator[Step]:
    """One packet. It listens at every age before that of its next step, and for good when they end."""
    draws, target = 1, draw(seed, 1)
    stretches = _stretches(protocol, cost, seed)
    if protocol.built_in and "rng" not in protocol.wants:
        # Only of our own code do we know that it yields the same every time.
        opening, totals = _opening(protocol, cost)
        stretches = chain(
            map(opening.__getitem__, range(bisect_right(totals, target), len(opening))),
            islice(stretches, len(opening), None),
        )
    end = 0
    try:
        for start, end, rate, before, after in stretches:
            if rate is None:
                yield start + 1, UNDECIDED, None
            elif rate == inf:
                yield start + 1, SEND, end == _OLDEST
                yield from ((later, SEND, False) for later in range(start + 2, end + 1))
            else:
                age = start
                while target < after:
                    age = min(max(start + int((target - before) / rate), age) + 1, end)
                    yield age, SEND, False
                    draws += 1
                    target = before + (age - start) * rate + draw(seed, draws)
    except Mistake as mistake:
        # Held back until that age is due, so that looking ahead fails no trial that ends sooner.
        yield end + 1, FAULT, mistake


def _stretches(protocol: Program, cost: int, seed: int) -> Iterator[Stretch]:
    start, before = 0, 0.0
    for number, (slots, probability) in enumerate(chunks(protocol, cost, seed), 1):
        end = int(min(start + slots, _OLDEST))
        rate = -log1p(-probability) if probability < 1 else inf
        after = before + (end - start) * rate if probability < 1 else before
        yield start, end, rate, before, after
        if end == _OLDEST:
            return
        if not number % CHUNKS_PER_STEP:
            yield end, end, None, after, after
        start, before = end, after


@lru_cache(maxsize=1)
def _opening(protocol: Program, cost: int) -> tuple[list[Stretch], Sequence[float]]:
    """Its first chunks, and the hazard at the end of each that a packet may pass over."""
    opening = list(islice(_stretches(protocol, cost, 0), CHUNKS_PER_STEP))
    return opening, array("d", (each[4] for each in takewhile(lambda each: each[2] != inf, opening)))


class Planner:
    """Packets that were activated together, as members 0, 1, ... of one batch."""

    def __init__(self, protocol: Program, cost: int, seeds: Sequence[int]) -> None:
        self.covered = 0
        self._packets = [steps(protocol, cost, seed) for seed in seeds]
        self._heap: list[tuple[int, int, int, object]] = [(1, UNDECIDED, i, None) for i in range(len(seeds))]
        self._quota = FIRST_QUOTA

    @property
    def quiet_through(self) -> int:
        """The last age after `covered` through which all are known to listen."""
        return self._heap[0][0] - 1 if self._heap else 0

    def plan(self, age: int, through: int) -> tuple[int, list[int], list[int]]:
        """Decide the ages after `age`, at most to `through`. Return the last, the sends and the stuck.

        `age` may be any from `covered` to `quiet_through`.
        """
        heap, self.covered = self._heap, age
        sends: list[int] = []
        stuck: list[int] = []
        last = self._gather(through, sends, stuck) if heap[0][0] <= through else through
        self.covered = last if heap else FOREVER
        return self.covered, sends, stuck

    def _gather(self, through: int, sends: list[int], stuck: list[int]) -> int:
        heap, size = self._heap, len(self._packets)
        # Whole slots only, and in the last one every member may send.
        room = MAX_SENDS - size + 1
        if through == FOREVER:
            room, self._quota = min(room, self._quota), min(2 * self._quota, MAX_SENDS)
        work = STEPS_PER_PLAN + size
        while heap and heap[0][0] <= through:
            age, what, member, detail = heap[0]
            if what == SEND:
                sends += age, member
                if detail and len(stuck) < 2:  # two jam the channel; more would not fit the datagram
                    stuck.append(age)
                if len(sends) >= 2 * room:
                    through = age
            elif age > self.covered + 1 and (what == FAULT or work <= 0):
                return age - 1
            elif isinstance(detail, Mistake):
                raise detail
            else:
                work -= 1
            step = next(self._packets[member], None)
            if step:
                heapreplace(heap, (step[0], step[1], member, step[2]))
            else:
                heappop(heap)
        return through
