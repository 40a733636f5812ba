"""The steps that the wakeup and the listening part of the wire have in common.

A node's protocol is its own, so most steps hold the node to itself: with the same seed and signals, a packet
must do the same however it is asked.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from itertools import cycle
from typing import ClassVar, Generic, TypeVar

from channel_server.wire import FOREVER, NOBODY, Message
from emu.checks.conform.conversation import Conversation, Failed
from emu.checks.conform.lives import AGES, Life
from emu.checks.conform.seeds import SEED, SEEDS, depends_on_seed
from nodes.loading.program import Program

Steps = dict[str, Callable[[], Awaitable[None]]]
SomeLife = TypeVar("SomeLife", bound=Life)
SAME = "as before, with the same seed and signals"


class Unchecked(Exception):
    """Why a step could not put its question."""


@dataclass
class Part(ABC, Generic[SomeLife]):
    # The datagrams that can end its trials, without their trial.
    endings: ClassVar[tuple[Message, ...]] = ("wake", 0), ("wake", NOBODY), ("stop",)
    talk: Conversation
    protocol: Program | None  # None if we have no code for it
    cost: int
    first: SomeLife = field(init=False)  # the first packet, which is asked slot by slot

    @abstractmethod
    def steps(self) -> Steps:
        """In order, by their names. From the third on, each has trials of its own."""

    @abstractmethod
    def new_life(self, seed: int, lookahead: int = 1) -> SomeLife: ...

    async def first_question(self) -> None:
        self.first = self.new_life(SEED)
        await self.first.live(1, self.talk.repeat)

    async def slot_by_slot(self) -> None:
        await self.first.live()
        await self.talk.end_trial()
        await self._model()

    async def second_trial(self) -> None:
        await self._finish(self.first.again(), self.first)

    async def lost_question(self) -> None:
        model = await self._model()
        life = model.again()
        await life.live(max(len(model.questions) // 2, 1))
        await self.talk.silence(f"nothing beyond age {life.age} until it is asked")
        await self._finish(life, model)

    async def repeated_questions(self) -> None:
        model = await self._model()
        life = model.again()
        await life.live(after_each=self.talk.repeat)
        await self._finish(life, model)

    async def late_questions(self) -> None:
        async def repeat_earlier() -> None:
            if earlier := life.questions[:-1]:
                await self.talk.ignored("late copies of earlier questions", earlier[0], *earlier[1:][-1:])

        model = await self._model()
        life = model.again()
        await life.live(after_each=repeat_earlier)
        await self._finish(life, model)

    async def lookahead(self) -> None:
        await self._look_ahead(self.new_life)

    async def ending(self) -> None:
        for kind, *winner in self.endings:
            life = self.new_life(SEED)
            await life.live(1)
            for _ in range(2):  # its first acknowledgement may be lost
                await self.talk.exchange((kind, self.talk.trial, *winner), ("ack", self.talk.trial))
            if not life.over:
                await self.talk.ignored(f"a question after its trial's `{kind}`", life.question(life.age + 1))
            self.talk.trial += 1

    async def old_trial(self) -> None:
        async def repeat_old_trial() -> None:
            await talk.ignored("late questions of the trial before", *late)
            for kind, *winner in self.endings[-2:]:
                await talk.exchange((kind, old, *winner), ("ack", old), ", a late copy from the trial before")

        talk, model = self.talk, self.first
        late, old = await self._other_packet(), talk.trial
        talk.trial += 1  # with no `stop`, as when a run is broken off and another begins
        life = model.again()
        await life.live(len(late), repeat_old_trial)
        await self._finish(life, model)

    async def other_seeds(self) -> None:
        if self.protocol and not depends_on_seed(self.protocol, self.cost, AGES):
            raise Unchecked("this protocol's first slots hardly depend on a seed, so no misuse of one shows")
        lives = [self._seeded_life(seed) for seed in SEEDS]
        for life in lives:
            await life.live()
            await self.talk.end_trial()
            if life.deeds != lives[0].deeds:
                return
        if self.protocol is None:
            raise Unchecked("all gave the same, which may be right for a protocol that we have no code for")
        wanted = f"different sends from different seeds, as {self.protocol.label} has"
        raise Failed(wanted, f"the same from all {len(SEEDS)}")

    async def slept_through(self) -> None:
        for kind, *winner in self.endings[-2:]:
            await self.talk.exchange((kind, self.talk.trial, *winner), ("ack", self.talk.trial))
            await self.talk.ignored(f"a question that its `{kind}` overtook", self.new_life(SEED).question(1))
            self.talk.trial += 1

    def _seeded_life(self, seed: int) -> SomeLife:
        """One in which the seed shows, if `depends_on_seed` says so."""
        return self.new_life(seed)

    async def _finish(self, life: SomeLife, model: SomeLife) -> None:
        """Take a packet through the rest of its ages, in all of which it must do as the model did."""
        await life.live()
        life.check_same(model, SAME)
        await self.talk.end_trial()

    async def _model(self) -> SomeLife:
        """A packet that was asked slot by slot and more than once."""
        if self.first.questions[1:]:
            return self.first
        for seed in SEEDS:
            life = self.new_life(seed)
            await life.live()
            await self.talk.end_trial()
            if life.questions[1:]:
                return life
        raise Unchecked("each packet's first answer was its last")

    async def _other_packet(self) -> list[Message]:
        """Begin a packet with another seed. Return its questions, and the one that would come next."""
        life = self.new_life(SEEDS[0])
        await life.live(3)
        return life.questions + [life.question(life.age + 1)] * (not life.over)

    async def _look_ahead(self, new_life: Callable[[int, int], SomeLife]) -> list[SomeLife]:
        lives = [*map(new_life, SEEDS[:6], cycle([3, 7, FOREVER]))]
        for life in lives:
            await life.live()
            await self.talk.end_trial()
            model = life.again()
            await model.live(len(life.deeds))
            await self.talk.end_trial()
            life.check_same(model, "as when it is asked slot by slot")
        return lives
