"""Take one packet through its ages as a server would, and note what it does at each."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from channel_server.rules import SIGNALS
from channel_server.serving.answers import check_offer, check_plan
from channel_server.wire import FOREVER, Message, Rejected
from emu.checks.conform.conversation import Conversation, Failed

AGES = 80  # enough that a node which draws anew is caught
OLDEST = 600  # an answer that goes further is followed only to this age
GIVEN_UP = "has given up"


@dataclass
class Life(ABC):
    noun: ClassVar[str] = "packet"
    talk: Conversation
    cost: int
    seed: int
    lookahead: int = 1
    age: int = field(init=False, default=0)  # the slots through this age are over
    over: bool = field(init=False, default=False)  # no question can follow
    deeds: list[str] = field(init=False, default_factory=list)  # from age 1
    questions: list[Message] = field(init=False, default_factory=list)
    _answers: list[tuple[int, Message]] = field(init=False, default_factory=list)  # each with its first age
    _stuck: int = field(init=False, default=FOREVER)  # from this age it has promised always to send

    @abstractmethod
    def question(self, through: int) -> Message:
        """The one that is due."""

    @abstractmethod
    async def _answer(self, question: Message) -> Message: ...

    @abstractmethod
    def _follow(self, answer: Message, through: int) -> None:
        """Pass the slots of an answer. Raises `Rejected`."""

    def again(self, lookahead: int = 1) -> Self:
        """A new packet with the same seed, on a channel that sounds the same."""
        return replace(self, lookahead=lookahead)

    async def live(self, ages: int = AGES, after_each: Callable[[], Awaitable[None]] | None = None) -> None:
        while self.age < ages and not self.over:
            await self.ask(min(self.age + self.lookahead, FOREVER))
            if after_each:
                await after_each()

    async def ask(self, through: int) -> None:
        self.questions.append(self.question(through))
        answer = await self._answer(self.questions[-1])
        self._answers.append((self.age + 1, answer))
        try:
            self._follow(answer, through)
        except Rejected as rejection:
            wanted = f"an answer to {self.talk.full(self.questions[-1])} by this rule: {rejection.rule}"
            raise Failed(wanted, self.talk.show(answer)) from None
        self.over |= self.age >= OLDEST

    def check_same(self, model: "Life", why: str) -> None:
        for age, (wanted, done) in enumerate(zip(model.deeds, self.deeds, strict=False), 1):
            if wanted != done:
                raise Failed(
                    f"a {self.noun} that {wanted} at age {age}, {why}",
                    f"one that {done}, by {self._source(age)}",
                )

    def _source(self, age: int) -> str:
        """The answer that covered an age, and its question."""
        place = sum(first <= age for first, _ in self._answers) - 1
        return (
            f"{self.talk.show(self._answers[place][1])}, in answer to {self.talk.full(self.questions[place])}"
        )

    def _pass_slot(self, sends: bool, listens: bool = False) -> None:
        self.age += 1
        self.deeds.append("sends" if sends else "listens" if listens else "is silent")
        if self.age >= self._stuck and not sends:
            wanted = f"a send at age {self.age}, as it said that it was stuck from age {self._stuck}"
            raise Failed(wanted, self._source(self.age))


class DeafLife(Life):
    """It is asked with `activate` and `feedback`."""

    def question(self, through: int) -> Message:
        if self.age:
            return "feedback", self.talk.trial, 0, self.age, through
        return "activate", self.talk.trial, 0, through, self.cost, (self.seed,)

    async def _answer(self, question: Message) -> Message:
        start = *question[1:3], self.age + 1
        return await self.talk.ask(question, ("intent", "plan"), start, "true or false")

    def _follow(self, answer: Message, through: int) -> None:
        first = self.age + 1
        last, sends, stuck = answer[6:] if answer[1] == "plan" else (first, (first, 0) * answer[6], ())
        check_plan(first, last, sends, stuck, through, 1)
        self._stuck = min([self._stuck, *stuck])
        while self.age < min(last, OLDEST):
            self._pass_slot(self.age + 1 in sends[::2])


@dataclass
class ListeningLife(Life):
    """It is asked with `start` and `heard`. None of its sends is delivered."""

    feedback: str = "ternary"
    turn: int = 1
    leaves: bool = True
    disturbed: tuple[str, ...] = ()  # others send during the offers that have one of these as their `then`
    busy: set[int] = field(default_factory=set)  # the ages at which they do
    # The `then` of each offer that a signal cut short or put off, once a `heard` has told the node so.
    changed: set[str] = field(init=False, default_factory=set)
    _change: str = field(init=False, default="")
    _signal: str = field(init=False, default="quiet")

    def again(self, lookahead: int = 1) -> Self:
        return replace(self, lookahead=lookahead, disturbed=())

    def question(self, through: int) -> Message:
        place = self.talk.trial, 0, self.turn
        if self.age:
            return "heard", *place, self.age, through, self._signal
        return "start", *place, through, self.cost, self.seed, self.feedback, self.leaves

    async def _answer(self, question: Message) -> Message:
        self.changed.add(self._change)
        start = *question[1:4], self.age + 1
        return await self.talk.ask(question, ("offer",), start, "last, sends, listen, then")

    def _follow(self, answer: Message, through: int) -> None:
        last, sends, listen, then = answer[7:]
        check_offer(self.age + 1, last, sends, listen, then, through)
        if then == "stuck":
            self._stuck = min(self._stuck, last)
        while self.age < min(last, OLDEST):
            age = self.age + 1
            sent, listens = age in sends, 0 < listen <= age
            # A countdown is put off until its send lies beyond `through`, which a node may not expect.
            within = then == "countdown" and last <= through < FOREVER
            if then in self.disturbed and (age % 7 == 3 or age % 11 == 5 or within):
                self.busy.add(age)
            self._pass_slot(sent, listens)
            self._signal = self._sound(sent) if listens else "quiet"
            if self._signal != "quiet" and age < last:
                self._change = then
                if then != "countdown":
                    return
                last += 1
                sends = *sends[:-1], last
        if then == "end" and self.age == last:
            self.deeds.append(GIVEN_UP)
            self.over = True

    def _sound(self, sent: bool) -> str:
        success, collision = SIGNALS[self.feedback]
        if sent or self.age not in self.busy:
            return collision if sent else "quiet"
        return success if self.age % 2 == 0 else collision
