"""The packets' side of a trial: who is being asked, what they have declared, and what each gets to hear.

- An intent counts in the slot that it names or not at all. Until that slot closes, nothing reveals it.
- A batch is asked again when the slots that it has covered are closed, whatever happened in them.
- Only a packet that listens in a slot is told its signal. One that is not quiet cuts its offer short.
- Under `drop`, an answer that comes too late to have its effect makes the trial unfaithful.
"""

from collections.abc import Sequence

from channel_server.channel.agenda import Agenda, Batch, Single, Slot
from channel_server.channel.lateness import Lateness
from channel_server.channel.seats import Seats
from channel_server.rules import FIRST, Rules
from channel_server.wire import FOREVER


class Intents:
    def __init__(self, rules: Rules, seats: Seats, lateness: Lateness | None) -> None:
        self.agenda = Agenda()
        self.listeners: dict[Single, None] = {}  # in the slot after `closed`
        self.to_ask: list[Batch] = []  # for the caller to take
        self.dropped: list[Single] = []  # likewise
        self.closed = self.unanswered = self.stuck = self.listens = 0
        self.last_signal = 0  # the last slot that was not quiet to a listener
        self.last_slot = False  # no slot follows `closed`
        self.faithful = True
        self._lookahead, self._leaves = rules.lookahead, rules.until != FIRST
        self._seats, self._lateness = seats, lateness

    def ask(self, batch: Batch, now: int) -> None:
        if batch.lost:
            self.faithful = False
            return
        # A batch that has fallen behind may cover the slots that it missed as well, and so catch up.
        # After the last slot it covers no more, and can only say whether it was dropped.
        through = self.closed - batch.born + (0 if self.last_slot else self._lookahead)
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
            packet, pairs = batch.packet, iter(sends)
            for age, member in zip(pairs, pairs, strict=True):
                if born + age > closed:
                    agenda[born + age].senders.append(packet + member)
            for age in stuck:
                agenda[max(born + age, closed + 1)].stuck += 1
        if born + last <= closed:
            self._catch_up(batch, now)
        elif last != FOREVER:
            agenda[born + last].batches[batch] = None

    def accept_offer(
        self, single: Single, last: int, sends: tuple[int, ...], listen: int, then: str, now: int
    ) -> None:
        """The same for a packet that may listen. `last` is `single.covered` if the offer has no slot."""
        born, agenda, closed = single.born, self.agenda, self.closed
        if self._lateness:
            self._judge(single, last, sends[0] if sends else FOREVER, now)
            unheard = 0 < listen <= self.last_signal - born
            self.faithful &= not (unheard or (then == "end" and self._leaves and born + last < closed))
        if then == "end" and not self._leaves:
            last, then = FOREVER, "more"
        had_slots = last > single.covered
        single.covered, single.through, single.signal = last, 0, "quiet"
        single.sends, single.listens_from = sends, listen
        if single.then != "sending":
            single.then = then
        self.unanswered -= 1
        for age in sends:
            if born + age > closed:
                agenda[born + age].senders.append(single.packet)
        if listen and born + listen - 1 > closed:
            agenda[born + listen - 1].batches[single] = None
        elif listen:
            self.listeners[single] = None
        if born + last > closed:
            if last != FOREVER:
                agenda[born + last].batches[single] = None
        elif self._spend(single) and had_slots:
            self._catch_up(single, now)

    def abandon(self, batch: Batch) -> None:
        """Go on without a batch whose process is gone."""
        batch.lost = True
        if batch.through:
            batch.through = 0
            self.unanswered -= 1

    def remove(self, single: Single) -> None:
        """Forget a packet that was delivered, or that the trial has outlasted."""
        self.agenda.withdraw(single)
        self.stuck -= single.then == "sending"
        if single in self.listeners:
            self._stop_listening(single)

    def follow(self, slot: Slot, signal: str) -> list[Batch]:
        """Return those whose intents have run out, now that `slot` has closed with that signal."""
        spent: list[Batch] = []
        if signal != "quiet":
            self.last_signal = self.closed
            for single in list(self.listeners):
                self.agenda.withdraw(single)
                slot.batches.pop(single, None)
                self._stop_listening(single)
                single.covered, single.signal, single.sends = self.closed - single.born, signal, ()
                spent.append(single)
        self.stuck += slot.stuck
        for batch in slot.batches:
            if not isinstance(batch, Single):
                spent.append(batch)
            elif batch.born + batch.covered > self.closed:
                self.listeners[batch] = None
            elif self._spend(batch):
                spent.append(batch)
        return spent

    def _spend(self, single: Single) -> bool:
        """Its offer has run its course. Return whether it goes on."""
        if single in self.listeners:
            self._stop_listening(single)
        if single.then == "stuck":
            single.then = "sending"
            self.stuck += 1
        elif single.then == "end":
            self.dropped.append(single)
        return single.then != "end"

    def _stop_listening(self, single: Single) -> None:
        del self.listeners[single]
        age = min(single.covered, self.closed - single.born)
        slots = age - single.listens_from + 1 - (age >= single.listens_from and age in single.sends[-1:])
        single.listens += slots
        self.listens += slots

    def _catch_up(self, batch: Batch, now: int) -> None:
        """Ask a late batch again. After the last slot, do so only while its answer could mark the trial."""
        behind = batch.born + batch.covered < self.closed
        if not self.last_slot or (self.faithful and (behind or self._leaves)):
            self.ask(batch, now)

    def _judge(self, batch: Batch, last: int, first_send: int, now: int) -> None:
        assert self._lateness
        self._lateness.measure(batch, last, self.closed, now)
        if batch.born + first_send <= self.closed:
            self.faithful = False
            self._lateness.missed_a_send(len(self._seats.batches), now)
        elif batch.born + last > self.closed:
            self._lateness.caught_up()
