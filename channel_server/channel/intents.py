"""The nodes of one clock: who is being asked, what they have declared, and what each gets to hear.

A slot here is always one of theirs. Only in a room is it also the run's.

- An intent counts in the slot that it names or not at all. Until that slot closes, nothing reveals it.
- A batch is asked again when the slots that it has covered are closed, whatever happened in them.
- Only a packet that listens in a slot is told its signal. One that is not quiet cuts its offer short.
- Under `drop`, an answer that comes too late to have its effect makes the trial unfaithful.
"""

from collections.abc import Sequence
from typing import NamedTuple

from channel_server.channel.agenda import Agenda, Batch, ServedPacket, ServedStation
from channel_server.channel.countdowns import Countdowns
from channel_server.channel.lateness import Lateness
from channel_server.channel.ledger import Ledger
from channel_server.channel.seats import Seats
from channel_server.queues import Queues
from channel_server.rules import Rules
from channel_server.wire import FOREVER

INSTANT = "end", "await", "drop"  # what may follow an offer and takes no slot


class CheckedOffer(NamedTuple):
    """A checked answer of a packet that may listen. docs/wire.md explains the fields."""

    last: int  # the last age before it, if it has no slot
    sends: tuple[int, ...]
    listen: int
    then: str


class Intents:
    def __init__(
        self, rules: Rules, seats: Seats, queues: Queues | None, ledger: Ledger, lateness: Lateness | None
    ) -> None:
        self.agenda, self.countdowns = Agenda(), Countdowns()
        self.listeners: dict[ServedPacket, None] = {}  # in the slot after `closed`
        self.closed = 0  # their last slot that is over
        self._last_signal = 0  # the last that was not quiet to a listener
        self._lookahead, self._leaves = rules.lookahead, not rules.wakeup
        self._seats, self._queues, self._ledger, self._lateness = seats, queues, ledger, lateness
        self._counted_down: list[ServedPacket] = []  # in the slot `closed`

    @property
    def any_listens(self) -> bool:
        return bool(self.listeners) or self.countdowns.first < FOREVER

    def first(self) -> int:
        """The next slot in which one of them sends or must be asked, if all stays quiet."""
        return min(self.agenda.first(), self.countdowns.first)

    def ask(self, batch: Batch, now: int) -> None:
        """Note that the batch's next intents are wanted. The caller sends the question."""
        ledger = self._ledger
        if batch.lost:
            ledger.faithful = False
            return
        # A batch that has fallen behind may cover the slots that it missed as well, and so catch up.
        # After the last slot it covers no more, and can only say whether it was dropped.
        through = self.closed - batch.born + (0 if ledger.final else self._lookahead)
        batch.through = through if through < FOREVER else FOREVER
        batch.asked, batch.asked_ns, batch.asked_in = True, now, ledger.openings
        if self._queues and isinstance(batch, ServedStation):
            batch.turn, batch.queued = batch.turn + 1, self._queues.length(batch.seat)
        ledger.unanswered += 1
        ledger.to_ask.append(batch)

    def resume(self, station: ServedStation, now: int) -> None:
        """Ask a station that has offered nothing for the slots so far."""
        station.covered = self.closed
        self.ask(station, now)

    def accept(self, batch: Batch, last: int, sends: Sequence[int], stuck: Sequence[int], now: int) -> None:
        """Seal a checked plan for the ages after `batch.covered` through `last`."""
        born, agenda, closed = batch.born, self.agenda, self.closed
        if self._lateness:
            self._judge(batch, last, sends[0] if sends else FOREVER, now)
        batch.covered = last
        self._answered(batch)
        if sends:
            pairs = iter(sends)
            for age, member in zip(pairs, pairs, strict=True):
                if born + age > closed:
                    agenda[born + age].senders.append(batch.number + member)
            for age in stuck:
                agenda[max(born + age, closed + 1)].stuck += 1
        if born + last <= closed:
            self._catch_up(batch, now)
        elif last != FOREVER:
            agenda[born + last].batches[batch] = None

    def accept_offer(self, packet: ServedPacket, offer: CheckedOffer, now: int) -> None:
        """The same for a packet that may listen."""
        if self._lateness:
            self._judge(packet, offer.last, offer.sends[0] if offer.sends else FOREVER, now)
            self._judge_offer(packet, offer, now)
        self._answered(packet)
        covered = packet.covered
        self._note(packet, offer)
        self._enter(packet)
        if packet.born + packet.covered <= self.closed and self._spend(packet) and packet.covered > covered:
            self._catch_up(packet, now)

    def abandon(self, batch: Batch) -> None:
        """Go on without a batch whose process is gone."""
        batch.lost = True
        if batch.asked:
            self._answered(batch)

    def senders(self) -> list[int]:
        """The numbers of the packets that send in the slot `closed`."""
        slot, ending = self.agenda.get(self.closed), self._counted_down
        while self.countdowns.first == self.closed:
            ending.append(packet := self.countdowns.take_first())
            packet.covered, packet.sends = self.closed - packet.born, ()
        if slot and self._seats.stations:
            stations = (each for each in slot.batches if isinstance(each, ServedStation))
            ending = ending + [each for each in stations if each.will_send and each.covered == self.closed]
        senders = [*slot.senders] if slot else []
        for packet in ending:
            packet.sent = not isinstance(packet, ServedStation) or packet.holds_since > 0
            if packet.sent:
                senders.append(packet.number)
        return senders

    def deliver(self, packet: ServedPacket) -> None:
        """Record that its frame got through. A packet is finished then, and a station is asked again."""
        if isinstance(packet, ServedStation):
            packet.delivered = True
            return
        self.stop_listening(packet)
        self._ledger.stuck -= packet.then == "sending"
        if packet.sent:
            self._counted_down.remove(packet)
        else:
            self.agenda.withdraw(packet)

    def follow(self, signal: str) -> list[Batch]:
        """Return those whose intents have run out, now that the slot `closed` has had that signal."""
        told, self._counted_down = self._counted_down, []
        if signal != "quiet":
            self._last_signal = self.closed
            self.countdowns.put_off()
            for packet in self.listeners:
                self.agenda.withdraw(packet)
            told += self.listeners
        for packet in told:
            self.stop_listening(packet)
            packet.covered, packet.signal, packet.sends = self.closed - packet.born, signal, ()
        spent: list[Batch] = [*told]
        if slot := self.agenda.pop(self.closed, None):
            self._ledger.stuck += slot.stuck
            for batch in slot.batches:
                if not isinstance(batch, ServedPacket):
                    spent.append(batch)
                elif batch.born + batch.covered > self.closed:
                    self._listen(batch)
                elif self._spend(batch):
                    spent.append(batch)
        return spent

    def listened(self, packet: ServedPacket) -> int:
        """If it is listening: in how many of its offer's slots it has done so without sending."""
        if not packet.listening:
            return 0
        age = min(packet.covered, self.closed - packet.born)
        return age - packet.listens_from + 1 - _sent_at(packet, age)

    def stop_listening(self, packet: ServedPacket) -> None:
        """If it was listening, count those slots."""
        if not packet.listening:
            return
        slots, packet.listening = self.listened(packet), False
        self.listeners.pop(packet, None)
        self._ledger.listens += slots
        if isinstance(packet, ServedStation):
            age = min(packet.covered, self.closed - packet.born)
            held = age - packet.holds_since + 1 - _sent_at(packet, age) if packet.holds_since else 0
            with_packet = max(0, min(slots, held))
            packet.idle_listens, slots = packet.idle_listens + slots - with_packet, with_packet
        packet.listens += slots

    def _answered(self, batch: Batch) -> None:
        batch.asked = False
        self._ledger.unanswered -= 1

    def _note(self, packet: ServedPacket, offer: CheckedOffer) -> None:
        """Keep an offer with its packet. The sends that are kept are those whose slots are certain."""
        packet.covered, packet.sends, packet.listens_from, then = offer
        packet.signal, packet.sent = "quiet", False
        if isinstance(packet, ServedStation):  # whether it has a packet to send is not known yet
            packet.will_send, packet.delivered, packet.sends = bool(offer.sends), False, ()
        if then == "end" and (isinstance(packet, ServedStation) or not self._leaves):  # it only falls silent
            packet.covered, then = FOREVER, "more"
        elif then == "countdown" and packet.born + offer.last <= self.closed:  # too late to be put off
            then = "more"
        elif then == "countdown":  # the slot of its send is not known yet
            packet.countdown = offer.last - offer.listen
            packet.covered = FOREVER
            packet.sends = packet.sends[:-1]
        if packet.then != "sending":
            packet.then = then

    def _enter(self, packet: ServedPacket) -> None:
        """Enter the slots in which its offer sends, begins to listen and ends, unless they are closed."""
        born, agenda, closed, listen = packet.born, self.agenda, self.closed, packet.listens_from
        for age in packet.sends:
            if born + age > closed:
                agenda[born + age].senders.append(packet.number)
        if listen and born + listen - 1 > closed:
            agenda[born + listen - 1].batches[packet] = None
        elif listen:
            self._listen(packet)
        if closed < born + packet.covered and packet.covered != FOREVER:
            agenda[born + packet.covered].batches[packet] = None

    def _spend(self, packet: ServedPacket) -> bool:
        """Close a packet's finished offer. Return whether it is to be asked for another."""
        self.stop_listening(packet)
        if packet.then == "stuck":
            packet.then = "sending"
            self._ledger.stuck += 1
        elif packet.then in INSTANT:
            self._ledger.instant.append(packet)
        return packet.then not in INSTANT

    def _listen(self, packet: ServedPacket) -> None:
        packet.listening = True
        if packet.then == "countdown":
            self.countdowns.add(packet, packet.born + packet.listens_from + packet.countdown)
        else:
            self.listeners[packet] = None

    def _catch_up(self, batch: Batch, now: int) -> None:
        """Ask a late batch again. After the last slot, do so only while its answer could mark the trial."""
        behind = batch.born + batch.covered < self.closed
        if not self._ledger.final or (self._ledger.faithful and (behind or self._leaves)):
            self.ask(batch, now)

    def _judge(self, batch: Batch, last: int, first_send: int, now: int) -> None:
        """Under `drop`, time an answer, and mark the trial if a send in it has missed its slot."""
        assert self._lateness
        self._lateness.measure(batch, last, self.closed, now)
        if batch.born + first_send <= self.closed:
            self._ledger.faithful = False
            self._lateness.missed_a_send(len(self._seats.batches), now)
        elif batch.born + last > self.closed:
            self._lateness.caught_up()

    def _judge_offer(self, packet: ServedPacket, offer: CheckedOffer, now: int) -> None:
        """Mark the trial if a late packet has missed a signal, or its node's queue has gone on without it."""
        assert self._lateness
        last, _, listen, then = offer
        over = packet.born + last < self.closed
        overtaken = over or (last == packet.covered and packet.asked_in != self._ledger.openings)
        harmful = then == "drop" or (then == "end" and self._leaves)
        if (
            isinstance(packet, ServedStation)
            and self._queues
            and self._queues.length(packet.seat) != packet.queued
        ):
            harmful, overtaken = True, overtaken or last <= self.closed
        if harmful and overtaken and packet.born + packet.covered >= self.closed:
            self._lateness.count(packet, 1, now)  # though no slot has closed without it
        missed_a_signal = 0 < listen <= self._last_signal - packet.born
        self._ledger.faithful &= not ((harmful and overtaken) or missed_a_signal)


def _sent_at(packet: ServedPacket, age: int) -> bool:
    return packet.sent or (age >= packet.listens_from and age in packet.sends[-1:])
