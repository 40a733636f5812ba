"""One trial on the channel: slots opened and closed in order, their outcomes, and the holds.

A slot opens in this order: packets that have left free their nodes, the adversary moves if it is its turn,
and waiting packets start. Then it closes, when its time has come.

- The adversary decides slot t after t-1 is closed, and t stays open until it has.
- Under `wait` no slot closes while an answer is missing. Under `drop` it does, and the trial ends only
  once every missed intent is known to have changed nothing, or the trial is marked unfaithful.
- During a hold nothing happens on the channel and nothing is reported. Nodes are asked meanwhile, so that
  their round trip takes no time of its own.

Only slots in which something happens are visited, so an empty stretch costs nothing.
"""

from collections.abc import Callable, Iterator

from channel_server.channel.agenda import Single, Slot
from channel_server.channel.intents import Intents
from channel_server.channel.jamming import Jammer
from channel_server.channel.lateness import Lateness
from channel_server.channel.pacing import Pacer, Timing
from channel_server.channel.seats import Seats
from channel_server.channel.turns import Order, Turns
from channel_server.rules import ALL, FIRST, SIGNALS, Rules
from channel_server.wire import FOREVER, NEVER

STEPS_PER_CALL = 256  # so that a trial which needs nobody's answer cannot keep the server to itself
JAMS_PER_STEP = 200  # random ones, on average
GLANCE_NS = 100_000_000  # in a paced trial, random jams are reported at least this often


class Channel:
    def __init__(
        self,
        rules: Rules,
        seats: Seats,
        random_jams: Iterator[int],
        timing: Timing,
        tell: Callable[[tuple[object, ...]], None],
        now: int,
    ) -> None:
        self._pacer = Pacer(rules.slot_ns, now)
        self._lateness = Lateness(timing, self._pacer, rules.timeout_ns) if rules.drop else None
        self.intents = Intents(rules, seats, self._lateness)
        self.turns, self.jammer = Turns(), Jammer(random_jams)
        self.ending: str | None = None  # "planned", or why it was not
        self.winner: int | None = None
        self.activated = self.collisions = self.stall_ns = self.wall_ns = 0
        self._rules, self._seats, self._timing, self._tell = rules, seats, timing, tell
        self._started_ns = now
        self._leaves = rules.until != FIRST
        self._fixed_length = FIRST < rules.until < ALL
        self._limit = (rules.until, "planned") if self._fixed_length else (rules.max_slots, "max-slots")
        self._on_success, self._on_collision = SIGNALS[rules.feedback or "none"]
        self._stride = FOREVER
        if rules.jam:
            glance = GLANCE_NS // rules.slot_ns if rules.slot_ns else FOREVER
            self._stride = 1 + int(min(JAMS_PER_STEP / rules.jam, glance))
        self._opened = False  # the slot after the last closed one
        self._hold: tuple[int, int] | None = None  # since, until
        self._early_until = 0  # when the last slot that was closed early is really over
        self._held_back: list[tuple[object, ...]] = []

    @property
    def settled(self) -> bool:
        return self.ending is not None and not (self._hold or self.intents.unanswered)

    def slot_at(self, now: int) -> int:
        """The last slot that is over, counting the empty ones that were not visited."""
        waiting = self.intents.unanswered and not self._lateness
        if self._hold or self.ending or waiting or not (self._opened and self._rules.slot_ns):
            return self.intents.closed
        return max(self.intents.closed, min(self._pacer.passed(now), self._next_visit() - 1))

    def before_late_answer(self, single: Single | None, now: int) -> None:
        """Under `drop`, close the empty slots whose time is over. `single` is a packet that says it
        has left.
        """
        self._pass_through(self.slot_at(now))
        if single and self._lateness and self._leaves and self._opened and single.covered:
            self.intents.faithful = False  # this slot has opened without its node
            self._lateness.count(single, 1, now)

    def advance(self, now: int) -> int:
        """Do what can be done, and return when to be called again."""
        intents = self.intents
        for _ in range(STEPS_PER_CALL):
            if self._hold and now >= self._hold[1]:
                self._release(now)
            self._opened &= not intents.dropped
            if self.ending or self.turns.owed:
                return self._hold[1] if self._hold else NEVER
            if intents.unanswered and now < (patience := self._patience()):
                return self._hold[1] if self._hold else patience
            if now < self._early_until and (intents.dropped or not self._hold):
                return self._hold[1] if self._hold else self._early_until
            if not self._opened:
                self._open(now)
            elif self._hold:
                if not self._close_early(now):
                    return self._hold[1]
            elif not (intents.agenda or intents.unanswered) and self._silent_for_good():
                self._end("silent", now)
            elif self._lateness and now >= self._lateness.give_up_ns:
                self._end("too-late", now)
            elif now >= (due := self._pacer.due(slot := self._next_visit())):
                if self._rules.slot_ns:
                    self._timing.slot_error.add(now - due)
                self._close(slot, now)
            else:
                return min(due, self._lateness.give_up_ns) if self._lateness else due
        return now

    def conclude(self) -> None:
        """Once it is settled, account for the packets that are still there."""
        for single in list(self._seats.singles.values()):
            self.intents.remove(single)
            if self._leaves:
                self._tell(("leave", self.intents.closed, single.packet, "unfinished", single.listens))

    def _patience(self) -> int:
        """Until when a missing answer keeps the trial from its next step."""
        if self._opened:
            return 0 if self._lateness else NEVER
        if not self._leaves:
            return 0  # no answer can free a node, so the adversary need not wait for them
        if self._lateness and not (self._hold or self.intents.last_slot):
            return self._pacer.due(self.intents.closed + 1)
        return NEVER

    def _open(self, now: int) -> None:
        intents, turns, seats = self.intents, self.turns, self._seats
        if intents.dropped:
            for single in sorted(intents.dropped, key=lambda single: single.packet):
                self._leave(single, "dropped", now)
            intents.dropped.clear()
        if self._rules.until == ALL and not (seats.singles or seats.waiting):
            more = turns.will_activate()
            if more is None:
                return self._consult("idle", now)
            if not more:
                return self._end("planned", now)
            if turns.has_more:  # a person may have taken minutes to say so, which must not be caught up
                self._pacer.leave_room(intents.closed + 1, now)
        if intents.last_slot:
            return self._end(self._limit[1], now)
        if turns.next == intents.closed + 1:
            if (order := turns.take()) is None:
                return self._consult("decide", now)
            self._move(order, now)
        if seats.free and (seats.waiting or seats.endless):
            self._start_packets(now)
        self._opened = True
        return None

    def _consult(self, question: str, now: int) -> None:
        self.turns.owed = question
        self._report(now, question, self.turns.next)

    def _move(self, order: Order, now: int) -> None:
        self._leave_room(now)
        self._seats.arrive(order.activate)
        self._report_arrivals(order.activate % FOREVER, now)
        if order.jam:
            self.jammer.force(order.jam)
            self._report(now, "jam", self.intents.closed + 1, order.jam)

    def _start_packets(self, now: int) -> None:
        self._leave_room(now)
        fresh, batches = self._seats.fill(self.intents.closed)
        self._report_arrivals(fresh, now)
        if self._leaves:
            self._report(now, "start", self.intents.closed + 1, len(batches))
        for batch in batches:
            self.intents.ask(batch, now)

    def _report_arrivals(self, count: int, now: int) -> None:
        if count:
            self.activated += count
            self._report(now, "activate", self.intents.closed + 1, count)

    def _silent_for_good(self) -> bool:
        """Given that no packet has a send or a question ahead, whether anything could still change that."""
        if self._fixed_length or (self._rules.until == ALL and not self._seats.singles):
            return False
        if self.intents.listeners and self._on_collision != "quiet":
            return self.turns.finished and self.jammer.upcoming >= FOREVER
        return self.turns.finished or not self._seats.free

    def _next_visit(self) -> int:
        intents = self.intents
        slot = min(intents.agenda.first(), self.turns.next - 1, self._limit[0], intents.closed + self._stride)
        if self._on_collision != "quiet" and (intents.listeners or intents.unanswered):
            return min(slot, self.jammer.upcoming)
        return slot

    def _close_early(self, now: int) -> bool:
        """During a hold, pass the next slot if it is certain to be empty, and so ask its listeners in time.

        Nothing is reported of such a slot, and the first one in which anything happens still waits for its
        time.
        """
        if self._lateness or self._rules.lookahead < FOREVER or not self.intents.listeners:
            return False
        number = self._next_visit()
        slot = self.intents.agenda.get(number)
        if (
            not slot
            or slot.senders
            or number >= min(self.turns.next - 1, self._limit[0], self.jammer.upcoming)
        ):
            return False
        self._early_until = self._pacer.due(number)
        self._close(number, now)
        return True

    def _pass_through(self, number: int) -> bool:
        """Return whether that slot is jammed."""
        self.intents.closed = number
        jammed, noise = self.jammer.pass_through(number)
        if noise:
            self._tell(("noise", noise))
        return jammed

    def _close(self, number: int, now: int) -> None:
        intents, rules = self.intents, self._rules
        jammed = self._pass_through(number)
        slot = intents.agenda.pop(number, None) or Slot([], {})
        self._opened, signal = False, self._on_collision if jammed else "quiet"
        if len(slot.senders) == 1 and not jammed:
            signal = self._on_success
            self._succeed(slot, now)
            if self.ending:
                return
        elif slot.senders:
            signal = self._on_collision
            self.collisions += 1
            self._tell(("collision", number, sorted(slot.senders), now - self._started_ns, jammed))
            self._hold = now, self._pacer.hold(rules.cost, now)
            self.turns.notice(number, success=False)
        spent = intents.follow(slot, signal)
        if intents.stuck >= 2 and not self._fixed_length:
            self._limit = number, "jammed"
        intents.last_slot = number >= self._limit[0]
        if self._leaves or not intents.last_slot:
            for batch in spent:
                intents.ask(batch, now)
        self._leave_room(now)

    def _succeed(self, slot: Slot, now: int) -> None:
        number, [packet] = self.intents.closed, slot.senders
        self._tell(("success", number, slot.senders, now - self._started_ns))
        if not self._leaves:
            self.winner = packet
            self._end("planned", now)
            return
        self._hold = now, self._pacer.hold(self._rules.success_cost, now)
        self.turns.notice(number, success=True)
        single = self._seats.singles[packet]
        slot.batches.pop(single, None)
        self.intents.remove(single)
        self._leave(single, "delivered", now)

    def _leave(self, single: Single, fate: str, now: int) -> None:
        self._seats.vacate(single)
        self._report(now, "leave", self.intents.closed, single.packet, fate, single.listens)

    def _leave_room(self, now: int) -> None:
        if self._lateness and not self._hold:
            self._pacer.leave_room(self.intents.closed + 1, now)

    def _report(self, now: int, *event: object) -> None:
        if self._hold:
            self._held_back.append(event)
        else:
            self._tell((*event, now - self._started_ns) if event[0] == "activate" else event)

    def _release(self, now: int) -> None:
        assert self._hold
        held, self._hold = now - self._hold[0], None
        self.stall_ns += held
        self._tell(("release", held))
        for event in self._held_back:
            self._report(now, *event)
        self._held_back.clear()
        self._leave_room(now)
        if self.ending:
            self.wall_ns = now - self._started_ns

    def _end(self, ending: str, now: int) -> None:
        self.ending, self.intents.last_slot = ending, True
        self.wall_ns = now - self._started_ns
