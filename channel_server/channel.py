"""One trial on the channel: sealed intents, slots closed in order, holds, and the adversary's turn.

- An intent counts in the slot that it names or not at all. Until that slot closes, nothing reveals it.
- A batch is asked again when the slots that it has covered are closed, whatever happened in them.
- After a collision nothing moves until the hold is over.
- The adversary decides slot t after t-1 is closed, and t stays open until it has.
- Under `wait` no slot closes while an answer is missing. Under `drop` it does, and the trial ends only
  once every missed intent is known to have been no send, or the trial is marked unfaithful.

Only slots in which something happens are visited, so an empty stretch costs nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from channel_server.courier import Request
from channel_server.pacing import Pacer, Timing
from channel_server.rules import Rules
from channel_server.wire import FOREVER, NEVER

HOPELESS_ROUNDS = 16  # under `drop`: answers per batch, all too late to count, before a trial is given up


@dataclass(slots=True, eq=False)
class Batch:
    """Packets that one process holds and that were activated in the same slot."""

    request: Request
    node: int  # the first of them, as its process numbers it
    packet: int  # the first of them, as the adversary numbers it
    size: int
    born: int = 0  # the slot before its activation: slot = born + age
    covered: int = 0  # the age through which its intents are in
    through: int = 0  # the age through which it may answer; 0 while it is not being asked
    asked_ns: int = 0
    lost: bool = False


@dataclass(slots=True)
class _Slot:
    senders: list[int] = field(default_factory=list)
    stuck: int = 0  # packets that send in every slot from this one on
    spent: list[Batch] = field(default_factory=list)  # batches whose intents end here


class Channel:
    def __init__(self, rules: Rules, timing: Timing, tell: Callable[..., None], now: int) -> None:
        self.to_ask: list[Batch] = []  # for the caller to take
        self.batches: list[Batch] = []
        self.deciding = True  # the adversary owes its move for slot `closed + 1`
        self.ending: str | None = None
        self.winner: int | None = None
        self.faithful = True
        self.closed = self.activated = self.collisions = self.stall_ns = self.wall_ns = 0
        self._rules, self._timing, self._tell = rules, timing, tell
        self._started_ns = now
        self._pacer = Pacer(rules.slot_ns, rules.cost, now)
        self._slots: dict[int, _Slot] = {}
        self._agenda: list[int] = []  # a heap of the keys of `_slots`
        self._unanswered = self._stuck = self._missed_in_a_row = 0
        self._give_up_ns = NEVER
        self._next_turn, self._until_collision = 1, False
        self._hold: tuple[int, int, _Slot] | None = None  # since, until, the slot that collided

    @property
    def settled(self) -> bool:
        return self.ending is not None and not self._unanswered

    def slot_at(self, now: int) -> int:
        """The last slot that is over, counting the empty ones that were not visited."""
        blocked = self._hold or self.deciding or self.ending or (self._unanswered and not self._rules.drop)
        if blocked or not self._rules.slot_ns:
            return self.closed
        return max(self.closed, min(self._pacer.passed(now), self._next_event() - 1))

    def move(self, batches: Sequence[Batch], wait: int, until_collision: bool, now: int) -> None:
        self.deciding = False
        self._next_turn, self._until_collision = self.closed + 1 + wait, until_collision
        if self._rules.drop:
            self._pacer.leave_room(self.closed + 1, now)
        count = sum(batch.size for batch in batches)
        if count:
            self.activated += count
            self._tell("activate", self.closed + 1, count, now - self._started_ns)
        for batch in batches:
            batch.born = self.closed
            self.batches.append(batch)
            self._ask(batch, now)

    def accept(self, batch: Batch, last: int, sends: Sequence[int], stuck: Sequence[int], now: int) -> None:
        """Seal a checked plan for the ages after `batch.covered` through `last`."""
        born = batch.born
        if self._rules.drop:
            self.closed = self.slot_at(now)
            self._account_lateness(batch, last, sends, now)
        batch.covered, batch.through = last, 0
        self._unanswered -= 1
        if sends and not self.ending:
            for age, member in zip(sends[::2], sends[1::2], strict=True):
                if born + age > self.closed:
                    self._slot(born + age).senders.append(batch.packet + member)
            for age in stuck:
                self._slot(max(born + age, self.closed + 1)).stuck += 1
        if last == FOREVER:
            return
        if born + last > self.closed:
            self._slot(born + last).spent.append(batch)
        elif not self.ending or (self.faithful and born + last < self.closed):
            self._ask(batch, now)

    def abandon(self, batch: Batch) -> None:
        """Go on without a batch whose process is gone."""
        batch.lost = True
        self.faithful = False
        if batch.through:
            batch.through = 0
            self._unanswered -= 1

    def advance(self, now: int) -> int:
        """Close what can be closed, and return when to be called again."""
        while not self.ending:
            if self._hold:
                since, until, collided = self._hold
                if now < until:
                    return until
                self._hold = None
                self.stall_ns += now - since
                self._tell("release", now - since)
                self._open_next(collided, now)
            elif self.deciding or (self._unanswered and not self._rules.drop):
                return NEVER
            elif self._silent_for_good():
                self._end("silent", now)
            elif now >= self._give_up_ns:
                self._end("too-late", now)
            else:
                slot = self._next_event()
                due = self._pacer.due(slot)
                if now < due:
                    return min(due, self._give_up_ns)
                if self._rules.slot_ns:
                    self._timing.slot_error.add(now - due)
                self._close(slot, now)
        return NEVER

    def _silent_for_good(self) -> bool:
        if self._agenda or self._unanswered:
            return False
        return self._next_turn > FOREVER or self.activated == self._rules.nodes

    def _next_event(self) -> int:
        return min(self._agenda[0] if self._agenda else FOREVER, self._next_turn - 1, self._rules.max_slots)

    def _slot(self, number: int) -> _Slot:
        slot = self._slots.get(number)
        if slot is None:
            slot = self._slots[number] = _Slot()
            heappush(self._agenda, number)
        return slot

    def _close(self, number: int, now: int) -> None:
        self.closed = number
        slot = self._slots.pop(heappop(self._agenda)) if number in self._slots else _Slot()
        self._stuck += slot.stuck
        if not slot.senders:
            self._open_next(slot, now)
        elif len(slot.senders) == 1:
            self.winner = slot.senders[0]
            self._tell("success", number, slot.senders, now - self._started_ns)
            self._end("success", now)
        else:
            self.collisions += 1
            self._tell("collision", number, sorted(slot.senders), now - self._started_ns)
            self._hold = now, self._pacer.hold(now), slot
            if self._until_collision:
                self._next_turn = number + 1

    def _open_next(self, previous: _Slot, now: int) -> None:
        if self._stuck >= 2:
            self._end("jammed", now)
        elif self.closed >= self._rules.max_slots:
            self._end("max-slots", now)
        else:
            if self._rules.drop:
                self._pacer.leave_room(self.closed + 1, now)
            for batch in previous.spent:
                self._ask(batch, now)
            if self._next_turn == self.closed + 1:
                self.deciding = True
                self._tell("decide", self._next_turn)

    def _ask(self, batch: Batch, now: int) -> None:
        if batch.lost:
            self.faithful = False
            return
        # A batch that has fallen behind may cover the slots that it missed as well, and so catch up.
        through = self.closed - batch.born + self._rules.lookahead
        batch.through = through if through < FOREVER else FOREVER
        batch.asked_ns = now
        self._unanswered += 1
        self.to_ask.append(batch)

    def _account_lateness(self, batch: Batch, last: int, sends: Sequence[int], now: int) -> None:
        self._timing.answer_time.add(now - batch.asked_ns)
        over = self.closed - batch.born
        if over > batch.covered:
            self._timing.late += (min(last, over) - batch.covered) * batch.size
            self._timing.late_by.add(now - self._pacer.due(batch.born + batch.covered + 1))
        if sends and sends[0] <= over:
            self.faithful = False
            self._missed_in_a_row += 1
            # When no send is ever in time, no slot can succeed, and the trial would never end.
            hopeless = self._missed_in_a_row >= HOPELESS_ROUNDS * len(self.batches)
            self._give_up_ns = now if hopeless else min(self._give_up_ns, now + self._rules.timeout_ns)
        elif last > over:
            self._missed_in_a_row, self._give_up_ns = 0, NEVER

    def _end(self, ending: str, now: int) -> None:
        self.ending = ending
        self.wall_ns = now - self._started_ns
