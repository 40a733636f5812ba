"""One trial on the channel: slots opened and closed in order, their outcomes, and the holds.

A slot opens in this order: packets that have left free their nodes, the adversary moves if it is its turn,
and waiting packets start. Then it closes, when its time has come.

- The adversary decides slot t after t-1 is closed, and t stays open until it has.
- Under `wait` no slot closes while an answer is missing. Under `drop` it does, and the trial ends only
  once every missed intent is known to have changed nothing, or the trial is marked unfaithful.
- No slot closes during a hold, but the next one opens. So the nodes' round trip takes no time of its own.

Only slots in which something happens are visited, so an empty stretch costs nothing.
"""

from collections.abc import Iterator
from typing import NamedTuple

from channel_server.channel.agenda import Packet
from channel_server.channel.intents import Intents
from channel_server.channel.jamming import Jammer
from channel_server.channel.lateness import Lateness
from channel_server.channel.pacing import Pacer, Timing
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.channel.turns import Order, Turns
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
        self.intents, self.reports = Intents(rules, seats, self._lateness), Reports(now)
        self.turns, self.jammer = Turns(), Jammer(jams)
        self.ending: str | None = None  # "planned", or why it was not
        self.winner: int | None = None
        self.activated = self.collisions = self.stall_ns = self.wall_ns = 0
        self._rules, self._seats, self._timing, self._started_ns = rules, seats, timing, now
        self._last_slot = rules.length or rules.max_slots
        self._ending_there = "planned" if rules.length else "max-slots"
        self._on_success, self._on_collision = SIGNALS[rules.feedback or "none"]
        self._stride = FOREVER  # the most slots between two visits
        if rules.jam:
            glance = GLANCE_NS // rules.slot_ns if rules.slot_ns else FOREVER
            self._stride = 1 + int(min(JAMS_PER_STEP / rules.jam, glance))
        self._opened = False  # the slot after the last closed one
        self._hold: Hold | None = None

    @property
    def settled(self) -> bool:
        """Whether the trial has ended, and nothing more is to be waited for."""
        return self.ending is not None and not (self._hold or self.intents.unanswered)

    def advance(self, now: int) -> int:
        """Do what can be done, and return when to be called again."""
        for _ in range(STEPS_PER_CALL):
            if self._hold and now >= self._hold.until_ns:
                self._release(self._hold, now)
            if self.intents.dropped:
                self._opened = False  # a node has come free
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

    def before_late_answer(self, gave_up: Packet | None, now: int) -> None:
        """Under `drop`, close the empty slots whose time is over. `gave_up` says that it has already left."""
        self._pass_through(self.slot_at(now))
        if gave_up and gave_up.covered and self._lateness and self._opened and not self._rules.wakeup:
            self.intents.faithful = False  # this slot has opened without its node
            self._lateness.count(gave_up, 1, now)

    def conclude(self) -> None:
        """Once the trial is settled, account for the packets that are still there."""
        for packet in list(self._seats.packets.values()):
            self.intents.remove(packet)
            if not self._rules.wakeup:
                self._leave(packet, "unfinished")

    def _blocked_until(self) -> int:
        """Until when the adversary, a hold or a missing answer keeps the trial from its next step."""
        if self.ending or self.turns.owed or (self._hold and self._opened):
            return NEVER
        if not self.intents.unanswered:
            return 0
        if self._opened:
            return 0 if self._lateness else NEVER
        if self._rules.wakeup:
            return 0  # no answer can free a node, so the adversary need not wait for them
        if self._lateness and not (self._hold or self.intents.final):
            return self._pacer.due(self.intents.closed + 1)
        return NEVER

    def _open(self, now: int) -> None:
        intents, turns, seats = self.intents, self.turns, self._seats
        if intents.dropped:
            for packet in sorted(intents.dropped, key=lambda packet: packet.number):
                self._leave(packet, "dropped")
            intents.dropped.clear()
        if self._rules.until_all and not (seats.packets or seats.waiting) and not self._more_will_come(now):
            return
        if intents.final:
            self._end(self._ending_there, now)
        elif turns.next != intents.closed + 1:
            self._start_packets(now)
            self._opened = True
        elif order := turns.take():
            self._move(order, now)
        else:
            self._ask_adversary("decide")

    def _more_will_come(self, now: int) -> bool:
        """Every packet has left. Unless more are known to come, end the trial or ask the adversary."""
        more = self.turns.will_activate()
        if more is None:
            self._ask_adversary("idle")
        elif not more:
            self._end("planned", now)
        elif self.turns.has_more:  # a person may have taken minutes to say so, which must not be caught up
            self._pacer.leave_room(self.intents.closed + 1, now)
        return bool(more)

    def _ask_adversary(self, question: str) -> None:
        self.turns.owed = question
        self.reports.ask_adversary(question, self.turns.next)

    def _move(self, order: Order, now: int) -> None:
        self._leave_room(now)
        self._seats.arrive(order)
        self._report_arrivals(order.packets, now)
        if order.jam:
            self.jammer.force(order.jam)
            self.reports.jam(self.intents.closed + 1, order.jam)

    def _start_packets(self, now: int) -> None:
        if not (self._seats.free and (self._seats.waiting or self._seats.endless)):
            return
        self._leave_room(now)
        fresh, batches = self._seats.fill(self.intents.closed)
        self._report_arrivals(fresh, now)
        if not self._rules.wakeup:
            self.reports.start(self.intents.closed + 1, len(batches))
        for batch in batches:
            self.intents.ask(batch, now)

    def _report_arrivals(self, count: int, now: int) -> None:
        if count:
            self.activated += count
            self.reports.activate(self.intents.closed + 1, count, now)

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
        if self._rules.length or intents.agenda or intents.unanswered or intents.countdowns.first < FOREVER:
            return False
        if self._rules.until_all and not self._seats.packets:
            return False
        if self.intents.listeners and self._on_collision != "quiet":
            return self.turns.finished and self.jammer.upcoming >= FOREVER
        return self.turns.finished or not self._seats.free

    def _next_visit(self) -> int:
        intents = self.intents
        slot = min(intents.first, self.turns.next - 1, self._last_slot, intents.closed + self._stride)
        if self._on_collision != "quiet" and intents.any_may_listen:
            return min(slot, self.jammer.upcoming)
        return slot

    def _pass_through(self, slot: int) -> bool:
        """Count the slots through this one as closed. Return whether it is jammed."""
        self.intents.closed = slot
        jammed, noise = self.jammer.pass_through(slot)
        if noise:
            self.reports.noise(noise)
        return jammed

    def _close(self, slot: int, now: int) -> None:
        intents = self.intents
        jammed, senders = self._pass_through(slot), intents.senders()
        self._opened = False
        if len(senders) == 1 and not jammed:
            signal = self._on_success
            self._succeed(senders[0], now)
        elif senders:
            signal = self._on_collision
            self._collide(senders, jammed, now)
        else:
            signal = self._on_collision if jammed else "quiet"
        if self.ending:
            return
        spent = intents.follow(signal)
        if intents.stuck >= 2 and not self._rules.length:
            self._last_slot, self._ending_there = slot, "jammed"
        intents.final = slot >= self._last_slot
        if not (intents.final and self._rules.wakeup):
            for batch in spent:
                intents.ask(batch, now)
        self._leave_room(now)

    def _succeed(self, number: int, now: int) -> None:
        self.reports.success(self.intents.closed, number, now)
        if self._rules.wakeup:
            self.winner = number
            self._end("planned", now)
            return
        self._begin_hold(self._rules.success_cost, now)
        self.turns.notice(self.intents.closed, success=True)
        self.intents.remove(packet := self._seats.packets[number])
        self._leave(packet, "delivered")

    def _collide(self, senders: list[int], jammed: bool, now: int) -> None:
        self.collisions += 1
        self.reports.collision(self.intents.closed, sorted(senders), jammed, now)
        self._begin_hold(self._rules.cost, now)
        self.turns.notice(self.intents.closed, success=False)

    def _leave(self, packet: Packet, fate: str) -> None:
        self._seats.vacate(packet)
        self.reports.leave(self.intents.closed, packet.number, fate, packet.listens)

    def _leave_room(self, now: int) -> None:
        if self._lateness and not self._hold:
            self._pacer.leave_room(self.intents.closed + 1, now)

    def _begin_hold(self, slots: int, now: int) -> None:
        self._hold = Hold(now, self._pacer.hold(slots, now))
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
