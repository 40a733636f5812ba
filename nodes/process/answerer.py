"""The packets that one process holds in one trial, and its answers to the questions about them.

A repeated question gets the same bytes again. One that is out of turn gets None.
"""

from dataclasses import dataclass

from channel_server import wire
from channel_server.wire import Message, encode
from nodes.loading.program import Mistake, Program
from nodes.stepping.actions import MAX_EMPTY_CHUNKS
from nodes.stepping.offers import Offers
from nodes.stepping.packet import NO_SLOT_PASSES, steps
from nodes.stepping.planner import LonePlanner, Planner


@dataclass(slots=True)
class _Batch:
    planner: Planner | LonePlanner
    size: int
    answered_age: int = -1
    answer: bytes = b""


@dataclass(slots=True)
class _Single:
    offers: Offers
    turn: int
    answered_age: int = -1
    answer: bytes = b""


class Trial:
    def __init__(self, protocol: Program, session: int, number: int, count: int) -> None:
        self.batches: dict[int, _Batch] = {}
        self.singles: dict[int, _Single] = {}
        self._protocol, self._session, self._number, self._count = protocol, session, number, count
        self._empty_packets = 0  # packets in a row that had no slot

    def answer(self, question: Message) -> bytes | None:
        """Raises the protocol's `Mistake`."""
        kind = question[1]
        if kind == "feedback":
            return self._plan(*question[4:])
        if kind == "heard":
            return self._offer(*question[4:])
        return self._activate(*question[4:]) if kind == "activate" else self._start(*question[4:])

    def _activate(self, node: int, through: int, cost: int, seeds: Message) -> bytes | None:
        if node not in self.batches:
            sound = 0 < len(seeds) <= wire.MAX_BATCH and 0 <= node <= self._count - len(seeds) and cost >= 2
            if not (sound and {*map(type, seeds)} == {int} and min(seeds) >= 0):
                return None
            protocol = self._protocol
            planner = (
                Planner(protocol, cost, seeds) if seeds[1:] else LonePlanner(steps(protocol, cost, seeds[0]))
            )
            self.batches[node] = _Batch(planner, len(seeds))
        return self._plan(node, 0, through)

    def _plan(self, node: int, age: int, through: int) -> bytes | None:
        batch = self.batches.get(node)
        if batch is None:
            return None
        planner = batch.planner
        if planner.covered <= age <= planner.quiet_through and age < through <= wire.FOREVER:
            last, sends, stuck = planner.plan(age, through)
            if last == age + 1 and batch.size == 1 and not stuck:
                batch.answer = encode("intent", self._session, self._number, node, last, bool(sends))
            else:
                batch.answer = encode("plan", self._session, self._number, node, age + 1, last, sends, stuck)
            batch.answered_age = age
        return batch.answer if age == batch.answered_age else None

    def _start(
        self, node: int, turn: int, through: int, cost: int, seed: int, feedback: str, leaves: bool
    ) -> bytes | None:
        if 0 <= node < self._count and (node not in self.singles or turn > self.singles[node].turn):
            self.singles[node] = _Single(
                Offers(steps(self._protocol, cost, seed, bool(feedback), leaves)), turn
            )
        return self._offer(node, turn, 0, through, "quiet")

    def _offer(self, node: int, turn: int, age: int, through: int, signal: str) -> bytes | None:
        single = self.singles.get(node)
        if single is None or turn != single.turn:
            return None
        offers = single.offers
        cut_short = signal != "quiet" and 0 < offers.listens_from <= age
        if single.answered_age < age <= through and (
            age == offers.covered or (cut_short and age < offers.covered)
        ):
            offer = offers.after(age, signal, through)
            single.answered_age = age
            single.answer = encode("offer", self._session, self._number, node, turn, age + 1, *offer)
            self._empty_packets = 0 if offer[0] else self._empty_packets + 1
            if self._empty_packets >= MAX_EMPTY_CHUNKS:
                raise Mistake(f"{self._protocol.label}: {NO_SLOT_PASSES}")
        return single.answer if age == single.answered_age else None
