"""The medium where all hear all. Its nodes share one clock, and a hold is the whole run's.

A slot is decided by the paper's rule, which only counts the senders, unless the run needs the radio.
"""

from channel_server.channel.intents import Intents
from channel_server.channel.lateness import Lateness
from channel_server.channel.ledger import Ledger
from channel_server.channel.media.medium import Closing, Medium
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.queues import new_queues
from channel_server.radio.air import Air
from channel_server.radio.deadlock import Deadlock
from channel_server.radio.in_a_room import play_slot
from channel_server.rules import Rules
from channel_server.wire import FOREVER


class Room(Medium):
    def __init__(
        self,
        rules: Rules,
        trial: int,
        seats: Seats,
        ledger: Ledger,
        reports: Reports,
        lateness: Lateness | None,
    ) -> None:
        super().__init__(rules, trial, seats, ledger, reports)
        self.queues = None if rules.wakeup else new_queues(rules.nodes, rules.queue)
        self._intents = Intents(rules, seats, self.queues, ledger, lateness)
        self._radio: tuple[Air, Deadlock] | None = None
        self._held = 0  # slot times in holds, also those from before the radio was needed
        self._success_hold, self._collision_hold = rules.radio_rules.plain_holds(rules.wakeup)
        self._stuck_pair_ends = rules.radio_rules.overlaps_are_fatal and not rules.length
        if not rules.radio_rules.plain:
            self.expect_loads()

    def clock(self, node: int) -> Intents:
        return self._intents

    def pass_through(self, slot: int) -> bool:
        self._intents.closed = slot
        return super().pass_through(slot)

    def last_slot_of(self, node: int) -> int:
        return self.closed

    def first(self) -> int:
        slot, jam = self._intents.first(), self.jammer.upcoming
        may_hear = jam < slot and self._on_collision != "quiet"
        return jam if may_hear and (self._ledger.unanswered or self.hears_jams) else slot

    @property
    def anything_ahead(self) -> bool:
        return self._intents.countdowns.first < FOREVER or bool(self._intents.agenda)

    @property
    def hears_jams(self) -> bool:
        return self._on_collision != "quiet" and self._intents.any_listens

    def expect_loads(self) -> None:
        if not self._radio:
            air = Air(self._rules.radio_rules, self._rules.seed, self._trial)
            self._radio = air, Deadlock(self._rules.radio_rules, air)

    def close(self, jammed: bool, settled: bool, now: int) -> Closing:
        senders = self._intents.senders()
        if not senders:
            return Closing(self._intents.follow(self._on_collision if jammed else "quiet"))
        if self._radio:
            return self._by_radio(senders, jammed, settled, now)
        if len(senders) == 1 and not jammed:
            self._reports.success(self.closed, senders[0], now)
            return self._follow(senders, False, self._success_hold, self._on_success)
        self.collisions += 1
        self._reports.collision(self.closed, sorted(senders), jammed, now)
        return self._follow([], True, self._collision_hold, self._on_collision)

    def _by_radio(self, senders: list[int], jammed: bool, settled: bool, now: int) -> Closing:
        assert self._radio
        (air, deadlock), loads = self._radio, self.queues.loads if self.queues else {}
        sends = [(node := self._seats.node_of(number), number, loads.get(node, ())) for number in senders]
        frames, hold, success = play_slot(air, self.closed - 1 + self._held, sends, jammed)
        through = [frame.packet for frame in frames if not frame.cause]
        self._reports.frames(self.closed, frames, 0 if through and not self.queues else hold, now)
        signal = self._on_success if success else self._on_collision
        closing = self._follow(through, len(through) < len(frames), hold, signal)
        if deadlock.found(self.closed, frames, self._only_stuck(settled)):
            return closing._replace(hopeless=True)
        return closing

    def _follow(self, through: list[int], failed: bool, hold: int, signal: str) -> Closing:
        if through and not self.queues:
            self.winner = through[0]
            return Closing(())
        self._held += hold
        delivered = [self._seats.packets[number] for number in through]
        for packet in delivered:
            self._intents.deliver(packet)
        spent = self._intents.follow(signal)
        return Closing(
            spent, delivered, bool(through), failed, hold, self._stuck_pair_ends and self._ledger.stuck >= 2
        )
