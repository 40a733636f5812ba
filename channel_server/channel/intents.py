"""The packets' side of a trial: who is being asked, what they have declared, and what each gets to hear.

- An intent counts in the slot that it names or not at all. Until that slot closes, nothing reveals it.
- A batch is asked again when the slots that it has covered are closed, whatever happened in them.
- Only a packet that listens in a slot is told its signal. One that is not quiet cuts its offer short.
- Under `drop`, an answer that comes too late to have its effect makes the trial unfaithful.
"""

from collections.abc import Sequence

from channel_server.channel.agenda import Agenda, Batch, ServedPacket, ServedStation
from channel_server.channel.countdowns import Countdowns
from channel_server.channel.lateness import Lateness
from channel_server.channel.seats import Seats
from channel_server.queues import Queues
from channel_server.rules import Rules
from channel_server.wire import FOREVER

INSTANT = "end", "await", "drop"  # what may follow an offer and takes no slot


class Intents:
    def __init__(self, rules: Rules, seats: Seats, queues: Queues | None, lateness: Lateness | None) -> None:
        self.agenda, self.countdowns = Agenda(), Countdowns()
        self.listeners: dict[ServedPacket, None] = {}  # in the slot after `closed`
        self.to_ask: list[Batch] = []  # for the caller to take
        self.instant: list[ServedPacket] = []  # that have given up, or stations that await or drop a packet
        self.openings = 0  # how often the channel has gone on with opening a slot
        self.closed = self.unanswered = self.stuck = self.listens = 0
        self.last_signal = 0  # the last slot that was not quiet to a listener
        self.final = False  # no slot follows `closed`
        self.faithful = True
        self._lookahead, self._leaves = rules.lookahead, not rules.wakeup
        self._seats, self._queues, self._lateness = seats, queues, lateness
        self._counted_down: list[ServedPacket] = []  # in the slot `closed`

    @property
    def any_may_listen(self) -> bool:
        return bool(self.listeners or self.unanswered) or self.countdowns.first < FOREVER

    def ask(self, batch: Batch, now: int) -> None:
        """Note that the batch's next intents are wanted. The caller sends the question."""
        if batch.lost:
            self.faithful = False
            return
        # A batch that has fallen behind may cover the slots that it missed as well, and so catch up.
        # After the last slot it covers no more, and can only say whether it was dropped.
        through = self.closed - batch.born + (0 if self.final else self._lookahead)
        batch.through = through if through < FOREVER else FOREVER
        batch.asked_ns, batch.asked_in = now, self.openings
        if self._queues and isinstance(batch, ServedStation):
            batch.turn, batch.queued = batch.turn + 1, self._queues.length(batch.seat)
        self.unanswered += 1
        self.to_ask.append(batch)

    def resume(self, station: ServedStation, now: int) -> None:
        """Ask a station that has offered nothing for the slots so far."""
        station.covered = self.closed
        self.ask(station, now)

    def take_instant(self) -> list[ServedPacket]:
        instant, self.instant = self.instant, []
        return instant

    def accept(self, batch: Batch, last: int, sends: Sequence[int], stuck: Sequence[int], now: int) -> None:
        """Seal a checked plan for the ages after `batch.covered` through `last`."""
        born, agenda, closed = batch.born, self.agenda, self.closed
        if self._lateness:
            self._judge(batch, last, sends[0] if sends else FOREVER, now)
        batch.covered, batch.through = last, 0
        self.unanswered -= 1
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

    def accept_offer(
        self, packet: ServedPacket, last: int, sends: tuple[int, ...], listen: int, then: str, now: int
    ) -> None:
        """The same for a packet that may listen. `last` is `packet.covered` if the offer has no slot."""
        born, agenda, closed = packet.born, self.agenda, self.closed
        if self._lateness:
            self._judge(packet, last, sends[0] if sends else FOREVER, now)
            self._judge_offer(packet, last, listen, then, now)
        if isinstance(packet, ServedStation):
            packet.tries, packet.delivered, sends = bool(sends), False, ()
        if then == "end" and (isinstance(packet, ServedStation) or not self._leaves):
            last, then = FOREVER, "more"
        if then == "countdown" and born + last <= closed:
            then = "more"  # too late to be put off
        elif then == "countdown":  # the slot of its send is not known yet
            packet.countdown, last, sends = last - listen, FOREVER, sends[:-1]
        had_slots = last > packet.covered
        packet.covered, packet.through, packet.signal, packet.sent = last, 0, "quiet", False
        packet.sends, packet.listens_from = sends, listen
        if packet.then != "sending":
            packet.then = then
        self.unanswered -= 1
        for age in sends:
            if born + age > closed:
                agenda[born + age].senders.append(packet.number)
        if listen and born + listen - 1 > closed:
            agenda[born + listen - 1].batches[packet] = None
        elif listen:
            self._listen(packet)
        if born + last > closed:
            if last != FOREVER:
                agenda[born + last].batches[packet] = None
        elif self._spend(packet) and had_slots:
            self._catch_up(packet, now)

    def abandon(self, batch: Batch) -> None:
        """Go on without a batch whose process is gone."""
        batch.lost = True
        if batch.through:
            batch.through = 0
            self.unanswered -= 1

    def senders(self) -> list[int]:
        """The numbers of the packets that send in the slot `closed`."""
        slot, ending = self.agenda.get(self.closed), self._counted_down
        while self.countdowns.first == self.closed:
            ending.append(packet := self.countdowns.take_first())
            packet.covered, packet.sends = self.closed - packet.born, ()
        if slot and self._seats.stations:
            stations = (each for each in slot.batches if isinstance(each, ServedStation))
            ending = ending + [each for each in stations if each.tries and each.covered == self.closed]
        senders = [*slot.senders] if slot else []
        for packet in ending:
            packet.sent = not isinstance(packet, ServedStation) or packet.holds_since > 0
            if packet.sent:
                senders.append(packet.number)
        return senders

    def deliver(self, packet: ServedPacket) -> None:
        """It has succeeded in the slot `closed`. Only a station goes on."""
        if isinstance(packet, ServedStation):
            packet.delivered = True
            return
        self.stop_listening(packet)
        self.stuck -= packet.then == "sending"
        if packet.sent:
            self._counted_down.remove(packet)
        else:
            self.agenda.withdraw(packet)

    def follow(self, signal: str) -> list[Batch]:
        """Return those whose intents have run out, now that the slot `closed` has had that signal."""
        told, self._counted_down = self._counted_down, []
        if signal != "quiet":
            self.last_signal = self.closed
            self.countdowns.put_off()
            for packet in self.listeners:
                self.agenda.withdraw(packet)
            told += self.listeners
        for packet in told:
            self.stop_listening(packet)
            packet.covered, packet.signal, packet.sends = self.closed - packet.born, signal, ()
        spent: list[Batch] = [*told]
        if slot := self.agenda.pop(self.closed, None):
            self.stuck += slot.stuck
            for batch in slot.batches:
                if not isinstance(batch, ServedPacket):
                    spent.append(batch)
                elif batch.born + batch.covered > self.closed:
                    self._listen(batch)
                elif self._spend(batch):
                    spent.append(batch)
        return spent

    def stop_listening(self, packet: ServedPacket) -> None:
        """If it was listening, count the slots in which it did so without sending."""
        if not packet.listening:
            return
        packet.listening = False
        self.listeners.pop(packet, None)
        age = min(packet.covered, self.closed - packet.born)
        sent = packet.sent or (age >= packet.listens_from and age in packet.sends[-1:])
        slots = age - packet.listens_from + 1 - sent
        self.listens += slots
        if isinstance(packet, ServedStation):
            with_packet = max(0, min(slots, age - packet.holds_since + 1 - sent)) if packet.holds_since else 0
            packet.idle_listens, slots = packet.idle_listens + slots - with_packet, with_packet
        packet.listens += slots

    def _spend(self, packet: ServedPacket) -> bool:
        """Close a packet's finished offer. Return whether it is to be asked for another."""
        self.stop_listening(packet)
        if packet.then == "stuck":
            packet.then = "sending"
            self.stuck += 1
        elif packet.then in INSTANT:
            self.instant.append(packet)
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
        if not self.final or (self.faithful and (behind or self._leaves)):
            self.ask(batch, now)

    def _judge(self, batch: Batch, last: int, first_send: int, now: int) -> None:
        """Under `drop`, time an answer, and mark the trial if a send in it has missed its slot."""
        assert self._lateness
        self._lateness.measure(batch, last, self.closed, now)
        if batch.born + first_send <= self.closed:
            self.faithful = False
            self._lateness.missed_a_send(len(self._seats.batches), now)
        elif batch.born + last > self.closed:
            self._lateness.caught_up()

    def _judge_offer(self, packet: ServedPacket, last: int, listen: int, then: str, now: int) -> None:
        """Mark the trial if a late packet has missed a signal, or its node's queue has gone on without it."""
        assert self._lateness
        over = packet.born + last < self.closed
        overtaken = over or (last == packet.covered and packet.asked_in != self.openings)
        harmful = then == "drop" or (then == "end" and self._leaves)
        if (
            isinstance(packet, ServedStation)
            and self._queues
            and self._queues.length(packet.seat) != packet.queued
        ):
            harmful, overtaken = True, overtaken or last <= self.closed
        if harmful and overtaken and packet.born + packet.covered >= self.closed:
            self._lateness.count(packet, 1, now)  # though no slot has closed without it
        self.faithful &= not ((harmful and overtaken) or 0 < listen <= self.last_signal - packet.born)
