"""The steps for the wire's optional part on stations."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

from channel_server.rules import SIGNALS
from channel_server.serving.answers import check_station_offer
from channel_server.wire import FOREVER, Message
from emu.checks.conform.conversation import Failed
from emu.checks.conform.listening import Listening
from emu.checks.conform.lives import OLDEST, ListeningLife
from emu.checks.conform.part import Steps, Unchecked
from emu.checks.conform.seeds import NODES, NUMBER, SEEDS

MAX_EMPTY_OFFERS = 1000  # in a row
GAPS = 3, 0, 9  # in turn, the slots for which a queue that has run empty stays so


@dataclass
class StationLife(ListeningLife):
    """It is asked with `station` and `outcome`. Its queue depends only on what it does in each slot."""

    noun: ClassVar[str] = "station"
    endless: bool = True
    delivers: bool = True  # some of its sends succeed
    overlapped: bool = False  # and each of those comes with a collision's signal, as it can on the radio
    deliveries: int = field(init=False, default=0)
    needless_await: str = field(init=False, default="")  # its first with a packet queued, and the question
    drops: int = field(init=False, default=0)  # of which an `outcome` has told it
    _queued: int = field(init=False, default=0)  # unless the queue is endless
    _refills: int = field(init=False, default=0)
    _refill_slot: int = field(init=False, default=1 + GAPS[0])
    _sent: bool = field(init=False, default=False)
    _delivered: bool = field(init=False, default=False)
    _dropped: int = field(init=False, default=0)  # since the last slot
    _empty_offers: int = field(init=False, default=0)

    def question(self, through: int) -> Message:
        place, queued = (self.talk.trial, 0, len(self.questions) + 1), self._length
        if self.questions:
            return "outcome", *place, self.age, through, self._signal, self._sent, self._delivered, queued
        return "station", *place, through, self.cost, self.seed, self.feedback, NUMBER, NODES, queued

    @property
    def _length(self) -> int:
        return FOREVER if self.endless else self._queued

    async def _answer(self, question: Message) -> Message:
        self.drops += bool(self._answers) and self._answers[-1][1][-1] == "drop"
        return await super()._answer(question)

    def _follow(self, answer: Message, through: int) -> None:
        last, sends, listen, then = answer[7:]
        check_station_offer(self.age + 1, last, sends, listen, then, through)
        self._empty_offers = 0 if last > self.age else self._empty_offers + 1
        if self._empty_offers > MAX_EMPTY_OFFERS:
            wanted = f"an offer with a slot in it, after {MAX_EMPTY_OFFERS:,} empty ones in a row"
            raise Failed(wanted, self.talk.show(answer))
        self._signal, self._sent, self._delivered = "quiet", False, False
        if then == "await":
            if self.questions[-1][-1] and not self.needless_await:
                self.needless_await = self._source(self.age + 1)
            while not self._open_slot():
                self._pass_slot(sends=False)
        elif then == "drop":
            self._drop()
        elif then == "end":
            while self.age < OLDEST:
                self._pass_slot(sends=False)
        else:
            super()._follow(answer, through)

    def _drop(self) -> None:
        if self._length:
            self._dropped += 1
            self._take_packet()
        if self.endless and not self.delivers and self.age % 2:
            self._pass_slot(sends=False)  # as under --late drop

    def _open_slot(self) -> bool:
        """Let the next slot's packets arrive. Return whether the station has one."""
        if self._refill_slot == self.age + 1:
            self._refills, self._refill_slot = self._refills + 1, FOREVER
            self._queued = 2 - self._refills % 2
        return self._length > 0

    def _take_packet(self) -> None:
        if not self.endless:
            self._queued -= 1
            if not self._queued:
                self._refill_slot = self.age + 1 + GAPS[self._refills % len(GAPS)]

    def _pass_slot(self, sends: bool, listens: bool = False) -> None:
        self._sent = self._open_slot() and sends
        super()._pass_slot(sends, listens)
        self._delivered = self._sent and self.delivers and self.age not in self.busy and self.age % 5 > 0
        if self._delivered:
            self.deliveries += 1
            self._take_packet()
        if self._dropped:
            self.deeds[-1] = f"drops {self._dropped} of its packets and {self.deeds[-1]}"
            self._dropped = 0

    def _sound(self, sent: bool) -> str:
        if not self._delivered:
            return super()._sound(self._sent)
        success, collision = SIGNALS[self.feedback]
        return collision if self.overlapped else success


class Stations(Listening):
    endings = (("stop",),)

    def steps(self) -> Steps:
        return {
            "a station": self.first_question,
            "`outcome`, slot by slot": self.slot_by_slot,
            "the same seed in a later trial": self.second_trial,
            "a lost `outcome`": self.lost_question,
            "a repeated `outcome`": self.repeated_questions,
            "a late `outcome`": self.late_questions,
            "room for longer offers": self.lookahead,
            "offers that are cut short": self.cut_short,
            "countdowns that are put off": self.put_off,
            "a queue that runs empty": self.empty_queue,
            "dropping a packet": self.dropping,
            "a delivery with a collision's signal": self.overlapped_delivery,
            "the last slot": self.last_slot,
            "the end of a trial": self.ending,
            "a `station` or `outcome` of the trial before": self.old_trial,
            "other seeds in a later trial": self.other_seeds,
            "a `station` after its trial": self.slept_through,
            "awaiting only an empty queue": self.needless_await,
        }

    def new_life(self, seed: int, lookahead: int = 1, disturbed: tuple[str, ...] = ("more",)) -> StationLife:
        return StationLife(self.talk, self.cost, seed, lookahead, self.feedback, disturbed=disturbed)

    async def empty_queue(self) -> None:
        await self._look_ahead(lambda seed, lookahead: replace(self.new_life(seed, lookahead), endless=False))

    async def dropping(self) -> None:
        lives = await self._look_ahead(self._failing_life)
        if not any(isinstance(life, StationLife) and life.drops for life in lives):
            raise Unchecked("it dropped none, though all its sends failed")

    async def overlapped_delivery(self) -> None:
        """A user's protocol may act on that signal. Ours do not, and all take ternary feedback."""
        ours = bool(self.protocol and self.protocol.built_in)
        feedback = "ternary" if ours else self.feedback
        if len(set(SIGNALS[feedback])) == 1:
            raise Unchecked(f"under --feedback {feedback} a collision sounds like a success")
        lives = []
        for seed in SEEDS[:3]:
            model = replace(self.new_life(seed, disturbed=()), feedback=feedback)
            lives.append(replace(model, overlapped=True))
            for life in model, lives[-1]:
                await life.live()
                await self.talk.end_trial()
            if ours:
                lives[-1].check_same(model, "as when its deliveries come with a success's signal")
        if not any(life.deliveries for life in lives):
            raise Unchecked("none of its packets was delivered")

    async def needless_await(self) -> None:
        """A run allows it, but the station then sees arrivals that its twin in Python does not."""
        for seed, endless in zip(SEEDS, (True, False, False), strict=False):
            life = replace(self.new_life(seed), endless=endless)
            await life.live()
            await self.talk.end_trial()
            if life.needless_await:
                wanted = 'its next action, since AwaitPacket() offers "await" only when `queued` is 0'
                raise Failed(wanted, life.needless_await)

    async def last_slot(self) -> None:
        """End a trial at each sort of `outcome`."""
        asked = False
        for seed, lookahead in zip(SEEDS, (1, 7), strict=False):
            model = replace(self.new_life(seed, lookahead, ("more", "countdown")), endless=False)
            await model.live()
            await self.talk.end_trial()
            sorts = {question[6:]: question[3] for question in reversed(model.questions[1:])}
            for turn in sorts.values():
                life, asked = model.again(lookahead), True
                for _ in range(turn - 1):
                    await life.ask(life.age + lookahead)
                await life.ask(through=life.age)
                await self.talk.repeat()
                await self.talk.end_trial()
        if not asked:
            raise Unchecked("its first answer was its last")

    def _seeded_life(self, seed: int) -> StationLife:
        return self._failing_life(seed, 1)

    def _failing_life(self, seed: int, lookahead: int) -> StationLife:
        return replace(self.new_life(seed, lookahead, disturbed=()), delivers=False)
