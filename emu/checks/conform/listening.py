"""The steps for the wire's optional part on listening and leaving."""

from collections.abc import Awaitable, Callable

from channel_server.rules import SIGNALS
from channel_server.serving.answers import check_offer
from channel_server.wire import FOREVER, Message, Rejected
from emu.checks.conform.conversation import SEED, Conversation, Failed
from emu.checks.conform.seeds import AGES, varies
from nodes.loading.program import Program

Life = tuple[str, ...]  # what a packet does at each age


class Listening:
    """The channel is scripted by age, so a packet must live the same life however it is asked."""

    def __init__(self, talk: Conversation, protocol: Program, cost: int, feedback: str) -> None:
        self.seeds_checked = False
        self._talk, self._protocol, self._cost, self._feedback = talk, protocol, cost, feedback
        self._turn, self._age, self._ended = 0, 0, False
        self._first_life: Life = ()

    def steps(self) -> dict[str, Callable[[], Awaitable[None]]]:
        return {
            "a packet that may listen": self._first_packet,
            "the next packet on the node": self._next_packet,
            "offers that are cut short": self._lookahead,
            "the last slot": self._last_slot,
            "other seeds in a later trial": self._later_trial,
        }

    async def _first_packet(self) -> None:
        self._first_life = await self._live(SEED, repeat=True)

    async def _next_packet(self) -> None:
        talk = self._talk
        await self._live_again(1, "as the first packet, which had the same seed and signals")
        talk.send("start", talk.trial, 0, 1, 1, self._cost, SEED + 1, self._feedback, True)
        talk.send("heard", talk.trial, 0, 1, self._age, self._age + 1, "quiet")
        await talk.silence("nothing new after late copies of questions about the first packet")

    async def _lookahead(self) -> None:
        for width in 7, FOREVER:
            await self._live_again(width, "as when it was asked slot by slot")

    async def _last_slot(self) -> None:
        if not self._ended:
            await self._ask("heard", self._age, self._age, self._age, "quiet")
        await self._talk.end_trial()
        old, self._turn = self._talk.trial - 1, 0
        await self._live_again(1, "as in the trial before, with the same seed and signals")
        await self._talk.exchange(("stop", old), ("ack", old), ", a late copy from the trial before")

    async def _later_trial(self) -> None:
        self.seeds_checked = await varies(self._protocol, self._cost, self._live)
        await self._talk.end_trial()

    async def _live_again(self, width: int, why: str) -> None:
        life, first = await self._live(SEED, width), self._first_life
        for age, (was, now) in enumerate(zip([*first, "has left"], [*life, "has left"], strict=False), 1):
            if was != now:
                raise Failed(f"a packet that {was} at age {age}, {why}", f"one that {now}")

    async def _live(self, seed: int, width: int = 1, repeat: bool = False) -> Life:
        self._turn, self._age = self._turn + 1, 0
        offer = await self._ask("start", width, width, self._cost, seed, self._feedback, True)
        life: list[str] = []
        while True:
            if repeat:
                await self._talk.repeat()
            last, sends, listen, then = offer[7:]
            signal = "quiet"
            while self._age < last and signal == "quiet" and self._age < 4 * AGES:
                self._age = age = self._age + 1
                listens, sent = 0 < listen <= age, age in sends
                life.append(("is silent", "listens", "sends", "listens and sends")[listens + 2 * sent])
                signal = self._signal(age, sent) if listens else "quiet"
            self._ended = self._age < last or then == "end" or signal != "quiet"  # no last slot can be tried
            if self._age >= 2 * AGES or (then == "end" and self._age == last):
                return tuple(life[: 2 * AGES])
            through = min(self._age + width, FOREVER)
            offer = await self._ask("heard", through, self._age, through, signal)

    def _signal(self, age: int, sent: bool) -> str:
        success, collision = SIGNALS[self._feedback]
        return collision if sent or age % 7 == 3 else success if age % 11 == 5 else "quiet"

    async def _ask(self, kind: str, through: int, *fields: object) -> Message:
        talk, first = self._talk, self._age + 1
        place = talk.trial, 0, self._turn
        offer = await talk.ask(
            (kind, *place, *fields), ("offer",), (*place, first), "last, sends, listen, then"
        )
        try:
            check_offer(first, offer[7], offer[8], offer[9], offer[10], through)
        except Rejected:
            wanted = f"an offer within ages {first} to {through}" if through >= first else "an empty offer"
            raise Failed(f"{wanted}, by the rules of docs/wire.md", talk.show(offer)) from None
        return offer
