"""Look ahead for packets that never listen and were activated together: their sends, as one plan."""

from collections.abc import Sequence
from heapq import heappop, heapreplace

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.packet import FAULT, SEND, UNDECIDED, steps
from nodes.program import Mistake, Program

STEPS_PER_PLAN = 64  # with the packet's CHUNKS_PER_STEP it bounds the work of one answer
FIRST_QUOTA = 1  # sends in an unlimited plan; it doubles, as most trials end within a packet's first sends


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
            elif what == UNDECIDED and age > self.covered + 1:
                return age - 1  # so a trial falls silent in the same slot at every lookahead
            else:
                heappop(heap)
        return through
