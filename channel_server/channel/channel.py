"""One trial on the channel: its slots are opened and closed in order, at their time.

`traffic.py` says how a slot opens, and a `Medium` what comes of closing it. The channel is in one of four
phases:

    opening ── packets have left, the adversary has moved, packets have started ──→ open
    opening ── no slot is to follow, but frames are on the air ──→ draining
    opening ── no slot is to follow ──→ ended
    open ── a slot's time has come and it closes, or a node acts without a slot ──→ opening
    open ── a wakeup is won, or the trial is hopeless ──→ ended
    draining ── the last hold is over ──→ opening, which takes the packets that then leave

- The adversary decides slot t after t-1 is closed, and t stays open until it has.
- Under `wait` no slot closes while an answer is missing. Under `drop` it does, and the trial ends only
  once every missed intent is known to have changed nothing, or the trial is marked unfaithful.
- No slot closes during a room's hold, but the next one opens. So the nodes' round trip takes no time of its
  own. A live trial waits with that, and makes up for the round trip within the next hold.

Only slots in which something happens are visited, so an empty stretch costs nothing.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import Literal, NamedTuple

from channel_server.channel.agenda import Batch, ServedPacket
from channel_server.channel.intents import CheckedOffer
from channel_server.channel.lateness import Lateness
from channel_server.channel.ledger import Ledger
from channel_server.channel.live import LiveArrivals, LiveReports
from channel_server.channel.media.medium import Closing, Medium
from channel_server.channel.media.outside import Outside
from channel_server.channel.media.room import Room
from channel_server.channel.pacing import Pacer, Timing
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.channel.traffic import ServedTraffic
from channel_server.channel.turns import Turns
from channel_server.moves import Order, RunClock
from channel_server.rules import Rules
from channel_server.wire import FOREVER, NEVER, Message

STEPS_PER_CALL = 256  # so that a trial which needs nobody's answer cannot keep the server to itself
JAMS_PER_STEP = 200  # random ones, on average
GLANCE_NS = 100_000_000  # in a paced trial, random jams are reported at least this often

Phase = Literal["opening", "open", "draining", "ended"]


class Hold(NamedTuple):
    since_ns: int
    until_ns: int


class Totals(NamedTuple):
    ending: str  # "planned", or why it was not
    winner: int | None
    collisions: int
    activated: int
    faithful: bool
    wall_ns: int
    stall_ns: int
    counts: dict[str, int]  # its slots, jams and listens


class Channel:
    """Its caller sends and empties the lists `questions` and `reports`, and brings back the answers."""

    def __init__(self, rules: Rules, trial: int, seats: Seats, timing: Timing, now: int) -> None:
        self._pacer = Pacer(rules.slot_ns, now)
        self._lateness = Lateness(timing, self._pacer, rules.timeout_ns) if rules.drop else None
        self._landings = LiveReports(rules.slot_ns, now) if rules.live else None
        self._ledger, self._reports = Ledger(), self._landings or Reports(now)
        parts = rules, trial, seats, self._ledger, self._reports
        self._medium: Medium = Room(*parts, self._lateness) if rules.radio_rules.room else Outside(*parts)
        self._traffic = ServedTraffic(self._medium, seats, self._ledger, self._reports)
        self._turns, self._clock = Turns(), RunClock()
        self._live = LiveArrivals(rules.slot_ns, now) if rules.live else None
        self.questions: list[Batch] = self._ledger.to_ask
        self.reports: list[Message] = self._reports.ready
        self._phase: Phase = "opening"
        self._rules, self._timing, self._started_ns = rules, timing, now
        self._wakeup, self._until_all = rules.wakeup, rules.until_all
        self._last_slot = rules.length or rules.max_slots
        self._ending = "planned" if rules.length else "max-slots"  # if it ends there
        self._stall_ns = self._wall_ns = 0
        self._stopped, self._may_fall_silent = False, not (rules.length or rules.never_silent)
        self._stride = FOREVER  # the most slots between two visits
        if rules.jam:
            glance = GLANCE_NS // rules.slot_ns if rules.slot_ns else FOREVER
            self._stride = 1 + int(min(JAMS_PER_STEP / rules.jam, glance))
        self._hold: Hold | None = None
        self._delivered: Sequence[ServedPacket] = ()  # just before the last hold

    @property
    def settled(self) -> bool:
        """Whether the trial has ended, and nothing more is to be waited for."""
        return self._phase == "ended" and not (self._hold or self._ledger.unanswered or self._turns.owed)

    @property
    def adversary_owes(self) -> str | None:
        """The question that the controller has been asked: "decide" or "idle"."""
        return self._turns.owed

    @property
    def activated(self) -> int:
        return self._traffic.activated

    def tell(self, orders: Iterable[Order]) -> None:
        """Take the adversary's first moves, or its answer to "decide"."""
        self._turns.tell(orders)

    def tell_more(self, has_more: bool) -> None:
        """Take its answer to "idle"."""
        self._turns.has_more = has_more
        self._turns.tell(())

    def arrive(self, order: Order, now: int) -> None:
        """Take packets that have just arrived in a live trial. After `stop` they are ignored."""
        if self._live and not self._stopped:
            self._live.add(order, now)

    def stop(self, now: int) -> None:
        """Let a live trial end with the slot time that comes next."""
        if self._live and not self._stopped:
            self._stopped = True
            self._last_slot = min(self._last_slot, self._live.next_time(now) + 1 - self._clock.held)
            self._ledger.final |= self._medium.closed >= self._last_slot

    def accept_plan(
        self, batch: Batch, last: int, sends: Sequence[int], stuck: Sequence[int], now: int
    ) -> None:
        if self._lateness:  # the empty slots whose time is over have closed without it
            self._medium.pass_through(self.slot_at(now))
        self._medium.clock(batch.seat).accept(batch, last, sends, stuck, now)

    def accept_offer(self, packet: ServedPacket, offer: CheckedOffer, now: int) -> None:
        if self._lateness:
            self._medium.pass_through(self.slot_at(now))
        self._medium.clock(packet.seat).accept_offer(packet, offer, now)

    def abandon(self, batches: Iterable[Batch]) -> None:
        """Go on without a process and its batches. Even if it had none, it will not be woken."""
        self._ledger.faithful = False
        for batch in batches:
            self._medium.clock(batch.seat).abandon(batch)

    def advance(self, now: int) -> int:
        """Do what can be done, and return when to be called again."""
        due = self._advance(now)
        return min(due, self._landings.land(now)) if self._landings else due

    def _advance(self, now: int) -> int:
        for _ in range(STEPS_PER_CALL):
            if self._hold and now >= self._hold.until_ns:
                self._release(self._hold, now)
            if self._ledger.instant and self._phase == "open":
                self._phase = "opening"
            if now < (until := self._blocked_until()):
                return self._hold.until_ns if self._hold else until
            if self._phase == "opening":
                self._open(now)
            elif due := self._close_next(now) if self._phase == "open" else self._drain(now):
                return due
        return now

    def slot_at(self, now: int) -> int:
        """The last slot that is over, counting the empty ones that were not visited."""
        waiting = self._ledger.unanswered and not self._lateness
        if self._hold or waiting or not (self._phase == "open" and self._rules.slot_ns):
            return self._medium.closed
        return max(self._medium.closed, min(self._pacer.passed(now), self._next_visit() - 1))

    def conclude(self) -> None:
        """Once it is `settled`, report the packets that are still there."""
        self._traffic.conclude()

    def totals(self) -> Totals:
        medium, walls = self._medium, (self._wall_ns, self._stall_ns)
        facts = medium.winner, medium.collisions, self.activated, self._ledger.faithful
        return Totals(self._ending, *facts, *walls, medium.totals())

    def _blocked_until(self) -> int:
        """Until when the adversary, a hold or a missing answer keeps the trial from its next step."""
        phase = self._phase
        if phase == "ended" or (self._turns.owed and self._turns.blocks):
            return NEVER
        if self._hold and (phase == "open" or self._live):
            return NEVER
        if not self._ledger.unanswered:
            return 0
        if phase != "opening":
            return 0 if self._lateness else NEVER
        if self._wakeup:
            return 0  # no answer can free a node, so the adversary need not wait for them
        if self._lateness and not (self._hold or self._ledger.final):
            return self._pacer.due(self._medium.closed + 1)
        return NEVER

    def _open(self, now: int) -> None:
        """Take the next part of opening a slot."""
        ledger, traffic, clock, slot = self._ledger, self._traffic, self._clock, self._medium.closed + 1
        ledger.openings += 1
        if ledger.instant and traffic.settle(now):
            self._leave_room(now)
            return
        traffic.admit(now)
        if self._until_all and clock.moves and not traffic.present and not self._more_will_come(now):
            return
        in_hold = clock.turn == slot and clock.time_of_move(slot) < clock.time_of(slot)
        if self._live and self._live.is_due(clock, slot):
            time, order = self._live.take()
            traffic.arrive(order, time, self._holding(time < clock.time_of(slot)), now)
        elif ledger.final and not in_hold:
            self._end(self._ending, now)
        elif clock.turn != slot:
            asked = ledger.unanswered
            traffic.start(clock.time_of(slot), now)
            if ledger.unanswered > asked:
                self._leave_room(now)
            self._phase = "open"
        elif self._turns.told:
            self._move(in_hold, now)
        else:
            self._ask_adversary("decide", at_once=in_hold)

    def _more_will_come(self, now: int) -> bool:
        """Every packet has left. Unless more are known to come, end the trial or ask the adversary."""
        more = self._clock.turn <= FOREVER and self._turns.will_activate()
        if more is None:
            self._ask_adversary("idle", at_once=False)
        elif not more:
            self._end("planned", now)
        elif self._turns.has_more:  # a person may have taken minutes to say so, which must not be caught up
            self._pacer.leave_room(self._medium.closed + 1, now)
        return bool(more)

    def _ask_adversary(self, question: str, at_once: bool) -> None:
        if not self._turns.owed:
            self._reports.ask_adversary(question, self._clock.turn, at_once)
        self._turns.owed, self._turns.blocks = self._turns.owed or question, True

    def _move(self, in_hold: bool, now: int) -> None:
        order, slot = self._turns.take(), self._medium.closed + 1
        self._leave_room(now)
        self._traffic.arrive(order, self._clock.move(order, slot), self._holding(in_hold), now)
        if order.jam and not self._ledger.final:
            self._medium.jammer.force(order.jam)
            self._reports.jam(slot, order.jam)
        if self._rules.slot_ns and self._turns.running_low:
            self._ask_adversary("decide", at_once=True)
            self._turns.blocks = False

    def _holding(self, in_hold: bool) -> Collection[int]:
        return {packet.seat for packet in self._delivered} if in_hold else ()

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
            self._phase, jammed = "opening", self._medium.pass_through(slot)
            self._follow(self._medium.close(jammed, self._clock.awaits_nothing, now), now)
        else:
            return min(due, give_up_ns)
        return None

    def _drain(self, now: int) -> int | None:
        if (time := self._medium.end()) is None:
            self._phase = "opening"
        elif now < self._pacer.due(time):
            return self._pacer.due(time)
        else:
            self._follow(self._medium.drain(now), now)
        return None

    def _silent_for_good(self) -> bool:
        """Whether no packet has a send or a question ahead, and nothing can come to change that."""
        if not self._may_fall_silent or self._ledger.unanswered or self._medium.anything_ahead:
            return False
        if self._until_all and not self._traffic.present:
            return False
        finished = self._clock.turn > FOREVER
        if self._medium.hears_jams:
            return finished and not self._medium.jammer.any_ahead
        return finished or self._traffic.busy_nodes == self._rules.nodes

    def _next_visit(self) -> int:
        medium, clock = self._medium, self._clock
        slot = min(medium.first(), clock.turn - 1, self._last_slot, medium.closed + self._stride)
        return min(slot, self._live.time - clock.held) if self._live else slot

    def _follow(self, closing: Closing, now: int) -> None:
        medium, ledger = self._medium, self._ledger
        spent, delivered, succeeded, failed, hold, hopeless = closing
        if medium.winner is not None:
            self._end("planned", now)
            return
        if succeeded or failed:
            self._clock.hold(medium.closed, hold or 0, succeeded, failed)
        if hold is not None:
            self._begin_hold(hold, delivered, now)
        for packet in delivered:
            self._traffic.leave(packet, "delivered")
        if hopeless:
            self._last_slot, self._ending = medium.closed, "jammed"
        if medium.closed >= self._last_slot:
            ledger.final = True
        if not (ledger.final and self._wakeup):
            for batch in spent:
                medium.clock(batch.seat).ask(batch, now)
        self._leave_room(now)

    def _leave_room(self, now: int) -> None:
        if self._lateness and not self._hold:
            self._pacer.leave_room(self._medium.closed + 1, now)

    def _begin_hold(self, slots: int, delivered: Sequence[ServedPacket], now: int) -> None:
        until = self._pacer.hold(slots, now)
        self._hold = Hold(now, self._pacer.due(self._medium.closed) if self._live else until)
        self._delivered = delivered
        if self._rules.timed:
            self._last_slot -= slots
        self._reports.hold()

    def _release(self, hold: Hold, now: int) -> None:
        self._hold = None
        self._stall_ns += now - hold.since_ns
        self._reports.release(now - hold.since_ns, now)
        self._leave_room(now)
        if self._phase == "ended":
            self._wall_ns = now - self._started_ns

    def _end(self, ending: str, now: int) -> None:
        self._ending, self._ledger.final = ending, True
        self._phase = "ended" if self._medium.end() is None else "draining"
        self._wall_ns = now - self._started_ns
