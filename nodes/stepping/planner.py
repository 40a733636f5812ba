"""Look ahead for packets that never listen and were activated together: their sends, as one plan."""

from collections.abc import Sequence

from channel_server.wire import FOREVER, MAX_SENDS
from nodes.loading.program import Program
from nodes.stepping.calendar import Calendar
from nodes.stepping.offers import FIRST_HORIZON, FIRST_QUOTA, GROWTH, STEPS_PER_PLAN, Offers
from nodes.stepping.packet import FAULT, first_ages, steps

# The last age covered; each send as its age and its member; and the ages from which members are stuck.
Plan = tuple[int, list[int], list[int]]


class Planner:
    """The packets are members 0, 1, ... of one batch."""

    def __init__(self, protocol: Program, cost: int, seeds: Sequence[int]) -> None:
        self.covered = 0
        self._size, self._quota = len(seeds), FIRST_QUOTA
        self._calendar = Calendar(lambda member, seed: steps(protocol, cost, seed))
        self._calendar.add(0, range(len(seeds)), seeds, first_ages(protocol, cost, seeds))

    @property
    def quiet_through(self) -> int:
        """The last age after `covered` through which all are known to be silent."""
        first = self._calendar.first()
        return first - 1 if first < FOREVER else self.covered

    def plan(self, age: int, through: int) -> Plan:
        """Decide the ages after `age`, at most to `through`. `age` is from `covered` to `quiet_through`."""
        sends: list[int] = []
        stuck: list[int] = []
        self.covered = self._gather(age + 1, through, sends, stuck)
        return self.covered, sends, stuck[:2]  # two jam the channel; more would not fit the datagram

    def _gather(self, first: int, through: int, sends: list[int], stuck: list[int]) -> int:
        calendar, enough, work = self._calendar, MAX_SENDS, STEPS_PER_PLAN + self._size
        horizon = through
        if through == FOREVER:
            enough, horizon = self._quota, FIRST_HORIZON + GROWTH * first
            self._quota = min(GROWTH * enough, MAX_SENDS)
        while (age := calendar.first()) < FOREVER:
            undecided = calendar.others.get(age, ())
            if age > through or (age > first and undecided and work <= 0):
                return min(age - 1, through)
            work -= len(undecided)
            others = calendar.decide(age) if undecided else ()
            faults = [mistake for _, what, mistake in others if what == FAULT]
            members = calendar.senders.get(age, [])
            if faults and age == first:
                raise faults[0]
            if faults or len(sends) + 2 * len(members) > 2 * MAX_SENDS:
                return age - 1
            calendar.others.pop(age, None)
            if members:
                del calendar.senders[age]
                pairs = [age] * (2 * len(members))
                pairs[1::2] = sorted(members)
                sends += pairs
                stuck += [age] * len(others)
                calendar.file_next_steps(members)
                through = age if len(sends) >= 2 * enough or age > horizon else horizon
            elif age > first and calendar.first() == FOREVER:
                return age - 1  # so a trial falls silent in the same slot at every lookahead
        return FOREVER


class LonePlanner(Offers):
    """The same for a batch of one, which needs no calendar."""

    def plan(self, age: int, through: int) -> Plan:
        last, ages, _, then = self.after(age, "quiet", through)
        sends = [0] * (2 * len(ages))
        sends[::2] = ages
        return last, sends, [last] if then == "stuck" else []
