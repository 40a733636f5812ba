"""From a protocol's actions to one packet's sends. Both engines take their packets from here.

A packet draws once per send, not once per slot: each slot of probability p adds -ln(1 - p) to its total
hazard, and it sends when that has grown by an exponential draw. Within a chunk the gap is then geometric, as
independent tries would make it. The draws depend on the seed alone, never on how far ahead anyone asks, and a
`Listen` that is cut short adds only the slots that passed, and keeps its draw.
Stored seeds depend on this recipe, which docs/wire.md spells out: it must not change.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice
from math import inf, log1p
from typing import Any

from channel_server.wire import FOREVER
from nodes.chunk import Chunk, Heard, Listen, Signal
from nodes.loading.program import Mistake, Program
from nodes.protocols.catalog import FEEDBACK
from nodes.stepping.actions import MAX_EMPTY_CHUNKS, actions
from nodes.stepping.draws import draw, first_draws, later_draws

# What a packet does at an age, with a detail. At one age they sort in this order, so a fault is met first.
UNDECIDED = 0  # nothing yet: a pause for breath in a long run of chunks
FAULT = 1  # the protocol fails; the detail is the `Mistake`
SEND = 2  # the detail says whether it sends at every later age too
LISTEN = 3  # it begins to listen; the detail is the `Listening`
GONE = 4  # the protocol has returned, and the age before was its last
Step = tuple[int, int, Any]
# A chunk: the ages after `start` through `end`, the hazard per slot, and the packet's total before and after.
Stretch = tuple[int, int, float, float, float]
Diary = list[Chunk | Listen | Heard]

OLDEST = FOREVER - 1
CHUNKS_PER_STEP = 128
SHARED_CHUNKS = 64 * CHUNKS_PER_STEP
NO_SLOT_PASSES = (
    f"{MAX_EMPTY_CHUNKS:,} packets in a row returned before their first slot: no slot ever passes"
)


@dataclass(slots=True)
class Listening:
    """A `Listen` under way. Before the packet's next step is taken, its driver says how it ended."""

    last: int  # the age at which it ends if all stays quiet; OLDEST means never
    sends: bool  # at that age
    ended: int = 0
    signal: Signal = "quiet"


def first_ages(protocol: Program, cost: int, seeds: Sequence[int]) -> list[int]:
    """For each seed, an age before which that packet has no step. Most packets of a large batch never get so
    far.
    """
    table = shared_table(protocol, cost)
    if not (table.size or table.grow()):
        return [1] * len(seeds)
    totals, stretches, stop = table.totals, table.stretches, table.stops[0]
    return [stretches[bisect_right(totals, target, 0, stop)][0] + 1 for target in first_draws(seeds)]


def steps(
    protocol: Program,
    cost: int,
    seed: int,
    may_listen: bool = False,
    leaves: bool = False,
    diary: Diary | None = None,
) -> Iterator[Step]:
    """One packet. It is silent at every age before that of its next step, and for good when they end.

    Unless it `leaves`, a protocol that returns only falls silent. `diary` collects what it yields and hears.
    """
    target, draws = draw(seed, 1), chain.from_iterable(later_draws(seed))
    taken, end, after = 0, 0, 0.0
    table = shared_table(protocol, cost) if diary is None else _NO_TABLE
    source = action = heard = None
    try:
        while end < OLDEST:
            if taken < table.size or table.grow():
                taken = bisect_right(table.totals, target, taken, table.stops[taken]) + 1
                start, end, rate, before, after = table.stretches[taken - 1]
            else:
                if source is None:
                    source = actions(protocol, cost, seed, may_listen)
                    next(islice(source, taken, taken), None)
                action, heard, taken = source.send(heard), None, taken + 1
                start, end, rate, before, after = _stretch(action, end, after)
                if diary is not None:
                    diary.append(action)
            if type(action) is Listen:
                sends = rate == inf or target < after
                last = min(start + int((target - before) / rate) + 1, end) if sends else end
                yield start + 1, LISTEN, (listening := Listening(last, sends))
                end = listening.ended
                heard = Heard(end - start, sends and end == last, listening.signal)
                if rate != inf:
                    after = before + (end - start) * rate
                    if heard.sent:
                        target = after + next(draws)
                    after = min(after, target)  # whatever the rounding, the send still lies ahead
                if diary is not None:
                    diary.append(heard)
            elif rate == inf:
                yield start + 1, SEND, end == OLDEST
                for age in range(start + 2, end + 1):
                    yield age, SEND, False
            else:
                age = start
                while target < after:
                    following = start + int((target - before) / rate)
                    age = following + 1 if age <= following < end else min(max(following, age) + 1, end)
                    yield age, SEND, False
                    target = before + (age - start) * rate + next(draws)
            if not taken % CHUNKS_PER_STEP and end < OLDEST:
                yield end + 1, UNDECIDED, None
    except StopIteration:
        if leaves:
            yield end + 1, GONE, None
    except Mistake as mistake:
        # Held back until that age is due, so that looking ahead fails no trial that ends sooner.
        yield end + 1, FAULT, mistake


def _stretch(action: Chunk | Listen, start: int, before: float) -> Stretch:
    slots, probability = action
    end = int(min(start + slots, OLDEST))
    if probability == 1:
        return start, end, inf, before, before
    rate = -log1p(-probability)
    return start, end, rate, before, before + (end - start) * rate


class _Table:
    """The first chunks of a protocol, in which any packet can look up its next send."""

    def __init__(self, source: Iterator[Chunk | Listen] | None) -> None:
        self.size = 0
        self.stretches: list[Stretch] = []
        self.totals: list[float] = []  # the hazard at the end of each
        self.stops: list[int] = []  # for each, the next that no packet may pass over
        self._source = source

    def grow(self) -> bool:
        """Read on to the next pause, and say whether there was more."""
        if self._source is None or self.size >= SHARED_CHUNKS:
            return False
        size = self.size
        _, end, _, _, after = self.stretches[-1] if size else (0, 0, 0.0, 0.0, 0.0)
        for action in islice(self._source, CHUNKS_PER_STEP):
            _, end, rate, _, after = stretch = _stretch(action, end, after)
            self.stretches.append(stretch)
            self.totals.append(after)
            if rate == inf:
                self._stop_here()
            if end == OLDEST:
                break
        self._stop_here()
        return self.size > size

    def _stop_here(self) -> None:
        self.size = len(self.stretches)
        self.stops += [self.size - 1] * (self.size - len(self.stops))


_NO_TABLE = _Table(None)


@lru_cache(maxsize=1)
def shared_table(protocol: Program, cost: int) -> _Table:
    """Only of our own code do we know that it yields the same every time."""
    if protocol.built_in and "rng" not in protocol.wants and protocol.name not in FEEDBACK:
        return _Table(actions(protocol, cost, 0, False))
    return _NO_TABLE
