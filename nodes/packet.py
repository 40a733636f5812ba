"""From chunks to sends: one packet's decisions, and the plans of packets that share an age.

A packet draws once per send, not once per slot: it draws an exponential amount of hazard, and each slot of
probability p uses up -ln(1 - p) of it. Within a chunk the gap is then geometric, as independent tries would
make it. The draws depend on the seed alone, never on how far ahead anyone asks. Stored seeds depend on this
recipe, which docs/wire.md spells out: it must not change.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from heapq import heappop, heapreplace
from itertools import chain, islice
from math import inf, log, log1p

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.program import Mistake, Program
from nodes.protocols import chunks

# What a packet does at an age. At one age they sort in this order, so a fault is met before any send.
UNDECIDED, FAULT, SEND = range(3)
Step = tuple[int, int, object]  # age, what, detail: the Mistake of a FAULT; whether a SEND repeats for good
# A chunk as its last age, its hazard per slot, and its whole hazard. One with no rate is a pause for breath.
Stretch = tuple[int, float | None, float]

CHUNKS_PER_STEP = 128
STEPS_PER_PLAN = 64  # with CHUNKS_PER_STEP it bounds the work of one answer
FIRST_QUOTA = 1  # sends in an unlimited plan; it doubles, as most trials end within a packet's first sends
_MASK = 2**64 - 1
_OLDEST = FOREVER - 1


def hazards(seed: int) -> Iterator[float]:
    """Exponential draws from SplitMix64 (Steele, Lea and Flood), which any language can match."""
    while True:
        seed = (seed + 0x9E3779B97F4A7C15) & _MASK
        bits = ((seed ^ (seed >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
        bits = ((bits ^ (bits >> 27)) * 0x94D049BB133111EB) & _MASK
        yield -log((((bits ^ (bits >> 31)) >> 12) + 0.5) / 2**52)


def steps(protocol: Program, cost: int, seed: int) -> Iterator[Step]:
    """One packet. It listens at every age before that of its next step, and for good when they end."""
    stretches: Iterable[Stretch] = _stretches(protocol, cost, seed)
    if protocol.built_in and "rng" not in protocol.wants:
        # Only of our own code do we know that it yields the same every time.
        stretches = chain(_opening(protocol, cost), islice(stretches, CHUNKS_PER_STEP, None))
    draws = hazards(seed)
    hazard, age = next(draws), 0
    try:
        for end, rate, whole in stretches:
            if hazard >= whole:
                hazard -= whole
            elif rate is None:
                yield age + 1, UNDECIDED, None
            elif rate == inf:
                yield age + 1, SEND, end == _OLDEST
                yield from ((later, SEND, False) for later in range(age + 2, end + 1))
            else:
                while hazard < (end - age) * rate:
                    age = min(age + int(hazard / rate) + 1, end)
                    yield age, SEND, False
                    hazard = next(draws)
                hazard -= (end - age) * rate
            age = end
    except Mistake as mistake:
        # Held back until that age is due, so that looking ahead fails no trial that ends sooner.
        yield age + 1, FAULT, mistake


def _stretches(protocol: Program, cost: int, seed: int) -> Iterator[Stretch]:
    age = 0
    for number, (slots, probability) in enumerate(chunks(protocol, cost, seed), 1):
        end = int(min(age + slots, _OLDEST))
        rate = -log1p(-probability) if probability < 1 else inf
        yield end, rate, (end - age) * rate
        if end == _OLDEST:
            return
        if not number % CHUNKS_PER_STEP:
            yield end, None, inf
        age = end


@lru_cache(maxsize=1)
def _opening(protocol: Program, cost: int) -> list[Stretch]:
    return list(islice(_stretches(protocol, cost, 0), CHUNKS_PER_STEP))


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
