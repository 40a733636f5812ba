"""The steps for the part of the wire that every node speaks."""

from collections.abc import Awaitable, Callable

from channel_server.serving.answers import check_plan
from channel_server.wire import FOREVER, NOBODY, Rejected
from emu.checks.conform.conversation import SEED, Conversation, Failed
from emu.checks.conform.seeds import AGES, varies
from nodes.loading.program import Program


class Wakeup:
    def __init__(self, talk: Conversation, protocol: Program, cost: int) -> None:
        self.seeds_checked = False
        self._talk, self._protocol, self._cost = talk, protocol, cost
        self._covered = 0
        self._sends: list[int] = []

    def steps(self) -> dict[str, Callable[[], Awaitable[None]]]:
        return {
            "activation": self._activate,
            "feedback": self._feedback,
            "lost feedback": self._lost_feedback,
            "repeated feedback": self._repeated_feedback,
            "an offer of lookahead": self._lookahead,
            "the wakeup": self._wakeup,
            "a second trial": self._second_trial,
            "a trial slept through": self._slept_through,
        }

    async def _activate(self, seed: int = SEED) -> None:
        self._covered, self._sends = 0, []
        await self._ask("activate", 1, 1, self._cost, (seed,))
        await self._talk.repeat()

    async def _feedback(self, width: int = 1, repeat: bool = False) -> None:
        for _ in range(AGES):
            if self._covered < FOREVER:
                await self._ask("feedback", self._covered + width, self._covered, self._covered + width)
                if repeat:
                    await self._talk.repeat()

    async def _lost_feedback(self) -> None:
        await self._talk.silence(f"no intent beyond age {self._covered} until its feedback arrives")
        await self._feedback()

    async def _repeated_feedback(self) -> None:
        talk = self._talk
        await self._feedback(repeat=True)
        talk.send("activate", talk.trial, 0, 1, self._cost, (SEED,))
        talk.send("feedback", talk.trial, 0, 1, 2)
        await talk.silence("nothing new after a late copy of the activation and of an old feedback")
        await self._feedback()

    async def _lookahead(self) -> None:
        await self._feedback(width=7)

    async def _wakeup(self) -> None:
        talk = self._talk
        for _ in range(2):  # its first acknowledgement may be lost
            await talk.exchange(("wake", talk.trial, 0), ("ack", talk.trial))
        talk.send("feedback", talk.trial, 0, self._covered, self._covered + 1)
        await talk.silence("no new intent after the wakeup")
        talk.trial += 1

    async def _second_trial(self) -> None:
        talk, before, old = self._talk, self._sends, self._talk.trial - 1
        await self._activate()
        await talk.exchange(("wake", old, NOBODY), ("ack", old), ", a late copy from the trial before")
        talk.send("activate", old, 0, 1, self._cost, (SEED + 1,))
        await self._feedback()
        await self._feedback()
        if (before := [age for age in before if age <= self._covered]) != self._sends:
            wanted = f"the same sends from the same seed as in the first trial, at ages {before[:12]}"
            raise Failed(wanted, f"sends at ages {self._sends[:12]}")
        await talk.end_trial()
        self.seeds_checked = await varies(self._protocol, self._cost, self._sends_from)

    async def _sends_from(self, seed: int) -> tuple[int, ...]:
        await self._activate(seed)
        await self._feedback()
        await self._talk.end_trial()
        return tuple(self._sends)

    async def _slept_through(self) -> None:
        await self._talk.exchange(("wake", self._talk.trial, NOBODY), ("ack", self._talk.trial))
        self._talk.trial += 1

    async def _ask(self, kind: str, through: int, *fields: object) -> None:
        talk, first = self._talk, self._covered + 1
        answer = await talk.ask(
            (kind, talk.trial, 0, *fields), ("intent", "plan"), (talk.trial, 0, first), "true or false"
        )
        last, sends, stuck = (
            answer[6:] if answer[1] == "plan" else (first, (first, 0) if answer[6] else (), ())
        )
        try:
            check_plan(first, last, sends, stuck, through, 1)
        except Rejected:
            raise Failed(
                f"a plan with ascending sends within ages {first} to {through}", talk.show(answer)
            ) from None
        self._covered = last
        self._sends += sends[::2]
