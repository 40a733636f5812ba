"""The steps for the wire's optional part on listening and leaving."""

from dataclasses import dataclass, replace
from functools import partial

from emu.checks.conform.conversation import Failed
from emu.checks.conform.lives import GIVEN_UP, ListeningLife
from emu.checks.conform.part import SAME, Part, Steps, Unchecked
from emu.checks.conform.seeds import SEED, SEEDS


@dataclass
class Listening(Part[ListeningLife]):
    feedback: str

    def steps(self) -> Steps:
        return {
            "a packet that may listen": self.first_question,
            "`heard`, slot by slot": self.slot_by_slot,
            "the same seed in a later trial": self.second_trial,
            "a lost `heard`": self.lost_question,
            "a repeated `heard`": self.repeated_questions,
            "a late `heard`": self.late_questions,
            "the next packet on the node": self.next_packet,
            "room for longer offers": self.lookahead,
            "offers that are cut short": self.cut_short,
            "countdowns that are put off": self.put_off,
            "the last slot": self.last_slot,
            "a wakeup that listens": self.wakeup,
            "the end of a trial": self.ending,
            "a `start` or `heard` of the trial before": self.old_trial,
            "other seeds in a later trial": self.other_seeds,
            "a `start` after its trial": self.slept_through,
        }

    def new_life(
        self, seed: int, lookahead: int = 1, disturbed: tuple[str, ...] = ("more",)
    ) -> ListeningLife:
        return ListeningLife(self.talk, self.cost, seed, lookahead, self.feedback, disturbed=disturbed)

    async def next_packet(self) -> None:
        model, late = self.first, await self._other_packet()
        life = replace(model.again(), turn=2)
        await life.live(len(late), partial(self.talk.ignored, "late questions of an earlier `turn`", *late))
        await self._finish(life, model)

    async def lookahead(self) -> None:
        await self._look_ahead(partial(self.new_life, disturbed=()))

    async def cut_short(self) -> None:
        if not any("more" in life.changed for life in await self._look_ahead(self.new_life)):
            raise Unchecked("it made none that a signal could cut short")

    async def put_off(self) -> None:
        lives = await self._look_ahead(partial(self.new_life, disturbed=("more", "countdown")))
        if not any("countdown" in life.changed for life in lives):
            raise Unchecked("it offered none that a signal could put off")

    async def last_slot(self) -> None:
        """End a trial after each sort of slot that a packet has."""
        asked = False
        for seed, lookahead in zip(SEEDS, (1, 1, 7, 7), strict=False):
            model = self.new_life(seed, lookahead, ("more", "countdown"))
            await model.live()
            await self.talk.end_trial()
            sorts = {
                (model.deeds[age - 1], signal, model.deeds[age] == GIVEN_UP): age
                for *_, age, _, signal in reversed(model.questions[1:])
            }
            for (_, _, gives_up), age in sorts.items():
                await self._end_at(age, model.again(lookahead), gives_up)
                asked = True
        if not asked:
            raise Unchecked("each packet's first answer was its last")

    async def wakeup(self) -> None:
        await replace(self.new_life(SEED, disturbed=()), leaves=False).live()
        await self.talk.exchange(("wake", self.talk.trial, 0), ("ack", self.talk.trial))
        self.talk.trial += 1

    async def _end_at(self, age: int, life: ListeningLife, gives_up: bool) -> None:
        await life.live(age)
        if life.age != age or life.over:
            raise Failed(f"an offer that ends at age {age}, {SAME}", f"one that ends at age {life.age}")
        await life.ask(through=age)
        if (GIVEN_UP in life.deeds) != gives_up:
            wanted, got = ("end", "more") if gives_up else ("more", "end")
            why = f"as the packet {'gives up' if gives_up else 'goes on'} after age {age} in a longer trial"
            raise Failed(f'an empty offer that says "{wanted}", {why}', f'one that says "{got}"')
        await self.talk.repeat()
        await self.talk.end_trial()
