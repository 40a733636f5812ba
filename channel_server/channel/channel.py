"""One trial on the channel: slots opened and closed in order, their outcomes, and the holds.

`traffic.py` says how a slot opens. It closes when its time has come.

- The adversary decides slot t after t-1 is closed, and t stays open until it has.
- Under `wait` no slot closes while an answer is missing. Under `drop` it does, and the trial ends only
  once every missed intent is known to have changed nothing, or the trial is marked unfaithful.
- No slot closes during a hold, but the next one opens. So the nodes' round trip takes no time of its own.

Only slots in which something happens are visited, so an empty stretch costs nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

from channel_server.channel.agenda import Batch
from channel_server.channel.intents import Intents
from channel_server.channel.jamming import Jammer
from channel_server.channel.lateness import Lateness
from channel_server.channel.pacing import Pacer, Timing
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.channel.traffic import ServedTraffic
from channel_server.channel.turns import Turns
from channel_server.moves import RunClock
from channel_server.queues import new_queues
from channel_server.rules import SIGNALS, Rules
from channel_server.wire import FOREVER, NEVER

STEPS_PER_CALL = 256  # so that a trial which needs nobody's answer cannot keep the server to itself
JAMS_PER_STEP = 200  # random ones, on average
GLANCE_NS = 100_000_000  # in a paced trial, random jams are reported at least this often


class Hold(NamedTuple):
    since_ns: int
    until_ns: int


class Channel:
    def __init__(self, rules: Rules, seats: Seats, jams: Iterator[int], timing: Timing, now: int) -> None:
        self._pacer = Pacer(rules.slot_ns, now)
        self._lateness = Lateness(timing, self._pacer, rules.timeout_ns) if rules.drop else None
        queues = None if rules.wakeup else new_queues(rules.nodes, rules.queue)
        self.intents, self.reports = Intents(rules, seats, queues, self._lateness), Reports(now)
        self.traffic = ServedTraffic(queues, seats, self.intents, self.reports)
        self.turns, self.jammer, self._clock = Turns(), Jammer(jams), RunClock()
        self.ending: str | None = None  # "planned", or why it was not
        self.winner: int | None = None
        self.collisions = self.stall_ns = self.wall_ns = 0
        self._rules, self._seats, self._timing, self._started_ns = rules, seats, timing, now
        self._wakeup, self._until_all = rules.wakeup, rules.until_all
        self._last_slot = rules.length or rules.max_slots
        self._ending_there = "planned" if rules.length else "max-slots"
        self._on_success, self._on_collision = SIGNALS[rules.feedback or "none"]
        self._stride = FOREVER  # the most slots between two visits
        if rules.jam:
            glance = GLANCE_NS // rules.slot_ns if rules.slot_ns else FOREVER
            self._stride = 1 + int(min(JAMS_PER_STEP / rules.jam, glance))
        self._opened = False  # the slot after the last closed one
        self._hold: Hold | None = None
        self._delivered_by: int | None = None  # the node, if the last slot with a sender was a success

    @property
    def settled(self) -> bool:
        """Whether the trial has ended, and nothing more is to be waited for."""
        return self.ending is not None and not (self._hold or self.intents.unanswered or self.turns.owed)

    def advance(self, now: int) -> int:
        """Do what can be done, and return when to be called again."""
        for _ in range(STEPS_PER_CALL):
            if self._hold and now >= self._hold.until_ns:
                self._release(self._hold, now)
            if self.intents.instant:
                self._opened = False
            if now < (until := self._blocked_until()):
                return self._hold.until_ns if self._hold else until
            if not self._opened:
                self._open(now)
            elif due := self._close_next(now):
                return due
        return now

    def slot_at(self, now: int) -> int:
        """The last slot that is over, counting the empty ones that were not visited."""
        waiting = self.intents.unanswered and not self._lateness
        if self._hold or self.ending or waiting or not (self._opened and self._rules.slot_ns):
            return self.intents.closed
        return max(self.intents.closed, min(self._pacer.passed(now), self._next_visit() - 1))

    def before_late_answer(self, now: int) -> None:
        """Under `drop`, close the empty slots whose time is over."""
        self._pass_through(self.slot_at(now))

    def _blocked_until(self) -> int:
        """Until when the adversary, a hold or a missing answer keeps the trial from its next step."""
        if self.ending or (self.turns.owed and self.turns.blocks) or (self._hold and self._opened):
            return NEVER
        if not self.intents.unanswered:
            return 0
        if self._opened:
            return 0 if self._lateness else NEVER
        if self._wakeup:
            return 0  # no answer can free a node, so the adversary need not wait for them
        if self._lateness and not (self._hold or self.intents.final):
            return self._pacer.due(self.intents.closed + 1)
        return NEVER

    def _open(self, now: int) -> None:
        """Take the next part of opening a slot."""
        intents, clock, slot = self.intents, self._clock, self.intents.closed + 1
        intents.openings += 1
        if intents.instant and self.traffic.settle(now):
            self._leave_room(now)
            return
        if self._until_all and clock.moves and not self.traffic.present and not self._more_will_come(now):
            return
        in_hold = clock.turn == slot and clock.time_of_move(slot) < clock.time_of(slot)
        if intents.final and not in_hold:
            self._end(self._ending_there, now)
        elif clock.turn != slot:
            asked = intents.unanswered
            self.traffic.start(clock.time_of(slot), now)
            if intents.unanswered > asked:
                self._leave_room(now)
            self._opened = True
        elif self.turns.told:
            self._move(in_hold, now)
        else:
            self._ask_adversary("decide", at_once=in_hold)

    def _more_will_come(self, now: int) -> bool:
        """Every packet has left. Unless more are known to come, end the trial or ask the adversary."""
        more = self._clock.turn <= FOREVER and self.turns.will_activate()
        if more is None:
            self._ask_adversary("idle", at_once=False)
        elif not more:
            self._end("planned", now)
        elif self.turns.has_more:  # a person may have taken minutes to say so, which must not be caught up
            self._pacer.leave_room(self.intents.closed + 1, now)
        return bool(more)

    def _ask_adversary(self, question: str, at_once: bool) -> None:
        if not self.turns.owed:
            self.reports.ask_adversary(question, self._clock.turn, at_once)
        self.turns.owed, self.turns.blocks = self.turns.owed or question, True

    def _move(self, in_hold: bool, now: int) -> None:
        order, slot = self.turns.take(), self.intents.closed + 1
        self._leave_room(now)
        self.traffic.arrive(
            order, self._clock.move(order, slot), self._delivered_by if in_hold else None, now
        )
        if order.jam and not self.intents.final:
            self.jammer.force(order.jam)
            self.reports.jam(slot, order.jam)
        if self._rules.slot_ns and self.turns.running_low:
            self._ask_adversary("decide", at_once=True)
            self.turns.blocks = False

    def _close_next(self, now: int) -> int | None:
        """Close the next slot in which something happens, or end a hopeless trial, or say when to do so."""
        give_up_ns = self._lateness.give_up_ns if self._lateness else NEVER
        if self._silent_for_good():
            self._end("silent", now)
        elif now >= give_up_ns:
            self._end("too-late", now)
        elif now >= (due := self._pacer.due(slot := self._next_visit())):
            if self._rules.slot_ns:
                self._timing.slot_error.add(now - due)
            self._close(slot, now)
        else:
            return min(due, give_up_ns)
        return None

    def _silent_for_good(self) -> bool:
        """Whether no packet has a send or a question ahead, and nothing can come to change that."""
        intents = self.intents
        if intents.countdowns.first < FOREVER or intents.agenda or intents.unanswered or self._rules.length:
            return False
        if self._until_all and not self.traffic.present:
            return False
        finished = self._clock.turn > FOREVER
        if self.intents.listeners and self._on_collision != "quiet":
            return finished and self.jammer.upcoming >= FOREVER
        return finished or self.traffic.busy_nodes == self._rules.nodes

    def _next_visit(self) -> int:
        intents = self.intents
        declared = intents.agenda.first(), intents.countdowns.first
        slot = min(*declared, self._clock.turn - 1, self._last_slot, intents.closed + self._stride)
        if self.jammer.upcoming < slot and self._on_collision != "quiet" and intents.any_may_listen:
            return self.jammer.upcoming
        return slot

    def _pass_through(self, slot: int) -> bool:
        """Count the slots through this one as closed. Return whether it is jammed."""
        self.intents.closed = slot
        jammed, noise = self.jammer.pass_through(slot)
        if noise:
            self.reports.noise(noise)
        return jammed

    def _close(self, slot: int, now: int) -> None:
        intents, delivered = self.intents, None
        jammed, senders = self._pass_through(slot), intents.senders()
        self._opened = False
        if len(senders) == 1 and not jammed:
            signal = self._on_success
            self.reports.success(slot, senders[0], now)
            if self._wakeup:
                self.winner = senders[0]
                return self._end("planned", now)
            intents.deliver(delivered := self._seats.packets[senders[0]])
            self._begin_hold(self._rules.success_cost, delivered.seat, now)
        elif senders:
            signal = self._on_collision
            self.collisions += 1
            self.reports.collision(slot, sorted(senders), jammed, now)
            self._begin_hold(self._rules.cost, None, now)
        else:
            signal = self._on_collision if jammed else "quiet"
        spent = intents.follow(signal)
        if delivered:
            self.traffic.leave(delivered, "delivered")
        return self._ask_again(spent, now)

    def _ask_again(self, spent: list[Batch], now: int) -> None:
        intents = self.intents
        if intents.stuck >= 2 and not self._rules.length:
            self._last_slot, self._ending_there = intents.closed, "jammed"
        intents.final = intents.closed >= self._last_slot
        if not (intents.final and self._wakeup):
            for batch in spent:
                intents.ask(batch, now)
        self._leave_room(now)

    def _leave_room(self, now: int) -> None:
        if self._lateness and not self._hold:
            self._pacer.leave_room(self.intents.closed + 1, now)

    def _begin_hold(self, slots: int, delivered_by: int | None, now: int) -> None:
        self._hold, self._delivered_by = Hold(now, self._pacer.hold(slots, now)), delivered_by
        self._clock.hold(self.intents.closed, slots, success=delivered_by is not None)
        if self._rules.timed:
            self._last_slot -= slots
        self.reports.hold()

    def _release(self, hold: Hold, now: int) -> None:
        self._hold = None
        self.stall_ns += now - hold.since_ns
        self.reports.release(now - hold.since_ns, now)
        self._leave_room(now)
        if self.ending:
            self.wall_ns = now - self._started_ns

    def _end(self, ending: str, now: int) -> None:
        self.ending, self.intents.final = ending, True
        self.wall_ns = now - self._started_ns
