"""The packets' side of a trial: who is being asked, what they have declared, and what each gets to hear.

- An intent counts in the slot that it names or not at all. Until that slot closes, nothing reveals it.
- A batch is asked again when the slots that it has covered are closed, whatever happened in them.
- Only a packet that listens in a slot is told its signal. One that is not quiet cuts its offer short.
- Under `drop`, an answer that comes too late to have its effect makes the trial unfaithful.
"""

from collections.abc import Sequence

from channel_server.channel.agenda import Agenda, Batch, Packet, Slot
from channel_server.channel.countdowns import Countdowns
from channel_server.channel.lateness import Lateness
from channel_server.channel.seats import Seats
from channel_server.rules import Rules
from channel_server.wire import FOREVER


class Intents:
    def __init__(self, rules: Rules, seats: Seats, lateness: Lateness | None) -> None:
        self.agenda, self.countdowns = Agenda(), Countdowns()
        self.listeners: dict[Packet, None] = {}  # in the slot after `closed`
        self.to_ask: list[Batch] = []  # for the caller to take
        self.dropped: list[Packet] = []  # likewise
        self.closed = self.unanswered = self.stuck = self.listens = 0
        self.last_signal = 0  # the last slot that was not quiet to a listener
        self.final = False  # no slot follows `closed`
        self.faithful = True
        self._lookahead, self._leaves = rules.lookahead, not rules.wakeup
        self._seats, self._lateness = seats, lateness

    @property
    def first(self) -> int:
        """The next slot in which anything was declared to happen."""
        return min(self.agenda.first(), self.countdowns.first)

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
        batch.asked_ns = now
        self.unanswered += 1
        self.to_ask.append(batch)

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
        self, packet: Packet, last: int, sends: tuple[int, ...], listen: int, then: str, now: int
    ) -> None:
        """The same for a packet that may listen. `last` is `packet.covered` if the offer has no slot."""
        born, agenda, closed = packet.born, self.agenda, self.closed
        if self._lateness:
            self._judge(packet, last, sends[0] if sends else FOREVER, now)
            unheard = 0 < listen <= self.last_signal - born
            self.faithful &= not (unheard or (then == "end" and self._leaves and born + last < closed))
        if then == "end" and not self._leaves:
            last, then = FOREVER, "more"
        if then == "countdown" and born + last <= closed:
            then = "more"  # too late to be put off
        elif then == "countdown":  # the slot of its send is not known yet
            packet.countdown, last, sends = last - listen, FOREVER, sends[:-1]
        had_slots = last > packet.covered
        packet.covered, packet.through, packet.signal = last, 0, "quiet"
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

    def remove(self, packet: Packet) -> None:
        """Forget a packet that was delivered, or that the trial has outlasted."""
        self.agenda.withdraw(packet)
        self.stuck -= packet.then == "sending"
        if packet in self.listeners or (
            packet.then == "countdown" and packet.born + packet.listens_from <= self.closed
        ):
            self._stop_listening(packet)

    def senders(self) -> list[int]:
        """The numbers of the packets that send in the slot `closed`."""
        while self.countdowns.first == self.closed:  # from here on it is a listener that sends
            packet = self.countdowns.take_first()
            packet.covered, packet.then = self.closed - packet.born, "more"
            packet.sends = (packet.covered,)
            self.listeners[packet] = self.agenda[self.closed].batches[packet] = None
            self.agenda[self.closed].senders.append(packet.number)
        slot = self.agenda.get(self.closed)
        return list(slot.senders) if slot else []

    def follow(self, signal: str) -> list[Batch]:
        """Return those whose intents have run out, now that the slot `closed` has had that signal."""
        spent: list[Batch] = []
        if signal != "quiet":
            self.last_signal = self.closed
            self.countdowns.put_off()
            for packet in list(self.listeners):
                self.agenda.withdraw(packet)
                self._stop_listening(packet)
                packet.covered, packet.signal, packet.sends = self.closed - packet.born, signal, ()
                spent.append(packet)
        slot = self.agenda.pop(self.closed, None) or Slot()
        self.stuck += slot.stuck
        for batch in slot.batches:
            if not isinstance(batch, Packet):
                spent.append(batch)
            elif batch.born + batch.covered > self.closed:
                self._listen(batch)
            elif self._spend(batch):
                spent.append(batch)
        return spent

    def _spend(self, packet: Packet) -> bool:
        """Close a packet's finished offer. Return False if the packet gave up."""
        if packet in self.listeners:
            self._stop_listening(packet)
        if packet.then == "stuck":
            packet.then = "sending"
            self.stuck += 1
        elif packet.then == "end":
            self.dropped.append(packet)
        return packet.then != "end"

    def _listen(self, packet: Packet) -> None:
        if packet.then == "countdown":
            self.countdowns.add(packet, packet.born + packet.listens_from + packet.countdown)
        else:
            self.listeners[packet] = None

    def _stop_listening(self, packet: Packet) -> None:
        self.listeners.pop(packet, None)
        age = min(packet.covered, self.closed - packet.born)
        slots = age - packet.listens_from + 1 - (age >= packet.listens_from and age in packet.sends[-1:])
        packet.listens += slots
        self.listens += slots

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
