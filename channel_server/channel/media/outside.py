"""The medium outside a room. Each place has a clock of its own, and the run's slots are slot times.

Closing a slot begins its frames, and then does what falls on its end: frames leave the air, and holds end. A
place is told of its busy slot only when its hold has ended, since until then another exchange may still reach
it.
"""

from collections import defaultdict

from channel_server.channel.agenda import Batch, ServedPacket
from channel_server.channel.intents import Intents
from channel_server.channel.ledger import Ledger
from channel_server.channel.media.medium import Closing, Medium
from channel_server.channel.reports import Reports
from channel_server.channel.seats import Seats
from channel_server.held_queues import HeldQueues
from channel_server.radio.air import Air, Place
from channel_server.radio.deadlock import Deadlock
from channel_server.radio.doorsteps import Doorsteps
from channel_server.radio.frames import Frame
from channel_server.radio.timetable import Timetable
from channel_server.rules import Rules
from channel_server.wire import FOREVER


class Outside(Medium):
    queues: HeldQueues | None

    def __init__(self, rules: Rules, trial: int, seats: Seats, ledger: Ledger, reports: Reports) -> None:
        super().__init__(rules, trial, seats, ledger, reports)
        self._air = air = Air(rules.radio_rules, rules.seed, trial)
        self.queues = None if rules.wakeup else HeldQueues(rules.nodes, rules.queue, air)
        self.unwoken = Doorsteps(air) if rules.wakeup else None
        self._clocks = [Intents(rules, seats, self.queues, ledger, None) for _ in air.places]
        self._timetable, self._deadlock = Timetable(air.places), Deadlock(rules.radio_rules, air)
        self._touched: set[Place] = set()  # whose entry in the timetable may be out of date
        self._listening: set[Place] = set()
        self._delivered: defaultdict[Place, list[ServedPacket]] = defaultdict(list)  # until its hold ends
        # A wakeup's measures end with the slot in which its winner began. So they are kept for each such
        # slot.
        self._totals_at: dict[int, dict[str, int]] = {}
        self._totals: dict[str, int] | None = None

    def clock(self, node: int) -> Intents:
        return self._clock_at(self._place_of(node))

    def last_slot_of(self, node: int) -> int:
        place = self._place_of(node)
        return place.run_slot(place.slots_through(self.closed))

    def first(self) -> int:
        self._update()
        slot = min(self._timetable.first(), self._air.first)
        if self.jammer.upcoming < slot and (self.hears_jams or self._air.just_reached):
            return self.jammer.upcoming
        return slot

    @property
    def anything_ahead(self) -> bool:
        self._update()
        return min(self._air.first, self._timetable.first()) < FOREVER

    @property
    def hears_jams(self) -> bool:
        return self._on_collision != "quiet" and bool(self._listening)

    def close(self, jammed: bool, settled: bool, now: int) -> Closing:
        air, time, loads = self._air, self.closed - 1, self.queues.loads if self.queues else {}
        due, sent = self._timetable.take(self.closed), False
        if jammed:
            air.jam(time, [*due, *(self._listening if self.hears_jams else ())])
        for place in due:
            for number in self._clock_at(place).senders():
                node, sent = self._seats.node_of(number), True
                air.send(time, node, number, loads.get(node, ()))
        if sent and not self.queues:
            self._keep_totals()
        spent = [
            batch for place in due if not place.busy for batch in self._clocks[place.number].follow("quiet")
        ]
        return self._decide(spent, settled, now) if air.first == self.closed else Closing(spent)

    def end(self) -> int | None:
        self._air.end(self.closed)
        return self._air.first if self.queues and self._air.first < FOREVER else None

    def drain(self, now: int) -> Closing:
        return self._decide([], False, now)

    def totals(self) -> dict[str, int]:
        return self._totals or super().totals()

    def _decide(self, spent: list[Batch], settled: bool, now: int) -> Closing:
        frames, freed = self._air.decide()
        if not (frames or freed):
            return Closing(spent)
        if frames:
            self._reports.frames(self.closed, frames, 0, now)
        through = [frame for frame in frames if not frame.cause]
        if not self.queues and frames and self._wins(frames[0].time + 1, through):
            return Closing(())
        for frame in through:
            self._delivered[self._place_of(frame.node)].append(self._seats.packets[frame.packet])
        delivered: list[ServedPacket] = []
        for place in freed:
            delivered += self._free(place, spent)
        hopeless = self._deadlock.found(self.closed, frames, not delivered and self._only_stuck(settled))
        return Closing(spent, delivered, bool(through), len(through) < len(frames), None, hopeless)

    def _free(self, place: Place, spent: list[Batch]) -> list[ServedPacket]:
        """Tell a place of its busy slot. Return the packets that it delivered there."""
        clock, delivered = self._clocks[place.number], self._delivered.pop(place, [])
        clock.closed = place.busy_slot
        for packet in delivered:
            clock.deliver(packet)
        spent += clock.follow(self._on_success if place.heard_success else self._on_collision)
        self._touched.add(place)
        if self.queues:
            self.queues.free(place, (packet.seat for packet in delivered))
        elif self.unwoken:
            self.unwoken.open(place)
        return delivered

    def _keep_totals(self) -> None:
        totals = self._totals_at[self.closed] = super().totals()
        totals["listens"] += sum(
            self.clock(each.seat).listened(each) for each in self._seats.packets.values()
        )

    def _wins(self, began: int, through: list[Frame]) -> bool:
        """The frames of a wakeup are equally long, so those that leave the air together began together."""
        totals = self._totals_at.pop(began)
        if through:
            self.winner, self._totals = through[0].packet, totals
        return bool(through)

    def _place_of(self, node: int) -> Place:
        return self._air.places[self._air.layout.place_of[node]]

    def _clock_at(self, place: Place) -> Intents:
        self._touched.add(place)
        clock = self._clocks[place.number]
        clock.closed = place.slots_through(self.closed)
        return clock

    def _update(self) -> None:
        for place in self._touched:
            if not place.is_held(self.closed):
                clock = self._clocks[place.number]
                self._timetable.enter(place, clock.first())
                (self._listening.add if clock.any_listens else self._listening.discard)(place)
        self._touched.clear()
