"""From chunks to sends: one packet's decisions, and the plans of packets that share an age.

A packet draws once per send, not once per slot: it draws an exponential amount of hazard, and each slot of
probability p uses up -ln(1 - p) of it. Within a chunk the gap is then geometric, as independent tries would
make it. The draws depend on the seed alone, never on how far ahead anyone asks. Stored seeds depend on this
recipe, which docs/wire.md spells out: it must not change.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heapreplace
from math import inf, log, log1p

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.program import Mistake, Program
from nodes.protocols import chunks

# What a packet does at an age. At one age they sort in this order, so a fault is met before any send.
UNDECIDED, FAULT, SEND = range(3)
Step = tuple[int, int, object]  # age, what, detail: the Mistake of a FAULT; whether a SEND repeats for good

CHUNKS_PER_STEP = 128
STEPS_PER_PLAN = 64  # with CHUNKS_PER_STEP it bounds the work of one answer
FIRST_QUOTA = 2  # sends in an unlimited plan; it doubles, as most trials end within a packet's first sends
_MASK = 2**64 - 1


def hazards(seed: int) -> Iterator[float]:
    """Exponential draws from SplitMix64 (Steele, Lea and Flood), which any language can match."""
    while True:
        seed = (seed + 0x9E3779B97F4A7C15) & _MASK
        bits = ((seed ^ (seed >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _MASK
        yield -log((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2**52)


def steps(protocol: Program, cost: int, seed: int) -> Iterator[Step]:
    """One packet. It listens at every age before that of its next step, and for good when they end."""
    draws = hazards(seed)
    hazard = next(draws)
    age = work = 0
    try:
        for slots, probability in chunks(protocol, cost, seed):
            end = age + slots
            if end > FOREVER - 1:
                end = FOREVER - 1
            if probability == 1:
                stuck = slots == inf
                while age < end:
                    age += 1
                    yield age, SEND, stuck
                    stuck = False
            elif probability:
                rate = -log1p(-probability)
                while (gap := hazard / rate) < end - age:
                    age += int(gap) + 1
                    yield age, SEND, False
                    hazard = next(draws)
                hazard -= (end - age) * rate
                if hazard < 0:
                    hazard = 0.0
            age = int(end)
            if age == FOREVER - 1:
                return
            work += 1
            if not work % CHUNKS_PER_STEP:
                yield age + 1, UNDECIDED, None
    except Mistake as mistake:
        # Held back until that age is due, so that looking ahead fails no trial that ends sooner.
        yield age + 1, FAULT, mistake


class Planner:
    """Packets that were activated together, as members 0, 1, ... of one batch."""

    def __init__(self, protocol: Program, cost: int, seeds: Sequence[int]) -> None:
        self.covered = 0
        self._packets = [steps(protocol, cost, seed) for seed in seeds]
        self._heap: list[tuple[int, int, int, object]] = [(1, UNDECIDED, i, None) for i in range(len(seeds))]
        self._quota = FIRST_QUOTA

    def plan(self, through: int) -> tuple[int, list[int], list[int]]:
        """Decide the ages after `covered`, at most to `through`. Return the last, the sends and the stuck."""
        heap = self._heap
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
